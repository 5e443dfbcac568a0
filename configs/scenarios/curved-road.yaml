# yaml-language-server: $schema=../scenario.schema.json
version: 1
description: The paper's scenario 4. Overtake three vehicles through two bends, then stop and cross a street.

road:
  shape:
    - straight: 40
    - {left: 60, radius: 110}
    - straight: 30
    - {right: 75, radius: 90}
    - straight: 220
  lanes: 2
  speed_limit: 15
  zones:
    - {start: 340, speed_limit: 12}
    - {start: 365, end: 395, lane_changes: false}
  crossings:
    - {s: 380, control: stop, street: cross-street}

ego: {speed: [11, 13, 15], offset: [-0.3, 0.3]}

traffic:
  - {s: [35, 40, 60], lane: 0, speed: [5.5, 6, 7.5], lane_changes: false}
  - {s: [68, 68, 110], lane: 0, speed: [6, 6, 7.5], kind: {car: 3, lorry: 1}, lane_changes: false}
  - {s: [30, 105, 150], lane: 1, speed: [8.5, 8.5, 11], lane_changes: false}
  - {road: cross-street, s: [-300, -285, -240], speed: [7, 9, 9]}
  - {road: cross-street, oncoming: true, s: [240, 300], speed: [6, 9], chance: 0.4}

goal: {s: 440, lane: 0, time: 85}
