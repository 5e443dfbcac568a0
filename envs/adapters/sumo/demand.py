"""Handing vehicles to SUMO: the ego vehicle, and those that keep up the density round it."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np

from mipdm_gym.scene import Kind

from ...maps.graph import Lane, Map

_ROUTE_LENGTH = 3000.0  # m; a vehicle is far out of sight before it has driven so far
_KIND_NAMES = {Kind.CAR: "mipdm-car", Kind.LORRY: "mipdm-lorry", Kind.CYCLIST: "mipdm-cyclist"}
KINDS_BY_TYPE = {name: kind for kind, name in _KIND_NAMES.items()}
_ANY_BRAKING = 0b11011  # SUMO's speed mode with no limit on the deceleration


def edges_of(lanes: Iterable[Lane]) -> list[str]:
    """SUMO's route for a way through the lanes. It leaves out those inside junctions."""
    edges = (lane.id.rpartition("_")[0] for lane in lanes if not lane.id.startswith(":"))
    return [edge for edge, _ in groupby(edges)]


def add_ego(api: Any, name: str, lanes: Iterable[Lane], body: Any) -> None:
    """It enters when it is first moved. SUMO's drivers expect it to follow its route."""
    api.vehicletype.copy("DEFAULT_VEHTYPE", name)
    api.vehicletype.setLength(name, float(body["length"]))
    api.vehicletype.setWidth(name, float(body["width"]))
    api.route.add(name, edges_of(lanes))
    api.vehicle.add(name, name, name)
    api.vehicle.setSpeedMode(name, _ANY_BRAKING)


def add_types(api: Any) -> None:
    """All drive as SUMO's default driver does, and may use every lane that a car may."""
    for name in _KIND_NAMES.values():
        api.vehicletype.copy("DEFAULT_VEHTYPE", name)


def add_vehicle(
    api: Any, name: str, user: Any, lane: Lane, network: Map, generator: np.random.Generator
) -> None:
    """Insert a `RoadUser` where it stands on `lane`, with a random route."""
    kind = _KIND_NAMES[Kind(user["kind"])]
    api.vehicletype.setLength(kind, float(user["length"]))
    api.vehicletype.setWidth(kind, float(user["width"]))
    api.route.add(name, edges_of(random_way(network, lane, generator)))
    api.vehicle.add(name, name, kind, departSpeed=f"{user['speed']:.2f}")
    if user["kind"] != Kind.CAR:
        api.vehicle.setMaxSpeed(name, float(user["top_speed"]))
        api.vehicle.setAccel(name, float(user["max_acceleration"]))
    share = min((user["s"] + 0.5 * user["length"]) / lane.length, 1.0)
    api.vehicle.moveTo(name, lane.id, float(share * api.lane.getLength(lane.id)))


def random_way(network: Map, lane: Lane, generator: np.random.Generator) -> list[Lane]:
    """From any lane of each road to one of its successors, since SUMO's drivers change lane."""
    way, length = [lane], 0.0
    while length < _ROUTE_LENGTH:
        beside = [way[-1]] if len(way) == 1 else network.section(way[-1]).own
        options = [
            after
            for own in beside
            for after in network.successors(own)
            if after.kind == "driving" and own.leads_into(after.id) and after.is_drivable
        ]
        if not options:
            break
        way.append(options[generator.integers(len(options))])
        length += way[-1].length
    return way
