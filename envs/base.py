"""What the single and the batched environment share."""

import os
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete, Space

from mipdm_gym.errors import UserError
from mipdm_gym.vehicle import action_space

from .render.from_scenario import scenario_scenery
from .render.scenery import Scenery, Snapshot
from .render.screen import Drawable
from .scenario import load_scenario
from .scenario.roads import Light
from .world.crossings import AMBER
from .world.records import OUTCOMES, RESULT
from .world.simulator import Simulator

RENDER_MODES = ["human", "rgb_array"]
META_ACTIONS = 5
# Columns of `Simulator.table`.
REWARD, OUTCOME, TERMINATED, TRUNCATED, AT_FAULT, PROGRESS, VIOLATIONS, TERMS = (
    field[1] // 8 for field in (RESULT.fields or {}).values()
)


class ScenarioBatch(Drawable):
    """Episodes of one scenario. `index` picks an episode; a single environment has only 0."""

    metadata: dict[str, Any]

    def __init__(
        self, scenario: str | os.PathLike | None, size: int, threads: int, keywords: dict[str, Any]
    ) -> None:
        self.scenario = load_scenario(scenario, **keywords)
        self.dt = self.scenario.dt
        self.vehicle = self.scenario.vehicle
        self.render_mode = self.scenario.options.render_mode
        self.metadata = {**self.metadata, "render_fps": self.scenario.spec.rates.control}
        self._simulator = Simulator(self.scenario.stage, size, threads)
        self._meta = self.scenario.options.actions == "meta"

    def bodies(self, index: int = 0) -> np.ndarray:
        """The true state of everything solid, for analysis only, the ego vehicle first.

        The columns are the centre's x and y, heading, length, width and speed.
        """
        return self._simulator.bodies(index)

    def kinds(self, index: int = 0) -> np.ndarray:
        """The `Kind` of each row of `bodies`."""
        return self._simulator.present(index)["kind"].copy()

    def time(self, index: int = 0) -> float:
        """Since the episode began, s."""
        return float(self._simulator.episodes["time"][index])

    def lights(self, index: int = 0) -> list[list[str | None]]:
        """For each crossing of each of `scenario.roads`: "green", "amber", "red" or None."""
        return [
            [self._colour(crossing.light, index) for crossing in road.crossings]
            for road in self.scenario.roads
        ]

    def scenery(self) -> Scenery:
        """For drawing: the roads."""
        return scenario_scenery(self.scenario)

    def snapshot(self, index: int = 0) -> Snapshot:
        """For drawing: the present moment."""
        if not len(present := self._simulator.present(index)):
            raise ResetNeeded("there is nothing to draw; call reset() first")
        s = float(present["s"][0])
        rows = enumerate(self.lights(index))
        return Snapshot(
            time=self.time(index),
            s=s,
            speed_limit=self.scenario.roads[0].zone_at(s).speed_limit,
            outcome=OUTCOMES[int(self._simulator.table[index, OUTCOME])],
            bodies=self.bodies(index),
            kinds=self.kinds(index),
            lights={(road, k): lit for road, row in rows for k, lit in enumerate(row)},
        )

    def _colour(self, light: Light | None, index: int) -> str | None:
        if light is None:
            return None
        phase = self._simulator.episodes["phases"][index, light.signal]
        since_red = (self.time(index) + phase - light.closes) % light.cycle
        if since_red < light.red:
            return "red"
        return "amber" if since_red >= light.cycle - AMBER else "green"

    def _one_action_space(self) -> Space:
        return Discrete(META_ACTIONS) if self._meta else action_space()

    def _set_actions(self, actions: Any, batch: tuple[int, ...]) -> None:
        """Check the actions, and only then hand them to the simulator."""
        shape = batch if self._meta else (*batch, 2)
        try:
            array = np.asarray(actions)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "fiu":
            raise UserError(f"an action is made of numbers, not {actions!r:.60}")
        if array.shape != shape:
            raise UserError(f"the action should have shape {shape}, not {array.shape}")
        if np.count_nonzero(array != array):
            raise UserError("the action holds NaN")
        if not self._meta:
            self._simulator.actions[:] = array
        elif np.count_nonzero((array < 0) | (array >= META_ACTIONS) | (array != np.floor(array))):
            choices = "0 (left), 1 (keep), 2 (right), 3 (faster) or 4 (slower)"
            raise UserError(f"a meta-action is {choices}, not {actions!r:.60}")
        else:
            self._simulator.actions[:, 0] = array
