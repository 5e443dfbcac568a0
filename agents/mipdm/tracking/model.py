"""The NMPC's optimal control problem, the paper's (32) to (34), and its Gauss-Newton QP."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from mipdm_gym.vehicle import Vehicle

from ..settings import TrackerSettings
from . import reference as ref
from .bicycle import HEADING, SPEED, STATES, WHEELS, X, Y, integrate

# A node holds the six states, then these.
ACCELERATION, RATE, SLACK, NODE = range(STATES, STATES + 4)
# What the problem is given besides the reference.
OFFSET, LAST_ACCELERATION, LATERAL_LIMIT, SMOOTHNESS, GIVEN = range(5)
_TERMINAL_WEIGHT = 3.0
_COURSE_TIME = 0.5  # s; a heading error costs like the path error that it makes in this time
_ANGLE_SCALE = 10.0  # m/rad, so that one slack can serve lengths and angles


class Nlp(NamedTuple):
    """Minimise |residuals|² / 2 + price · nodes, with dynamics = 0 and limits <= 0."""

    nodes: ca.SX  # all variables, node after node
    reference: ca.SX  # the same
    given: ca.SX
    residuals: ca.SX
    price: np.ndarray
    dynamics: ca.SX
    limits: ca.SX


def node_times(dt: float, settings: TrackerSettings) -> np.ndarray:
    """From now, s. The first step is the one that is applied, so it takes the control period."""
    step = max(settings.step or dt, dt)
    count = max(round((settings.horizon - dt) / step), 1) + 1
    return np.append(0.0, dt + step * np.arange(count))


def reference_size(settings: TrackerSettings) -> int:
    return ref.FIRST_ELLIPSE + settings.ellipses * ref.ELLIPSE_SIZE


def build_nlp(vehicle: Vehicle, dt: float, settings: TrackerSettings) -> Nlp:
    times = node_times(dt, settings)
    count, durations = len(times), np.diff(times)
    nodes = ca.SX.sym("nodes", NODE, count)
    reference = ca.SX.sym("reference", reference_size(settings), count)
    given = ca.SX.sym("given", GIVEN)
    first, later = (_step(vehicle, duration, settings) for duration in durations[:2])
    residuals, dynamics, limits = [], [], []
    for k in range(count - 1):
        before = nodes[ACCELERATION, k - 1] if k else given[LAST_ACCELERATION]
        inputs, errors, defect, limit = (later if k else first)(
            nodes[:, k], nodes[:, k + 1], reference[:, k + 1], given, before
        )
        share = durations[k] / dt  # a longer step counts for more
        last = _TERMINAL_WEIGHT - 1.0 if k == count - 2 else 0.0
        residuals += [np.sqrt(share) * inputs, np.sqrt(share + last) * errors]
        dynamics.append(defect)
        limits.append(limit)
    price = np.zeros((count, NODE))
    price[1:, SLACK] = settings.slack * durations / dt
    stacked = (ca.vcat(residuals), price.ravel(), ca.vcat(dynamics), ca.vcat(limits))
    return Nlp(ca.vec(nodes), ca.vec(reference), given, *stacked)


def _step(vehicle: Vehicle, dt: float, settings: TrackerSettings) -> ca.Function:
    """The cost and constraints of one step, from `node` to `after`."""
    node, after = ca.SX.sym("node", NODE), ca.SX.sym("after", NODE)
    target = ca.SX.sym("target", reference_size(settings))
    given, before = ca.SX.sym("given", GIVEN), ca.SX.sym("before")
    heading, speed = target[ref.REFERENCE_HEADING], target[ref.REFERENCE_SPEED]
    dx, dy = after[X] - target[ref.REFERENCE_X], after[Y] - target[ref.REFERENCE_Y]
    path_error = ca.cos(heading) * dy - ca.sin(heading) * dx
    ahead = ca.vertcat(ca.cos(after[HEADING]), ca.sin(after[HEADING]))
    # The lateral acceleration that a radian of steering gives.
    gain = (speed**2 + 1e-3) / (vehicle.wheelbase + vehicle.understeer * speed**2)

    inputs = ca.vertcat(
        np.sqrt(settings.acceleration) * node[ACCELERATION],
        given[SMOOTHNESS] * np.sqrt(settings.jerk) * (node[ACCELERATION] - before) / dt,
        ca.sqrt(settings.steering_rate + settings.lateral_jerk * (given[SMOOTHNESS] * gain) ** 2)
        * node[RATE],
    )
    errors = ca.vertcat(
        np.sqrt(settings.position) * ca.vertcat(dx, dy),
        np.sqrt(settings.path) * path_error,
        ca.sqrt(settings.heading * (1.0 + (_COURSE_TIME * speed) ** 2))
        * (after[HEADING] - heading),
        np.sqrt(settings.speed) * (after[SPEED] - speed),
    )
    moved = integrate(vehicle, node[:STATES], node[ACCELERATION], node[RATE], given[OFFSET], dt)

    wheels = ca.fmin(vehicle.max_steering, given[LATERAL_LIMIT] / gain)
    limits = [
        *_within(target[ref.CENTRE_CORRIDOR :], after[[X, Y]]),
        *_within(target[ref.FRONT_CORRIDOR :], after[[X, Y]] + 0.5 * vehicle.length * ahead),
        _ANGLE_SCALE * (after[WHEELS] - wheels),
        _ANGLE_SCALE * (-after[WHEELS] - wheels),
        after[SPEED] - target[ref.SPEED_LIMIT],
        -after[SPEED],
    ]
    for ellipse in ca.vertsplit(target[ref.FIRST_ELLIPSE :], ref.ELLIPSE_SIZE):
        x, y, cos, sin, length, width = ca.vertsplit(ellipse)
        dx, dy = after[X] - x, after[Y] - y
        along, across = (cos * dx + sin * dy) / length, (cos * dy - sin * dx) / width
        # The root of equation (34): the same set, and a far better linearisation.
        limits.append(width * (1.0 - ca.sqrt(along**2 + across**2 + 1e-9)))
    outputs = [inputs, errors, moved - after[:STATES], ca.vcat(limits) - after[SLACK]]
    return ca.Function("step", [node, after, target, given, before], outputs)


def _within(corridor: ca.SX, point: ca.SX) -> tuple[ca.SX, ca.SX]:
    across = ca.dot(corridor[:2], point)
    return across - corridor[3], corridor[2] - across


@lru_cache(maxsize=16)
def build_qp(vehicle: Vehicle, dt: float, settings: TrackerSettings) -> ca.Function:
    """From nodes, reference and givens to the QP in the nodes' change.

    Its parts are P, q, A', lower, upper and the present cost. CasADi stores a matrix by columns,
    so A' holds the numbers of A by rows.
    """
    nlp = build_nlp(vehicle, dt, settings)
    slope = ca.jacobian(nlp.residuals, nlp.nodes)
    rows = ca.vertcat(nlp.dynamics, nlp.limits)
    outputs = [
        slope.T @ slope,
        ca.densify(slope.T @ nlp.residuals + nlp.price),
        ca.jacobian(rows, nlp.nodes, {"allow_forward": False}).T,  # fewer operations
        ca.vertcat(-nlp.dynamics, np.full(nlp.limits.numel(), -np.inf)),
        -rows,
        ca.sumsqr(nlp.residuals) / 2 + ca.dot(nlp.price, nlp.nodes),
    ]
    return ca.Function("qp", [nlp.nodes, nlp.reference, nlp.given], outputs, {"cse": True})
