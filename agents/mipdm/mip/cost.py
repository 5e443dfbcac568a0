"""The cost: the seven terms of the paper's equation (24), then comfort."""

from math import inf

from mipdm_gym.jit.records import Array

from ..constants import NEAR_FUTURE
from ..horizon import Horizon
from ..kernels import kernel
from ..settings import MipdmSettings
from .data import Target
from .formulation import Columns
from .rows import LARGEST, Terms, Writer, add_term, bound, constrain, price, square

_TYPICAL_LAG = 25.0  # m behind the reference, where the linear cost meets the quadratic one
_WHILE_PASSING = 20.0  # times the margins' price, since a whole pass gains more than a metre does
_AFTER_ARRIVAL = 0.02  # of the position's weight


@kernel
def add_cost(
    w: Writer,
    x: Columns,
    targets: Array[Target],
    horizon: Horizon,
    settings: MipdmSettings,
) -> None:
    weights, width, linear = settings.weights, horizon.lane_width, settings.linear_cost
    guess = horizon.guess
    # While we ask for a gap, the present lane's centre moves over, and the next one's stays.
    spacing = width - abs(horizon.lane_offset)
    centre = horizon.lane_offset + abs(horizon.lane_offset) * horizon.lane
    total_lag = 0.0
    for k in range(1, len(x)):
        last, now, target = x[k - 1], x[k], targets[k]
        share = (guess[k].time - guess[k - 1].time) / settings.step
        # A reference that ran away from a waiting vehicle would make every metre worth a risk.
        reference = min(target.s, guess[k].s + settings.limits.greatest_lag) - guess[0].s
        total_lag += reference
        pace = weights.position * (_TYPICAL_LAG if linear else 1.0)
        pace *= _AFTER_ARRIVAL if target.arrived else 1.0
        preference = width * (
            weights.preferred_lane + weights.goal * (target.arrived or target.exits)
        )
        lanes = ((1.0, now.lane),)
        _add_distance(w, now.error, preference, lanes, target.first_lane, target.last_lane)
        _add_error(w, linear, now.error + 1, pace, ((1.0, now.s),), reference)
        off_centre = ((1.0, now.n), (-spacing, now.lane))
        _add_error(w, linear, now.error + 2, weights.lane_centre, off_centre, centre)
        _add_error(w, linear, now.error + 3, weights.acceleration * share, ((1.0, now.a),), 0.0)
        _add_error(w, linear, now.error + 4, weights.lateral_speed * share, ((1.0, now.vn),), 0.0)
        _add_error(w, linear, now.error + 5, weights.jerk, ((1.0, now.a), (-1.0, last.a)), 0.0)
        swerve = ((1.0, now.vn), (-1.0, last.vn))
        _add_error(w, linear, now.error + 6, weights.lateral_acceleration / share, swerve, 0.0)
        # A discount on what the last plan was about to do keeps near ties from flipping.
        soon = guess[k - 1].time - guess[0].time < NEAR_FUTURE
        planned = (guess[k].lane - guess[k - 1].lane) * soon
        price(w, now.up, weights.lane_change - weights.commitment * (planned > 0.0))
        price(w, now.down, weights.lane_change - weights.commitment * (planned < 0.0))
    _price_margins(w, x, max(total_lag, _TYPICAL_LAG * (len(x) - 1)), horizon, settings)


@kernel
def _price_margins(
    w: Writer, x: Columns, total_lag: float, horizon: Horizon, settings: MipdmSettings
) -> None:
    """All that the whole plan could gain from one metre must cost less than a metre of margin."""
    least = 4.0 * settings.weights.position * total_lag
    per_metre = max(settings.weights.margin, least)
    if horizon.passing:
        per_metre *= _WHILE_PASSING
    for k in range(1, len(x)):
        price(w, x[k].slack, max(per_metre * settings.margins.along, least))
        price(w, x[k].slack + 1, max(per_metre * settings.margins.across, least))


@kernel
def _add_error(
    w: Writer, linear: bool, error: int, weight: float, terms: Terms, target: float
) -> None:
    """The weighted square of a difference, or its absolute value through the column `error`."""
    if linear:
        _add_distance(w, error, weight, terms, target, target)
    else:
        square(w, weight, terms, target)


@kernel
def _add_distance(
    w: Writer, error: int, weight: float, terms: Terms, low: float, high: float
) -> None:
    """Equation (25): the distance of a sum from a range."""
    bound(w, error, 0.0, LARGEST)
    price(w, error, weight)
    add_term(w, -1.0, error)
    constrain(w, -inf, terms, high)
    add_term(w, 1.0, error)
    constrain(w, low, terms, inf)
