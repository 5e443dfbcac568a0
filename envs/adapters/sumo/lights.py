"""Running SUMO's traffic lights by the programs that the observer and the judge know."""

from typing import Any

import numpy as np

from ...maps.from_sumo.programs import Program

_MOMENT = 1e-6  # s


class Lights:
    """Sets each light whenever its phase changes. An actuated one gets its stated durations."""

    def __init__(self, api: Any, programs: dict[str, Program]) -> None:
        self._api = api
        known = set(api.trafficlight.getIDList())
        self._programs = [pair for pair in programs.items() if pair[0] in known]
        self._changes = np.full(len(self._programs), -np.inf)  # s, when each is next due

    def show(self, time: float) -> None:
        """`time` includes the episode's shift, and never goes back."""
        for index in np.flatnonzero(self._changes <= time + _MOMENT).tolist():
            key, program = self._programs[index]
            ends = np.cumsum([duration for duration, _ in program.phases])
            into = (time - program.offset + _MOMENT) % ends[-1]
            phase = int(ends.searchsorted(into, "right"))
            self._api.trafficlight.setRedYellowGreenState(key, program.phases[phase][1])
            if not program.is_scheduled:  # else SUMO may take the light back in any step
                self._changes[index] = time + _MOMENT + ends[phase] - into
