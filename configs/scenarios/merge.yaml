# yaml-language-server: $schema=../scenario.schema.json
version: 1
description: The paper's scenario 5. Merge to the left between three vehicles before the slip road ends.

road:
  shape:
    - straight: 500
  lanes: 2
  speed_limit: 16
  zones:
    - {end: 40, lane_changes: false}
    - {start: 230, first_lane: 1}

ego: {speed: [11, 14, 16], offset: [-0.3, 0.3]}

traffic:
  - {s: [-75, -65, -35], lane: 1, speed: [13, 16, 16]}
  - {s: [-25, -5, 20], lane: 1, speed: [13, 16, 16], kind: {car: 3, lorry: 1}}
  - {s: [35, 50, 90], lane: 1, speed: [13, 16, 16]}
  - {s: [-130, -90], lane: 1, speed: [13, 16], chance: 0.4}

goal: {s: 340, lane: 1, time: 50}
