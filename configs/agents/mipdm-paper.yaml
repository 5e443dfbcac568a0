# Laid over mipdm.yaml: the formulation as published.
version: 1

replan_period: null
watch_period: null
prediction: constant_velocity
haste: null
node_limit: 2000

weights: {jerk: 0.0, lateral_acceleration: 0.0, commitment: 0.0}

limits: {lag: null, slow_steering_cone: 0.3, closing_speed: 1000.0}

tracker: {step: null}

# The paper's margins are constant.
margins:
  along: 5.0
  leader_headway: 0.0
  follower_headway: 0.0
  along_growth: 0.0
  time: 0.5
  time_growth: 0.0
  straightening: 0.0
  least_across: 0.7

corrections:
  between_samples: false
  lane_changes_by_step: false
  exact_model: false
  zone_edges: false
  lane_ends: false
  dead_ends: false
  responsible_followers: false
  safe_gap: false
  adaptive_margins: false
  clear_crossings: false
  check_all: false
  compact: false
  oncoming_lanes: false
  pull_out: false
  edging: false
  map_paths: false
  contingency: false
  fail_safe: false
  road_edges: false
  occlusion: false
