"""The baselines' view of an observation: what bears on the next few seconds, and no more.

Lengths and speeds are divided by the vehicle's scale. Each number passes through `v / (|v| + t)`,
where `t`, written beside it, is the size that it typically has.
"""

from .layout import USERS, Motion, Reading, feature_space, read, sizes, version_of

__all__ = ["USERS", "Motion", "Reading", "feature_space", "read", "sizes", "version_of"]
