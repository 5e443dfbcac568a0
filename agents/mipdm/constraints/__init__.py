"""The third stage: from the road, the rules and the predictions to what a plan must respect.

`survey`, `cores` and `closures` describe the `Situation`. Each of the `rules` reads only that, and
returns constraints. `merge` combines them, and `relax` gives up what the present state has lost.
"""

from .builder import MAX_OBSTACLES, ConstraintBuilder, Limits
from .clearance import CORE, Threat, measure_threats

__all__ = ["CORE", "MAX_OBSTACLES", "ConstraintBuilder", "Limits", "Threat", "measure_threats"]
