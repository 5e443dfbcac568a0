"""An episode on a network whose traffic SUMO moves.

The routes, the ego vehicle, the observer and the judge are those of `NetworkWorld`. Unless the
user's configuration has routes, that also decides where traffic enters, so both have one density.
"""

import math
import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from mipdm_gym.errors import UserError, require
from mipdm_gym.road import wrap_angle
from mipdm_gym.vehicle import Vehicle

from ...maps.sources import FixedMap
from ...world.compiling import fill
from ...world.network.records import RoadUser
from ...world.network.world import DT, RADIUS, NetworkWorld
from ...world.records import NO_ROAD, NOBODY, STEP
from .bodies import Lookout
from .demand import add_ego, add_types, add_vehicle
from .lights import Lights
from .process import Sumo

_EGO = "mipdm-ego"
_REACH = RADIUS + 10.0  # m round the ego vehicle within which bodies are read
_LEAST_WAY = 0.05  # m in a step from which a grade is measured
_START_GAP, _START_HEADWAY = 10.0, 3.0  # m and s that are cleared round the ego vehicle's start
_FIELDS = ["x", "y", "heading", "speed", "acceleration", "last_x", "last_y", "last_heading"]
_FIELDS += ["length", "width", "kind", "turn_signal", "z", "grade", "id"]


