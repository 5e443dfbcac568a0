# yaml-language-server: $schema=../scenario.schema.json
version: 1
description: The paper's scenario 6. The lane ends; join three slow vehicles in the next one, and overtake them.

road:
  shape:
    - straight: 600
  lanes: 3
  speed_limit: 18
  zones:
    - {end: 190, last_lane: 1}
    - {start: 150, first_lane: 1}

ego: {speed: [10, 13, 16], offset: [-0.3, 0.3]}

traffic:
  - {s: [-30, 20, 25], lane: 1, speed: [8.5, 9, 13], lane_changes: false}
  - {s: [35, 85, 90], lane: 1, speed: [8.5, 9, 12], kind: {car: 3, lorry: 1}, lane_changes: false}
  - {s: [100, 115, 160], lane: 1, speed: [8.5, 9, 12], lane_changes: false}
  - {s: [-90, -50], lane: 1, speed: [11, 14], desired_speed: [15, 18], chance: 0.4}

goal: {s: 480, lane: 1, time: 65}
