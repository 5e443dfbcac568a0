"""The names that SUMO's `netconvert` gives to a file's lanes, which `start` and `goal` also take.

"-12_0" is the outermost lane on the right of road 12, and "12_0" that on its left. A road that
netconvert splits has its parts numbered along `s`, as in "-12#1_0".
"""

from collections.abc import Iterator
from itertools import pairwise

from ..graph import Stretch
from .document import Road, Section
from .lanes import Strip, taper_ends

_COUNTED = {
    *("driving", "stop", "restricted", "parking", "entry", "exit", "offramp", "onramp"),
    *("roadworks", "tram", "rail", "mwyentry", "mwyexit", "bidirectional"),
}
_LEAST_PART = 0.6  # m
_INSIDE = 0.6  # m within a part at which its ends are looked up


def sumo_names(road: Road, strips: list[Strip]) -> Iterator[tuple[str, Stretch]]:
    """Each name, and the stretch of our lanes that it stands for."""
    parts = [(one, *ends) for one in road.sections for ends in pairwise(_splits(road, one))]
    for index, (section, start, end) in enumerate(parts):
        edge = f"{road.id}#{index}" if len(parts) > 1 else road.id
        inside = min(_INSIDE, (end - start) / 2)
        for side, sign in ((-1, "-"), (1, "")):
            numbers = sorted((n for n in _counted(section) if n * side > 0), key=abs, reverse=True)
            for place, number in enumerate(numbers):
                own = [one for one in strips if one.spec is section.lanes[number]]
                spots = [
                    (one.lane.id, one.along(road, s))
                    for s, probe in ((start, start + inside), (end, end - inside))
                    for one in [one for one in own if one.start <= probe <= one.end][:1]
                ]
                if len(spots) == 2:
                    first, last = spots if own[0].spec.forward else spots[::-1]
                    yield f"{sign}{edge}_{place}", Stretch(*first, *last)


def _counted(section: Section) -> list[int]:
    return [number for number, spec in section.lanes.items() if number and spec.type in _COUNTED]


def _splits(road: Road, section: Section) -> list[float]:
    """It splits a section where a lane's speed changes, and where a lane becomes too narrow."""
    if section.end - section.start < _LEAST_PART and len(road.sections) > 1:
        return []
    numbers, splits = _counted(section), [section.start]
    speeds = (s for number in numbers for s in section.lanes[number].limits.places)
    for s in sorted((*speeds, *taper_ends(road, section, numbers))):
        if splits[-1] + _LEAST_PART < s < section.end - _LEAST_PART:
            splits.append(s)
    return [*splits, section.end]
