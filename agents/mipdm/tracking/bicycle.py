"""The six-state bicycle of the paper's equation (31), as CasADi expressions for the NMPC."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from mipdm_gym.vehicle import GRAVITY, Vehicle

X, Y, HEADING, WHEELS, SPEED, COMMAND, STATES = range(7)


def curvature(vehicle: Vehicle, state: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The path's curvature, and the slip angle of the body.

    These are the kinematic bicycle's, plus the steady effect of tyre slip where there is any.
    """
    speed = state[SPEED]
    turn = ca.tan(state[WHEELS]) / (vehicle.wheelbase + vehicle.understeer * speed**2)
    rear_slip = speed**2 / (vehicle.rear_stiffness * GRAVITY) if vehicle.dynamic else 0.0
    slip = ca.atan((vehicle.rear_axle - rear_slip) * turn)
    return turn * ca.cos(slip), slip


def integrate(
    vehicle: Vehicle, state: ca.SX, acceleration: ca.SX, rate: ca.SX, offset: ca.SX, dt: float
) -> ca.SX:
    """One Runge-Kutta step of fourth order. `rate` is that of the steering command."""
    lag = max(vehicle.steering_lag, 0.6 * dt)  # a shorter lag would make the step unstable

    def slope(at: ca.SX) -> ca.SX:
        turn, slip = curvature(vehicle, at)
        return ca.vertcat(
            at[SPEED] * ca.cos(at[HEADING] + slip),
            at[SPEED] * ca.sin(at[HEADING] + slip),
            at[SPEED] * turn,
            (at[COMMAND] + offset - at[WHEELS]) / lag,
            acceleration,
            rate,
        )

    k1 = slope(state)
    k2 = slope(state + dt / 2 * k1)
    k3 = slope(state + dt / 2 * k2)
    k4 = slope(state + dt * k3)
    return state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


class Bound:
    """A CasADi function bound to arrays that its owner keeps. A call copies nothing.

    `build` returns the function. It is kept in its place, so that a pickle stays small.
    """

    def __init__(
        self,
        build: Callable[[], ca.Function],
        inputs: Sequence[np.ndarray],
        outputs: Sequence[np.ndarray],
    ) -> None:
        self._arguments = (build, inputs, outputs)
        self._function = build()
        self._buffer: Any  # CasADi's stubs ask for a size that its bindings do not take
        self._buffer, self.evaluate = self._function.buffer()
        for index, array in enumerate(inputs):
            self._buffer.set_arg(index, array.reshape(-1).data)
        for index, array in enumerate(outputs):
            self._buffer.set_res(index, array.reshape(-1).data)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bound, self._arguments
