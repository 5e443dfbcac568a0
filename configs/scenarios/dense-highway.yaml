# yaml-language-server: $schema=../scenario.schema.json
version: 1
description: Four lanes and 50 vehicles, some of which cut in or brake hard.

road:
  shape:
    - straight: 300
    - {left: 12, radius: 1200}
    - straight: 1200
  lanes: 4
  speed_limit: 30

ego: {lane: [1, 0, 2], speed: [23, 27], offset: [-0.3, 0.3]}

traffic:
  - lane: 0
    s: [-170, -140]
    count: 13
    gap: [28, 55]
    kind: {car: 3, lorry: 2}
    speed: [18, 20]
    desired_speed: [19, 23]
    events: &events
      - {do: brake, after: [4, 16], ego_within: 70, speed: [8, 13], deceleration: [4, 6], duration: [1, 2], chance: 0.45}
      - {do: cut_in, after: 2, ego_within: [30, 50], chance: 0.8}
  - {lane: 1, s: [-180, -150], count: 13, gap: [30, 60], kind: {car: 6, lorry: 1}, speed: [20, 22], desired_speed: [21, 26], events: *events}
  - {lane: 2, s: [-200, -160], count: 12, gap: [32, 65], speed: [22, 24], desired_speed: [23, 28], events: *events}
  - {lane: 3, s: [-260, -210], count: 12, gap: [35, 70], speed: [24, 26], desired_speed: [26, 30], events: *events}

goal: {s: 700, preferred_lane: 1, time: 60}
