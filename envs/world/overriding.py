"""A step in which somebody checks each action, and may replace it with a continuous one."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from mipdm_gym.jit.records import Array
from mipdm_gym.kernels import entries
from mipdm_gym.vehicle import to_action

from .dynamics import choose_controls
from .kernels import WORLD_SOURCES
from .records import STEP, Body, Ego, Road, Settings
from .world import World

# From an ego vehicle's row, its full observation and its continuous action, to another or None.
ActionFilter = Callable[[int, np.ndarray, tuple[float, float]], tuple[float, float] | None]

_entry = entries(*WORLD_SOURCES, Path(__file__))


def driving_rows(world: World) -> np.ndarray:
    """The ego vehicles that the next `advance` moves."""
    is_stepped = np.repeat(world.commands == STEP, world.agents)
    return np.flatnonzero(is_stepped & (world.results["outcome"] == 0))


def wanted_action(world: World, row: int) -> tuple[float, float]:
    """An ego vehicle's action as a continuous one. For a meta-action it is the controller's."""
    bodies = world.all_bodies[row // world.agents]
    return _wanted(*world.route_of(row), world.egos[row:], bodies, *world.actions[row].tolist())


def advance_overridden(
    world: World, overrides: dict[int, tuple[float, float]], observations: np.ndarray
) -> None:
    """Advance with these actions for some rows. `world.actions` stays, since it may be held."""
    wanted, flags = world.actions.copy(), world.egos["is_overridden"]
    for row, action in overrides.items():
        world.actions[row], flags[row] = action, True
    try:
        world.advance(observations)
    finally:
        world.actions[:], flags[:] = wanted, False


@_entry
def _wanted(
    settings: Array[Settings],
    roads: Array[Road],
    points: np.ndarray,
    egos: Array[Ego],
    bodies: Array[Body],
    pedal: float,
    wheel: float,
) -> tuple[float, float]:
    """A meta-action sets the controller's targets here, and the step then sets the same again."""
    ego = egos[0]
    body, steering = bodies[ego.body], ego.steering
    acceleration = choose_controls(settings[0], roads[0], points, ego, body, pedal, wheel)
    wanted, ego.steering = ego.steering, steering
    return to_action(settings[0].vehicle, body.speed, acceleration, wanted)
