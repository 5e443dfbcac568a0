"""Where the episodes on a network come from: a new town each time, or a user's map."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mipdm_gym.vehicle import Vehicle

from .files import MapFile
from .graph import Map
from .town import generate_town
from .trips import Journey, Place, Spot, draw_journeys, find_spot

_CAR = Vehicle()


@dataclass(frozen=True)
class Towns:
    """Each episode has a town of its own."""

    drive_on: str
    vehicle: Vehicle = _CAR  # that must be able to drive the routes
    shares_map: ClassVar[bool] = False

    def draw_map(self, generator: np.random.Generator) -> Map:
        return generate_town(generator, self.drive_on)

    def draw_journeys(
        self, network: Map, generator: np.random.Generator, count: int
    ) -> list[Journey]:
        return draw_journeys(network, generator, count, self.vehicle)


class FixedMap:
    """Each episode has a route of its own. Raises `MapError` if the map has none to give."""

    shares_map: ClassVar[bool] = True

    def __init__(
        self, file: MapFile, start: Place | None, goal: Place | None, vehicle: Vehicle = _CAR
    ) -> None:
        self.file, self.drive_on, self.vehicle = file, file.map.drive_on, vehicle
        self._start, self._goal = self._spot(start, "start"), self._spot(goal, "goal")
        self.draw_journeys(file.map, np.random.default_rng(0), 1)

    def __deepcopy__(self, memo: object) -> "FixedMap":
        return self

    def _spot(self, place: Place | None, name: str) -> Spot | None:
        if isinstance(place, tuple):
            place = (place[0] - self.file.origin[0], place[1] - self.file.origin[1])
        return None if place is None else find_spot(self.file.map, place, name, self.file.names)

    def draw_map(self, generator: np.random.Generator) -> Map:
        return self.file.map

    def draw_journeys(
        self, network: Map, generator: np.random.Generator, count: int
    ) -> list[Journey]:
        return draw_journeys(network, generator, count, self.vehicle, self._start, self._goal)
