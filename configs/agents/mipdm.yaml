# The MIP-DM agent. See docs/planner.md; agents/mipdm/settings.py gives each key's meaning.
# The values are for the default car on a dry road. The planner fits them to any other vehicle.
version: 1

horizon: 15
step: 1.0
replan_period: 0.5
watch_period: 0.2
obstacles: 6
cost: quadratic
prediction: motion
gap: 1.0e-4
node_limit: 300
deadline: null

weights:
  position: 0.02
  lane_centre: 1.5
  acceleration: 1.0
  lateral_speed: 1.0
  lane_change: 5.0
  preferred_lane: 1.0
  margin: 1000.0
  jerk: 1.0
  lateral_acceleration: 2.0
  commitment: 6.0
  goal: 10.0

limits:
  top_speed: 36.0
  speed_reserve: 0.15
  acceleration: 2.0
  braking: 3.8
  gentle_braking: 2.0
  lateral_speed: 1.5
  steering_cone: 0.3
  slow_steering_cone: 0.5
  tight_steering_cone: 1.0
  edging_speed: 10.0
  closing_speed: 7.0
  bend_acceleration: 2.8
  lane_change_interval: 3.0
  lag: 70.0
  coarse_after: 3.9
  lane_changes: 3

margins:
  clearance_along: 0.3
  clearance_across: 0.1
  heading: 0.08
  straightening: 4.0
  along: 2.0
  across: 0.7
  across_unprotected: 1.0
  leader_headway: 0.6
  follower_headway: 0.4
  along_growth: 0.2
  time: 0.2
  time_growth: 0.4
  time_max: 2.4
  line: 1.0
  run_up: 3.0
  zone: 3.0
  amber: 3.0
  reaction: 0.3
  safe_braking: 7.0
  leader_braking: 7.0
  speeding: 0.5
  follower_reaction: 6.0
  oncoming_time: 1.0
  edging: 0.45
  least_across: 0.15
  kerb: 0.12
  patience: 12.0

haste:
  acceleration: 5.0
  braking: 6.0
  gentle_braking: 4.0
  bend_acceleration: 7.0
  lateral_speed: 3.0
  steering_cone: 0.4
  step: 0.5
  spare_time: 16.0
  along: 0.7
  margins: 0.05
  comfort: 0.04

fail_safe:
  likely: 0.3
  plausible: 0.05
  horizon: 3.5
  clearance: 0.05
  headway: 0.1
  overhang: 0.4
  line: 0.1
  excused: 1000.0
  tolerance: 1.3
  delay: 0.0
  within_open_lanes: false
  others_braking: 1.0
  follower_reaction: 1.0
  follower_braking: 4.0

occlusion:
  walking: 1.3
  running: 2.2
  reaction: 0.15
  least_speed: 7.0
  swerve_time: 0.9

corrections:
  between_samples: true
  lane_changes_by_step: true
  exact_model: true
  zone_edges: true
  lane_ends: true
  dead_ends: true
  responsible_followers: true
  safe_gap: true
  adaptive_margins: true
  clear_crossings: true
  check_all: true
  compact: true
  oncoming_lanes: true
  pull_out: true
  edging: true
  map_paths: true
  contingency: true
  fail_safe: true
  road_edges: true
  occlusion: true

tracker:
  horizon: 2.0
  step: 0.24
  ellipses: 3
  position: 0.5
  path: 6.0
  heading: 3.0
  speed: 2.0
  acceleration: 0.02
  jerk: 0.05
  steering_rate: 0.5
  lateral_jerk: 0.1
  slack: 200.0
  max_path_error: 0.7
  max_acceleration: 2.3
  max_braking: 4.0
  max_jerk: 4.0
  max_lateral_acceleration: 4.5

estimator:
  position_noise: 0.1
  heading_noise: 0.02
  yaw_rate_noise: 0.03
  position_drift: 0.08
  heading_drift: 0.02
  steering_drift: 0.02
  offset_drift: 0.001
  offset_spread: 0.04
  smoothing: 0.3
  parked_smoothing: 2.5
  persistence: 2.0
  memory: 12.0
