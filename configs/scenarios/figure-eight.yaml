# yaml-language-server: $schema=../scenario.schema.json
version: 1
description: The paper's experiment. Small cars take turns where a two-lane track crosses itself.

vehicle:
  length: 0.25
  width: 0.2
  front_axle: 0.08
  rear_axle: 0.08
  max_speed: 0.8
  max_steering: 30
  max_steering_rate: 90
  dynamic: false

rates: {control: 40, physics: 40}
noise: {level: 1, position: 0.01, heading: 3, user_position: 0.01, user_speed: 0.01}

road:
  # The line between the lanes has a radius of 1.5 m in both loops.
  shape:
    - {left: 270, radius: 1.67}
    - straight: 3
    - {right: 270, radius: 1.33}
    - straight: 3
  closed: true
  angle: -90
  lanes: 2
  lane_width: 0.34
  speed_limit: 0.4
  lane_changes: false
  zones:
    - {start: 0, end: 8.2, lane_changes: true}  # the bottom right loop
  crossings:
    - {s: 8.87, length: 1, control: turns, wait: 3}
    - {s: 18.14, length: 1, control: turns, wait: 3}

ego: {s: [10.8, 11.2, 12], speed: 0}

traffic:
  - {s: [12.8, 13, 16], speed: [0.13, 0.15, 0.19], length: 0.25, width: 0.2, lane_changes: false}
  - {s: [3, 3.5, 8], speed: [0.15, 0.18, 0.22], length: 0.25, width: 0.2, lane_changes: false}

goal: {distance: 20, time: 200}
