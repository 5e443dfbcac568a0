"""A user's map file, whatever its format. The root element tells which that is."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from .graph import Map, MapError
from .xml_files import read_xml, root_of, top_elements

_FAR_FROM_ZERO = 20_000.0  # m; further out, the observation's float32 loses the centimetres
_CONFIGURATIONS = ("configuration", "sumoConfiguration")
_FORMATS = "a SUMO network or configuration, or a CommonRoad, OpenDRIVE or OpenStreetMap file"


@dataclass(frozen=True, eq=False)
class MapFile:
    """A map, and what SUMO needs to run it. It never changes, so copies share it."""

    map: Map
    origin: np.ndarray = field(default_factory=lambda: np.zeros(2))  # our zero, in its coordinates
    network: Path | None = None  # the SUMO network, unless the file is CommonRoad's
    programs: dict[str, Any] = field(default_factory=dict)  # of its lights
    additional: tuple[Path, ...] = ()
    routes: tuple[Path, ...] = ()
    begin: float = 0.0  # s, when a configuration's simulation does

    def __deepcopy__(self, memo: Any) -> "MapFile":
        return self


def read_map_file(path: Path, drive_on: str | None = None) -> MapFile:
    """Only an OpenStreetMap extract needs `drive_on`. Any other file has to agree with it."""
    root = root_of(path)
    if root == "commonRoad":
        file = _read_commonroad(path)
    elif root in _CONFIGURATIONS:
        file = _read_configuration(path)
    elif root == "net":
        file = _read_sumo(path)
    elif root in ("osm", "OpenDRIVE"):
        from .netconvert import converted

        file = _read_sumo(converted(path, root, root == "osm" and drive_on == "left"))
    else:
        raise MapError(f"it is not {_FORMATS}: its root is <{root}>")
    if drive_on not in (None, file.map.drive_on):
        raise MapError(f"its traffic keeps {file.map.drive_on}, which drive_on cannot change")
    return file


def _origin_for(point: np.ndarray) -> np.ndarray:
    return np.round(point, -3) if abs(point).max() > _FAR_FROM_ZERO else np.zeros(2)


def _read_commonroad(path: Path) -> MapFile:
    from .from_commonroad.document import Document, point_of
    from .from_commonroad.lanelets import read_map

    document = Document(path)
    point = document.root.find("lanelet/leftBound/point")
    origin = np.zeros(2) if point is None else _origin_for(point_of(point))
    return MapFile(read_map(document, origin), origin)


def _read_sumo(path: Path, additional: tuple[Path, ...] = (), **rest: Any) -> MapFile:
    from .from_sumo import read_network

    network, programs = read_network(path, additional)
    lanes = list(network.lanes.values())
    origin = _origin_for(lanes[0].centre[0]) if lanes else np.zeros(2)
    if origin.any():
        for lane in lanes:
            lane.left, lane.right, lane.centre = (
                p - origin for p in (lane.left, lane.right, lane.centre)
            )
        network = Map(lanes, [outline - origin for outline in network.paved], network.drive_on)
    return MapFile(network, origin, path, programs, additional, **rest)


def _read_configuration(path: Path) -> MapFile:
    root = Element("")
    root.extend(top_elements(read_xml(path)))

    def value(option: str) -> str:
        element = root.find(f".//{option}")
        return "" if element is None else element.get("value") or element.get("v") or ""

    def files(option: str) -> tuple[Path, ...]:
        names = (name.strip().replace("\\", "/") for name in value(option).split(","))
        found = tuple(path.parent / name for name in names if name)
        for file in found:
            if not file.is_file():
                raise MapError(f"{file.name}, which it names under <{option}>, is not there")
        return found

    if len(networks := files("net-file")) != 1:
        raise MapError(f"it names {len(networks)} files under <net-file>, and should name one")
    try:
        parts = (value("begin") or "0").split(":")[::-1]
        begin = sum(
            float(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False)
        )
    except ValueError:
        raise MapError(f"its <begin> is {value('begin')!r}, not a time") from None
    return _read_sumo(
        networks[0], files("additional-files"), routes=files("route-files"), begin=begin
    )
