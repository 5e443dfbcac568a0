# yaml-language-server: $schema=../scenario.schema.json
version: 1
description: The paper's scenario 3. Overtake, stop at the sign, and cross after two cars that have right of way.

road:
  shape:
    - straight: 350
  lanes: 2
  speed_limit: 14
  zones:
    - {start: 185, end: 215, lane_changes: false}
  crossings:
    - {s: 200, control: stop, street: cross-street}

ego: {speed: [10, 12, 14], offset: [-0.3, 0.3]}

traffic:
  - {s: [35, 40, 65], lane: 0, speed: [4, 5, 7], lane_changes: false}
  # The street's s is 0 in the middle of the road, and grows from the road's left to its right.
  - {road: cross-street, s: [-250, -205, -150], speed: [8, 10, 11]}
  - {road: cross-street, oncoming: true, s: [170, 235, 280], speed: [8, 10, 11]}
  - {road: cross-street, s: [-300, -270], speed: [8, 10], kind: {car: 2, lorry: 1}, chance: 0.4}

goal: {s: 290, lane: 0, time: 70}
