# Laid over mipdm.yaml for the shield, where no nominal plan keeps the margins.
version: 1

fail_safe:
  clearance: 0.4
  headway: 0.1
  overhang: 0.3  # but -0.2 where no part of the body may leave the road
  line: 0.4
  excused: 0.15
  tolerance: 1.0
  delay: 0.25
  within_open_lanes: true
