# yaml-language-server: $schema=../scenario.schema.json
version: 1
description: The paper's scenario 1. Pass three slow vehicles on a one-way road, and return to the right.

road:
  shape:
    - straight: 600
  lanes: 2
  speed_limit: 20
  zones:
    - {start: 330, end: 400, speed_limit: 17}

ego: {speed: [15, 18, 20], offset: [-0.3, 0.3]}

traffic:
  - {s: [45, 55, 90], lane: 0, speed: [8, 9, 11], lane_changes: false}
  - {s: [100, 100, 180], lane: 0, speed: [8.5, 9, 11], kind: {car: 3, lorry: 1}, lane_changes: false}
  - {s: [30, 140, 200], lane: 1, speed: [12, 12, 15], lane_changes: false}
  # Sometimes a faster car comes up from behind: pull out before it, or after.
  - {s: [-70, -15], lane: 1, speed: [17, 20], chance: 0.4}

goal: {s: 500, lane: 0, time: 60}
