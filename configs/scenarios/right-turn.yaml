# yaml-language-server: $schema=../scenario.schema.json
version: 1
description: The paper's scenario 7. Turn right at a T-junction, between two vehicles, and overtake the slow one.

road:
  shape:
    - straight: 70
    - {right: 90, radius: 10}
    - straight: 300
  lanes: 2
  speed_limit: 14
  zones:
    - {end: 95, last_lane: 0, speed_limit: 10, lane_changes: false}
  crossings:
    - {s: 74, length: 14, control: give_way}

side_roads:
  # Its lane 0 is the main road's from where the turn ends.
  - {name: avenue, at: 85.708, lanes: 2}

ego: {speed: [8.5, 9, 10], offset: [-0.3, 0.3]}

traffic:
  - {road: avenue, s: [-58, -50, -25], speed: [5.5, 7, 8], kind: {car: 3, lorry: 1}, lane_changes: false}
  - {road: avenue, s: [-175, -165, -85], speed: [7, 8, 11], lane_changes: false}
  - {road: avenue, s: [-240, -120], lane: 1, speed: [10, 14], chance: 0.4, lane_changes: false}

goal: {s: 300, lane: 0, time: 65}
