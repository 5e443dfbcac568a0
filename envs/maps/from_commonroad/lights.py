"""Traffic lights: which of a lanelet's govern a movement, and what they show together."""

import math
from functools import cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ..graph import Turn
from ..signals import Signal
from .document import Document, invalid, number, references, words

_LONGEST_CYCLE = 100_000  # steps; far longer than any episode
_COLOURS = ("off", "red", "amber", "green")  # where lights disagree, the later colour wins
_CODES = {"inactive": 0, "red": 1, "redYellow": 1, "yellow": 2, "green": 3}


class _Light(NamedTuple):
    direction: str
    ends: np.ndarray  # the step of the cycle at which each phase ends
    colours: np.ndarray  # an index of _COLOURS for each phase
    offset: int  # steps


class Lights:
    """The working lights of a file."""

    def __init__(self, document: Document, start_time: float) -> None:
        self._dt, self._start_time = document.dt, start_time
        self._lights = {
            key: _light(key, element)
            for key, element in document.by_id("trafficLight").items()
            if words(element, "active") not in (["false"], ["0"])
            if element.find("cycle/cycleElement") is not None
        }
        self.signal = cache(self._signal)

    def of(self, lanelet: Element) -> frozenset[str]:
        """The ids of a lanelet's lights, and of its stop line's."""
        return frozenset(self._lights.keys() & references(lanelet, ".//trafficLightRef"))

    def _signal(self, keys: frozenset[str], turn: Turn, side: int) -> Signal | None:
        """While a light with an arrow for the movement is lit, it overrules the round ones."""
        way = ("left" if side > 0 else "right") if turn == "back" else turn
        lights = [self._lights[key] for key in keys]
        arrows = [light for light in lights if way in light.direction]
        rounds = [light for light in lights if light.direction == "all"]
        cycle = math.lcm(*(int(light.ends[-1]) for light in arrows + rounds))
        steps = np.arange(min(cycle, _LONGEST_CYCLE))
        by_arrow = _shown(arrows, steps)
        colours = np.where(by_arrow > 0, by_arrow, _shown(rounds, steps))
        if not colours.any():
            return None
        starts = np.flatnonzero(np.diff(colours, prepend=-1))
        lengths = np.diff(starts, append=len(steps))
        phases = zip(
            (self._dt * lengths).tolist(), (_COLOURS[c] for c in colours[starts]), strict=True
        )
        return Signal(tuple(phases), self._dt * len(steps), -self._start_time)


def _light(key: str, element: Element) -> _Light:
    phases = element.findall("cycle/cycleElement")
    durations = [int(number(phase, "duration")) for phase in phases]
    names = [(phase.findtext("color") or "").strip() for phase in phases]
    for name in set(names) - _CODES.keys():
        raise invalid(f"traffic light {key} has the colour {name!r:.30}")
    if min(durations) < 0 or sum(durations) < 1:
        raise invalid(f"the phases of traffic light {key} last {durations} steps")
    direction = (element.findtext("direction") or "all").strip().lower()
    offset = int(number(element, "cycle/timeOffset", 0.0))
    return _Light(direction, np.cumsum(durations), np.array([_CODES[n] for n in names]), offset)


def _shown(lights: list[_Light], steps: np.ndarray) -> np.ndarray:
    shown = np.zeros(len(steps), int)
    for light in lights:
        phases = np.searchsorted(light.ends, (steps - light.offset) % light.ends[-1], "right")
        shown = np.maximum(shown, light.colours[phases])
    return shown
