# yaml-language-server: $schema=../scenario.schema.json
version: 1
description: A street with two timed lights, a slow zone, a cyclist and a zebra crossing.

road:
  shape:
    - straight: 400
  lanes: 2
  oncoming_lanes: 1
  speed_limit: 14
  zones:
    - {start: 190, end: 235, speed_limit: 8.5}
    - {start: 75, end: 103, lane_changes: false}
    - {start: 280, end: 308, lane_changes: false}
  crossings:
    - {s: 90, control: light, green: 13, red: 12, phase: [0, 14, 25], street: first-street}
    - {s: 210, control: zebra}
    - {s: 295, control: light, green: 13, red: 12, street: second-street}

ego: {speed: [9, 12, 14], offset: [-0.3, 0.3]}

traffic:
  - {s: [30, 60], lane: 1, speed: [9, 13]}
  - {s: [-60, -25], lane: [1, 0], speed: [9, 12], desired_speed: [11, 14], chance: 0.6}
  - {kind: cyclist, s: [50, 112, 130], offset: [-0.9, -0.5], speed: [3.5, 5.5]}
  - {oncoming: true, s: [130, 180], count: 3, gap: [50, 110], kind: {car: 4, lorry: 1}, desired_speed: [10, 14]}
  - kind: pedestrian
    s: [211.5, 213.5]
    speed: [1.2, 1.8]
    events:
      - {do: cross, ego_within: [40, 65], chance: 0.8}
  - {road: first-street, s: [-160, -90], count: 2, gap: [15, 35], speed: [8, 11]}
  - {road: first-street, oncoming: true, s: [50, 150], speed: [8, 11]}
  - {road: second-street, s: [-280, -200], count: 2, gap: [20, 70], speed: [7, 11]}
  - {road: second-street, oncoming: true, s: [150, 280], speed: [7, 11]}

goal: {s: 335, time: 90}
