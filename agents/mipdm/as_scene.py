"""What the planner believes, as a `Scene`: for drawing, and for a user's prediction function."""

from typing import Any

import numpy as np

from mipdm_gym.scene import FAR, PATH_POINTS, ROUTE_OFFSETS, MapRecord, Scene, rescale

from .inputs import POINTS, SPACING


def as_scene(
    estimates: np.ndarray, tracks: np.ndarray, scale: float, origin: np.ndarray, epoch: float
) -> Scene:
    """It holds as much as the map observation does, in the caller's coordinates and clock."""
    scene = Scene(map_records=(maps := MapRecord.zeros()))
    estimate, record = estimates[0], scene.records[0]
    ego, state, road = estimate["ego"], estimate["state"], estimate["road"]
    now, width = epoch + ego["time"], road["lane_width"]
    _set(record["ego"], **{name: state[name] for name in ("x", "y", "heading", "speed")})
    _set(record["ego"], **{name: ego[name] for name in ("s", "n", "lane", "acceleration")})
    _set(record["ego"], scale=1.0, time=now, heading_error=ego["heading"], lane_width=width)
    _set(record["ego"], lane_offset=ego["n"] - ego["lane"] * width, steering=estimate["steering"])
    sideways = ego["lateral_speed"] * np.cos(ego["heading"]) - ego["v"] * np.sin(ego["heading"])
    _set(record["ego"], lateral_speed=sideways, yaw_rate=state["turn"] * state["speed"])
    record["goal"] = road["goal"]
    for name in ("time_min", "time_max"):
        record["goal"][name] += epoch * (abs(road["goal"][name]) < FAR)
    stations = road["start"] + SPACING * np.arange(POINTS)
    for name in record["route"].dtype.names:
        record["route"][name] = np.interp(ego["s"] + ROUTE_OFFSETS, stations, road["points"][name])
    names = {"speed_limit": "limit", "lane_changes": "changes", "passing_lanes": "passing"}
    names |= {"first_lane": "first", "last_lane": "last"}
    _copy(road["zones"][: road["zone_count"]], names, record["zones"])
    lines = _copy(road["lines"][: road["line_count"]], {}, record["lines"])
    for name in ("closes", "opens"):
        times = np.where(lines[name] < 0.5 * FAR, now + lines[name], FAR)
        scene.lines[name], scene.lines[f"{name}_again"] = times.T
    users = _copy(estimate["users"][: estimate["count"]], {}, record["users"])
    maps["signals"]["signal"][0, : len(users)] = users["signal"]
    _add_paths(tracks["paths"][users["track"]], maps["paths"][0])
    rescale(scene.records, scale)
    rescale(maps, scale)
    for part in (record["ego"], record["route"], scene.users, scene.paths):
        _set(part, x=part["x"] + origin[0], y=part["y"] + origin[1])
    return scene


def _set(record: Any, **values: Any) -> None:
    for name, value in values.items():
        record[name] = value


def _copy(given: np.ndarray, names: dict[str, str], table: np.ndarray) -> np.ndarray:
    """Fill a table with the rows that fit, and return them. `names` translates its fields."""
    given = given[: len(table)]
    table["present"][: len(given)] = 1.0
    for name in table.dtype.names or ():
        source = names.get(name, name)
        if source in (given.dtype.names or ()) and given[source].ndim == 1:
            table[name][: len(given)] = given[source]
    return given


def _add_paths(known: np.ndarray, table: np.ndarray) -> None:
    own = [
        (user, path)
        for user, paths in enumerate(known)
        for path in paths["items"][: paths["count"]]
    ]
    on_map = ((user, path) for user, path in own if not path["weight"])
    for row, (user, path) in zip(table, on_map, strict=False):
        poses = path["poses"][: path["count"]]
        at = np.linspace(0.0, len(poses) - 1.0, PATH_POINTS)
        _set(
            row,
            present=1.0,
            user=user,
            length=path["spacing"] * at[-1],
            speed_limit=path["speed_limit"],
        )
        _set(row, **{name: path[name] for name in ("turn", "priority", "stop")})
        _set(row, **{name: np.interp(at, np.arange(len(poses)), poses[name]) for name in "xy"})
