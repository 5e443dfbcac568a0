# yaml-language-server: $schema=../scenario.schema.json
version: 1
description: The paper's scenario 2. Sway round two parked cars, and keep clear of a car in the other lane.

road:
  shape:
    - straight: 400
  lanes: 2
  speed_limit: 14

ego: {speed: [9, 12, 14], offset: [-0.3, 0.3]}

traffic:
  - {s: [70, 80, 110], lane: 0, offset: [-0.7, -0.4, 0], speed: 0}
  - {s: [135, 210, 240], lane: 0, offset: [-0.7, -0.4, 0], speed: 0, kind: {car: 3, lorry: 1}}
  - {s: [-30, 30, 50], lane: 1, speed: [8, 10, 13], lane_changes: false}
  - {s: [-90, -45], lane: 1, speed: [10, 14], chance: 0.3}

goal: {s: 320, lane: 0, time: 55}
