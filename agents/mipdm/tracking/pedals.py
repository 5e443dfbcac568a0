"""From the NMPC's acceleration to a command: holding at a stop, and the actuators' response."""

import math

import numpy as np

from mipdm_gym.geometry import clip, separation
from mipdm_gym.vehicle import VehicleRecord

from ..body import rectangle
from ..constants import MANOEUVRING_SPEED, SLIGHT, STANDSTILL
from ..dynamics import response
from ..estimate import Estimate, User, users_of
from ..kernels import kernel
from ..settings import MipdmSettings
from .bicycle import HEADING, X, Y
from .reference import REFERENCE_SPEED

_HOLD_TIME = 0.4  # s in which the brakes end a creep, if the plan stands for that long


@kernel
def command_for(
    acceleration: float,
    estimate: Estimate,
    vehicle: VehicleRecord,
    settings: MipdmSettings,
    times: np.ndarray,
    reference: np.ndarray,
    nodes: np.ndarray,
) -> float:
    """The command that gives the NMPC's acceleration after one step, unless we should stand."""
    state, dt, soon = estimate.state, times[1], 1
    while soon + 1 < len(times) and times[soon] < _HOLD_TIME - 0.5 * dt:
        soon += 1
    braking = 0.0
    if _would_touch(estimate, vehicle, settings, nodes):
        braking = settings.limits.braking
    elif max(state.speed, reference[soon, REFERENCE_SPEED]) < STANDSTILL:
        braking = STANDSTILL / _HOLD_TIME
    if braking:
        acceleration = min(acceleration, max(-state.speed / dt, -braking)) if state.speed else 0.0
    lacking = acceleration - state.acceleration
    command = state.acceleration + lacking / response(vehicle.acceleration_lag, dt)
    if braking:  # the brakes hold on a slope, and the drive never works against them
        command = min(min(command, 0.0) - estimate.disturbance, 0.0)
    else:
        command -= estimate.disturbance
    return clip(command, -vehicle.max_braking, vehicle.max_acceleration)


@kernel
def _would_touch(
    estimate: Estimate, vehicle: VehicleRecord, settings: MipdmSettings, nodes: np.ndarray
) -> bool:
    """Whether a slow vehicle is about to come too near a standing body, and nearer than it is.

    This uses the true bodies, since the planner's boxes are too coarse for manoeuvring.
    """
    speed, margins = estimate.state.speed, settings.margins
    reach = speed * (margins.reaction + 0.5 * speed / settings.limits.braking)
    reach += margins.clearance_along + margins.clearance_across
    for user in users_of(estimate):
        if user.speed > 0.0 or speed > MANOEUVRING_SPEED:
            continue
        least = min(0.8 * margins.clearance_across, _gap(nodes[0], vehicle, user) - SLIGHT)
        for node in nodes[1:]:
            if _gap(node, vehicle, user) < least:
                return True
            if math.hypot(node[X] - nodes[0, X], node[Y] - nodes[0, Y]) > reach:
                break
    return False


@kernel
def _gap(node: np.ndarray, vehicle: VehicleRecord, user: User) -> float:
    ours = rectangle(node[X], node[Y], node[HEADING], vehicle.length, vehicle.width)
    return separation(ours, rectangle(user.x, user.y, user.heading, user.length, user.width))
