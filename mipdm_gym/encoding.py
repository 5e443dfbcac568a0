"""How records of SI numbers become a flat observation, and back.

Each number is taken relative to the ego vehicle and mapped into ±1 by `v / (|v| + typical)`. That
map never saturates, so it can be undone. `scene_records.py` declares the records.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .jit.decorators import inline
from .jit.records import Record

FAR = 1e6  # stands for "never" and "no limit"; encoded as ±1
_LEAST_SCALE, _GREATEST_SCALE = 1e-3, 1.0
_NONE = 2**32 - 1  # in place of an index; unsigned indices make faster kernels

# What becomes of a field when left and right are swapped: it changes its sign, and if it is one
# of a pair, it also changes places with the other.
_MIRROR_PAIRS = (
    ("n_min", "n_max"),
    ("heading_min", "heading_max"),
    ("right", "left"),
    ("first_lane", "last_lane"),
)
_LATERAL = {
    *("y", "heading", "lateral_speed", "yaw_rate", "steering", "n", "heading_error"),
    *("lane", "lane_offset", "passing_lanes", "speed_across", "turn", "signal"),
}


@dataclass(frozen=True)
class _Field:
    unit: str  # one that starts with "m" grows with the scale; "flag" is 0 or 1; "whole" counts
    typical: Any  # the size that is encoded as 1/2; an array gives one for each row
    origin: str  # the ego field that it is taken relative to
    length: int  # of an `Array` field; else 1

    def __index__(self) -> int:
        """The length of an `Array` field, which `Record` asks for."""
        return self.length


def field(unit: str, typical: Any = 1.0, origin: str = "", length: int = 1) -> Any:
    """Declare how a field is encoded."""
    return _Field(unit, typical, origin, length)


class Layout(NamedTuple):
    """The encoding of one record as arrays. The first six have a value for each of its numbers."""

    origin: np.ndarray  # the index of the ego field that it is taken relative to, or 0
    flag: np.ndarray  # the index of its row's `present`, or _NONE
    typical: np.ndarray
    scaled: np.ndarray  # 1 if it grows with the scale
    soft: np.ndarray  # 0 for a flag, which is stored as it is
    whole: np.ndarray
    runs: np.ndarray  # the bounds of the runs of numbers that share a flag
    x: np.ndarray  # the indices of the points, which are encoded in the ego vehicle's frame
    y: np.ndarray


class Encoding:
    """The layout of a record whose `parts` are records or arrays of them, as is `ego`."""

    def __init__(self, record: type[Record], parts: dict[str, type[Record]], ego: type[Record]):
        fields: dict[tuple[str, int, str, int], _Field] = {
            (part, row, name, item): getattr(kind, name)
            for part, kind in parts.items()
            for row in range(math.prod(record.dtype[part].shape))
            for name in kind.dtype.names or ()
            for item in range(getattr(kind, name).length)
        }
        self.size = len(fields)
        self.index = index = {key: place for place, key in enumerate(fields)}
        origins = {name: place for place, name in enumerate(ego.dtype.names or ())}
        flags = [index.get((part, row, "present", 0), _NONE) for part, row, _, _ in fields]
        points = [key for key in fields if key[2] == "x" and parts[key[0]] is not ego]
        sizes = [
            f.typical[key[1]] if np.ndim(f.typical) else f.typical for key, f in fields.items()
        ]
        self.layout = Layout(
            origin=_indices([origins.get(f.origin, 0) for f in fields.values()]),
            flag=_indices(flags),
            typical=np.array(sizes),
            scaled=np.array([float(f.unit.startswith("m")) for f in fields.values()]),
            soft=np.array([float(f.unit != "flag") for f in fields.values()]),
            whole=np.array([f.unit in ("flag", "whole") for f in fields.values()]),
            runs=_indices(np.flatnonzero(np.diff(flags, prepend=-1, append=-1))),
            x=_indices([index[key] for key in points]),
            y=_indices([index[part, row, "y", item] for part, row, _, item in points]),
        )
        others = dict(_MIRROR_PAIRS) | {b: a for a, b in _MIRROR_PAIRS}
        self._images = np.array(
            [index[p, r, others.get(name, name), i] for p, r, name, i in fields]
        )
        self._signs = np.array([-1.0 if key[2] in {*_LATERAL, *others} else 1.0 for key in fields])

    def mirrored(self, codes: np.ndarray) -> np.ndarray:
        """The codes of the same records with left and right swapped."""
        return (codes[..., self._images] * self._signs).astype(codes.dtype)

    def rescale(self, records: np.ndarray, factor: float) -> None:
        """Multiply every length, speed and acceleration by `factor`."""
        values = records.view(np.float64).reshape(-1, self.size)
        grows = (self.layout.scaled > 0) & (np.abs(values) < FAR)
        np.multiply(values, factor, out=values, where=grows)


def _indices(values: Any) -> np.ndarray:
    return np.array(values, np.uint32)


@inline
def _is_present(flag: int, values: np.ndarray) -> bool:
    return flag == _NONE or values[flag] != 0.0


@inline
def encode_values(
    layout: Layout, values: np.ndarray, ego: Any, origins: np.ndarray, codes: np.ndarray
) -> None:
    """Encode a record's numbers. If any has an origin, `origins` begins with the ego's numbers."""
    growth = ego.scale - 1.0
    for i in range(len(layout.flag)):
        codes[i] = 0.0
    for run in range(len(layout.runs) - 1):
        if not _is_present(layout.flag[layout.runs[run]], values):
            continue
        for i in range(layout.runs[run], layout.runs[run + 1]):
            value = values[i] - (origins[layout.origin[i]] if layout.origin[i] else 0.0)
            typical = layout.typical[i] * (1.0 + layout.scaled[i] * growth)
            code = value / (layout.soft[i] * abs(value) + typical)
            codes[i] = code if abs(values[i]) < FAR else math.copysign(1.0, value)
    cos, sin = math.cos(ego.heading), math.sin(ego.heading)
    for point in range(len(layout.x)):
        x, y = layout.x[point], layout.y[point]
        if _is_present(layout.flag[x], values):
            dx, dy = values[x] - ego.x, values[y] - ego.y
            ahead, left = dx * cos + dy * sin, dy * cos - dx * sin
            codes[x] = ahead / (abs(ahead) + layout.typical[x] * ego.scale)
            codes[y] = left / (abs(left) + layout.typical[y] * ego.scale)


@inline
def decode_scale(code: float) -> float:
    """The scale, which is needed to decode the rest."""
    scale = code / (1.0 - code) if 0.0 < code < 1.0 else code
    return min(max(scale, _LEAST_SCALE), _GREATEST_SCALE)


@inline
def decode_values(
    layout: Layout, codes: np.ndarray, ego: Any, origins: np.ndarray, first: int, values: np.ndarray
) -> None:
    """Undo `encode_values` from index `first` on. Any codes give numbers within about ±FAR."""
    for i in range(first, len(layout.flag)):
        code = np.float64(codes[i])
        if layout.flag[i] == i:
            values[i] = 1.0 if code > 0.5 else 0.0
        elif not _is_present(layout.flag[i], values):
            values[i] = 0.0
        else:
            room = 1.0 - layout.soft[i] * abs(code)
            typical = layout.typical[i] * (ego.scale if layout.scaled[i] else 1.0)
            value = math.copysign(FAR, code)
            if abs(code) * typical < FAR * room:
                origin = origins[layout.origin[i]] if layout.origin[i] else 0.0
                value = code * typical / room + origin
            values[i] = np.floor(value + 0.5) if layout.whole[i] else value
    cos, sin = math.cos(ego.heading), math.sin(ego.heading)
    for point in range(len(layout.x)):
        x, y = layout.x[point], layout.y[point]
        if _is_present(layout.flag[x], values):
            ahead, left = values[x], values[y]
            values[x] = ego.x + ahead * cos - left * sin
            values[y] = ego.y + ahead * sin + left * cos
