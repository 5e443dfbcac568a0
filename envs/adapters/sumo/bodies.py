"""Reading SUMO's vehicles and people near the ego vehicle."""

import cmath
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from mipdm_gym.errors import require
from mipdm_gym.scene import Kind

from ...maps.files import MapFile
from .demand import KINDS_BY_TYPE

_VEHICLES, _PEOPLE = "mipdm-vehicles", "mipdm-people"  # the points that report them
_KINDS_BY_CLASS = {
    **dict.fromkeys(("truck", "trailer", "bus", "coach", "tram", "rail_urban", "rail"), Kind.LORRY),
    "bicycle": Kind.CYCLIST,
    "pedestrian": Kind.PEDESTRIAN,
}
_BLINKERS = {1: -1, 2: 1}  # our turn signal, by SUMO's two lowest bits
_SLOW = 6.0  # m/s below which SUMO exaggerates the angle of a lane change
_ASKEW = 0.03  # rad against its lane that a slow vehicle may have, for each m/s


class Sighting(NamedTuple):
    """One body, in our coordinates."""

    centre: complex
    heading: float  # rad
    z: float  # m
    speed: float  # m/s
    length: float  # m
    width: float  # m
    kind: int
    turn_signal: int


class Lookout:
    """Points that follow the ego vehicle, and report who is within `reach` of it."""

    def __init__(self, api: Any, file: MapFile, place: complex, reach: float, people: bool) -> None:
        self._api, self._file, self._origin = api, file, complex(*file.origin)
        names = require("traci.constants", "sumo")
        self._variables = [names.VAR_POSITION3D, names.VAR_ANGLE, names.VAR_SPEED, names.VAR_LENGTH]
        self._variables += [names.VAR_WIDTH, names.VAR_LANE_ID, names.VAR_LANEPOSITION]
        self._variables += [names.VAR_TYPE, names.VAR_VEHICLECLASS, names.VAR_SIGNALS]
        self._points = {_VEHICLES: (names.CMD_GET_VEHICLE_VARIABLE, self._variables)}
        if people:
            self._points[_PEOPLE] = (names.CMD_GET_PERSON_VARIABLE, [names.VAR_SPEED])
        place += self._origin
        for point, (domain, variables) in self._points.items():
            api.poi.add(point, place.real, place.imag, (0, 0, 0, 0))
            api.poi.subscribeContext(point, domain, reach, variables)

    def move(self, x: float, y: float) -> None:
        """To a place in SUMO's coordinates."""
        for point in self._points:
            self._api.poi.setPosition(point, x, y)

    def sightings(self) -> Iterator[tuple[str, Sighting]]:
        """Each body by its name, which for a person begins with a blank."""
        for name, values in sorted(self._api.poi.getContextSubscriptionResults(_VEHICLES).items()):
            *state, type_name, user, signals = map(values.__getitem__, self._variables)
            kind = KINDS_BY_TYPE.get(
                type_name.partition("@")[0], _KINDS_BY_CLASS.get(user, Kind.CAR)
            )
            yield name, self._sighting(state, kind, _BLINKERS.get(signals & 3, 0))
        if _PEOPLE in self._points:
            # libsumo reports who is near, but not their values.
            person, near = self._api.person, self._api.poi.getContextSubscriptionResults(_PEOPLE)
            getters = [person.getPosition3D, person.getAngle, person.getSpeed, person.getLength]
            getters += [person.getWidth, person.getLaneID, person.getLanePosition]
            for name in sorted(near.keys() & person.getIDList() if near else ()):
                if not person.getVehicle(name):
                    state = [getter(name) for getter in getters]
                    yield f" {name}", self._sighting(state, Kind.PEDESTRIAN, 0)

    def _sighting(self, state: list[Any], kind: int, signal: int) -> Sighting:
        """SUMO gives the middle of the front, and an angle in degrees, clockwise from north."""
        (x, y, z), angle, speed, length, width, lane, along = state
        heading = math.radians(90.0 - angle)
        if speed < _SLOW and kind != Kind.PEDESTRIAN:
            heading = self._along_lane(heading, lane, along, length, _ASKEW * speed)
        if rise := self._file.rises.get(lane.rpartition("_")[0]):
            z += float(rise.at((along - 0.5 * length) / rise.length))
        centre = complex(x, y) - self._origin - cmath.rect(0.5 * length, heading)
        return Sighting(centre, heading, z, speed, length, width, kind, signal)

    def _along_lane(
        self, heading: float, key: str, front: float, length: float, most: float
    ) -> float:
        """SUMO changes lane even in a queue, and leaves a vehicle standing across its lane."""
        lane = self._file.map.lanes.get(key)
        if lane is None or lane.movement or front < length:
            return heading
        front = min(front, lane.length)
        rear_point, front_point = (lane.line.interpolate(s) for s in (front - length, front))
        chord = math.atan2(front_point.y - rear_point.y, front_point.x - rear_point.x)
        return chord + min(max(math.remainder(heading - chord, math.tau), -most), most)
