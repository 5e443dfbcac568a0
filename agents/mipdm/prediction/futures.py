"""How fast a road user goes along its path.

Each is given a slow and a fast future. The rear of its box follows the one, the front the other.
"""

import math

from ..constants import DELIBERATE_BRAKING, FIRM, NEAR_FUTURE
from ..estimate import Estimate, speed_limit_here
from ..kernels import kernel
from ..motion import Motion, travel
from ..settings import MipdmSettings


@kernel
def futures(
    estimate: Estimate, speed: float, acceleration: float, settings: MipdmSettings
) -> tuple[Motion, Motion]:
    """The slow and the fast one.

    An acceleration lasts for the near future where that is the worse case for us, and otherwise
    for a driver's reaction time. Speeding up ends near our own limit, the only one that we know.
    """
    if not settings.predicts_motion:
        return Motion(speed, 0.0, 0.0), Motion(speed, 0.0, 0.0)
    brief = settings.fail_safe.follower_reaction
    if acceleration > 0.0:
        spare = max(speed_limit_here(estimate) - speed, 0.0)
        brief = min(brief, spare / acceleration)
        hold = min(NEAR_FUTURE, (spare + settings.margins.speeding) / acceleration)
        return Motion(speed, acceleration, brief), Motion(speed, acceleration, hold)
    hold = math.inf if acceleration < -FIRM * DELIBERATE_BRAKING else NEAR_FUTURE
    return Motion(speed, acceleration, hold), Motion(speed, acceleration, brief)


@kernel
def travel_yielding(motion: Motion, time: float, seen_at: float, settings: MipdmSettings) -> float:
    """The distance of a driver who slows down gently from `seen_at`, when it has noticed us."""
    if time <= seen_at or not settings.predicts_motion:
        return travel(motion, time)[0]
    distance, speed = travel(motion, seen_at)
    slowing = Motion(speed, -settings.limits.gentle_braking, math.inf)
    return distance + travel(slowing, time - seen_at)[0]


@kernel
def time_margin(time: float, settings: MipdmSettings, emergency: bool) -> float:
    """How much earlier than predicted a thing that is `time` ahead may happen, s."""
    margins = settings.margins
    return 0.0 if emergency else min(margins.time + margins.time_growth * time, margins.time_max)