class SumoWorld(NetworkWorld):
    """SUMO starts at the first reset, and ends with `close`."""

    source: FixedMap

    def __init__(self, source: FixedMap, vehicle: Vehicle, **rules: Any) -> None:
        require("traci", "sumo")
        super().__init__(source, vehicle, 1, 1, 1, outside_traffic=True, **rules)
        self._lanes = [source.file.map.lanes[key] for key in self._index]
        self._sumo: Sumo | None = None

    def __getstate__(self) -> dict[str, Any]:
        if self._sumo is not None:
            raise UserError("a running SUMO cannot be copied; close the environment first")
        return vars(self)

    def close(self) -> None:
        """End SUMO. The next reset starts it again."""
        if self._sumo is not None:
            self._sumo.close()
        self._sumo = None
        for name in ("_lights", "_lookout"):
            vars(self).pop(name, None)

    def advance(self, observations: np.ndarray | None = None) -> np.ndarray:
        if self._sumo is None or self._sumo.owner != os.getpid():
            self._sumo = Sumo(self.source.file, DT)
        with self._sumo.guarded():
            if self.commands[0] == STEP:
                if self._sumo.api is None:
                    raise UserError("SUMO does not run; call reset() to start it")
                self._step(self._sumo.api)
            observations = super().advance(observations)
            self._hand_over(self._sumo.api)
        return observations

    def _draw_episode(self, row: int) -> None:
        super()._draw_episode(row)
        assert self._sumo is not None
        self._sumo.load(int(self.generators[0].integers(2**31)))
        api, ego = self._sumo.api, self.all_bodies[0, 0]
        self._last: dict[str, tuple[Any, ...]] = {}  # each body's row of `_FIELDS`, by SUMO's name
        self._added: set[str] = set()  # the vehicles that are not from the user's routes
        self._lights = Lights(api, self.source.file.programs)
        add_types(api)
        configuration = self.source.file.sumo
        assert configuration is not None
        for step in range(-round(configuration.warm_up / DT), 0):
            self._lights.show(self.episodes["phases"][0, 0] + step * DT)
            api.simulationStep()
        if configuration.routes and _is_deserted(api, configuration.warm_up):
            start = configuration.begin + configuration.warm_up
            warnings.warn(
                f"the routes have no traffic on the road at {start:g} s, when an episode starts",
                stacklevel=2,
            )
        has_people = bool(configuration.routes or configuration.additional)
        self._lookout = Lookout(
            api, self.source.file, complex(ego["x"], ego["y"]), _REACH, has_people
        )
        self._clear_start(api, ego)
        add_ego(api, _EGO, (lane for lane, _ in self.journeys[0][0].lanes), ego)

    def _clear_start(self, api: Any, ego: Any) -> None:
        """Take out the vehicles that stand where the ego vehicle starts, or could not avoid it."""
        kept = {}
        # Until the first step, the points may still report what the last episode left there.
        present = {*api.vehicle.getIDList(), *(f" {name}" for name in api.person.getIDList())}
        for name, row in list(self._read(present)):
            place = complex(row[0] - ego["x"], row[1] - ego["y"]) / complex(ego["cos"], ego["sin"])
            speed, length = ego["speed"] if place.real > 0.0 else row[3], row[8]
            in_line = abs(place.imag) < ego["width"] + 0.15 * abs(place.real)  # the road may bend
            is_near = abs(place) < 0.5 * length + _START_GAP + _START_HEADWAY * speed * in_line
            if is_near and not name.startswith(" "):
                api.vehicle.remove(name)
            else:
                kept[name] = row
        self._write(kept)

    def _step(self, api: Any) -> None:
        """SUMO's drivers react to where the ego vehicle is, and it moves on as it is heading."""
        ego, episode = self.all_bodies[0, 0], self.episodes[0]
        ahead = 0.5 * ego["length"] + ego["speed"] * DT
        front = (ego["x"] + ahead * ego["cos"], ego["y"] + ahead * ego["sin"])
        x, y = (self.source.file.origin + front).tolist()
        angle = 90.0 - math.degrees(ego["heading"])  # SUMO's is clockwise from north
        api.vehicle.moveToXY(_EGO, "", -1, x, y, angle % 360.0, keepRoute=1)
        self._lookout.move(x, y)
        self._lights.show(episode["phases"][0] + episode["time"])
        api.simulationStep()
        api.vehicle.setPreviousSpeed(_EGO, float(ego["speed"]))
        rows = dict(self._read())
        if gone := self._added - rows.keys():
            self._added -= gone
            # SUMO itself drops those that have arrived, collided, or found no room to start.
            loaded = gone.intersection(api.vehicle.getLoadedIDList())
            for name in sorted(loaded.difference(api.simulation.getArrivedIDList())):
                api.vehicle.remove(name)
        self._write(rows)

    def _read(self, only: set[str] | None = None) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """The name and the row of each body that is near. A new one gets the next id."""
        episode = self.episodes[0]
        for name, body in self._lookout.sightings():
            if name == _EGO or (only is not None and name not in only):
                continue
            x, y = body.centre.real, body.centre.imag
            if (last := self._last.get(name)) is None:
                last = (x, y, body.heading, body.speed, body.z, 0.0, int(episode["next_id"]))
                episode["next_id"] += 1
            heading = last[2] + wrap_angle(body.heading - last[2])
            way = math.hypot(x - last[0], y - last[1])
            grade = (body.z - last[-3]) / way if way > _LEAST_WAY else last[-2]
            motion = (x, y, heading, body.speed, (body.speed - last[3]) / DT, *last[:3])
            yield name, (*motion, *body[-4:], body.z, grade, last[-1])

    def _write(self, rows: dict[str, tuple[Any, ...]]) -> None:
        """Make these the bodies beside the ego vehicle."""
        self._last, count = rows, 1 + len(rows)
        self._make_room("all_bodies", count + self._most_traffic)
        users = self.all_bodies[0, 1:count]
        users[:] = RoadUser.zeros()
        users[_FIELDS] = list(rows.values())
        headings = users["heading"]
        fill(users, cos=np.cos(headings), sin=np.sin(headings), ego=NOBODY, road=NO_ROAD)
        fill(users, yaw_rate=(headings - users["last_heading"]) / DT, path_count=1)
        self.episodes["count"], self._next_id = count, int(self.episodes["next_id"][0])

    def _hand_over(self, api: Any) -> None:
        """Give SUMO the vehicles that have just entered."""
        present = self.present()
        for user in present[present["id"] >= self._next_id]:
            name, lane = f"mipdm-{user['id']}", self._lanes[user["path"][0]]
            add_vehicle(api, name, user, lane, self.source.file.map, self.generators[0])
            self._added.add(name)
            self._last[name] = user[_FIELDS].item()
        self._next_id = int(self.episodes["next_id"][0])


def _is_deserted(api: Any, warm_up: float) -> bool:
    """Without a warm-up, those who depart at once are still to come."""
    if api.vehicle.getIDCount() + api.person.getIDCount():
        return False
    return warm_up > 0.0 or api.simulation.getMinExpectedNumber() == 0
