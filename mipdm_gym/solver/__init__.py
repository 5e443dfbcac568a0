"""BB-ASIPM: a branch-and-bound solver for mixed-integer quadratic programs."""
