"""Which part of the world a frame shows. It depends on the moment alone, not on earlier frames."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .scenery import Route, Scenery, Snapshot

_USUAL_WIDTH = 960  # pixels that show `_SIGHT` plus the distance driven in `_SIGHT_TIME`
_SIGHT = 50.0  # m, scaled
_SIGHT_TIME = 3.0  # s
_WATCHED = np.linspace(-0.2, 0.64, 15)  # of the frame's width, along the route from the ego vehicle
_BORDER = 0.24  # of the frame, which the ego vehicle stays out of
_AROUND = 11.0  # m, scaled, round the whole route
_READOUT = (200, 40)  # pixels in a corner that the whole route keeps clear of
_SQUARE_ON = math.radians(50.0)  # a long straight this near to level is turned to be level
_LONG = 0.15  # of the route
_NEAR_AXIS = math.radians(8.0)  # a route this near to one of the world's axes is taken as along it
_SAME_HEADING = 1e-3  # rad
_ZOOM_STEP = math.sqrt(2.0)
_ZOOM_LEVELS = (-6, 4)


class Projection(NamedTuple):
    """From the world to pixels."""

    turn: complex  # of length 1
    density: float  # pixels a metre
    corner: complex  # of the frame, in whole pixels from the world's origin

    def __call__(self, points: Any) -> Any:
        return np.conj(points * self.turn) * self.density - self.corner


@dataclass
class Camera:
    """Follows the ego vehicle, or shows the whole route, which is the default on a closed track."""

    whole: bool | None = None
    level: int = 0

    def zoom(self, steps: int) -> None:
        """Move in, or with negative steps out."""
        self.level = min(max(self.level + steps, _ZOOM_LEVELS[0]), _ZOOM_LEVELS[1])

    def shows_all(self, scenery: Scenery) -> bool:
        """Whether it shows the whole route."""
        return scenery.route.closed if self.whole is None else self.whole

    def switch(self, scenery: Scenery) -> None:
        """From following to the whole route, or back."""
        self.whole, self.level = not self.shows_all(scenery), 0


class Framing:
    """Aims a camera in one scenery."""

    def __init__(self, scenery: Scenery) -> None:
        self._scenery = scenery
        route, scale = scenery.route, scenery.scale
        driven = route.at(np.linspace(route.first, route.last, 400))
        self.turn = 1.0 + 0j if route.closed else _levelling(driven, route)
        seen = np.conj(driven * self.turn)
        low, high = (complex(f(seen.real), f(seen.imag)) for f in (np.min, np.max))
        self._middle = (low + high) / 2
        self.extent = high - low + 2 * _AROUND * scale * (1 + 1j)
        sight = _SIGHT * scale + _SIGHT_TIME * scenery.top_speed
        self._density = _USUAL_WIDTH / sight

    def project(self, camera: Camera, snapshot: Snapshot, size: tuple[int, int]) -> Projection:
        """Whole pixels, so that the ground's tiles need no resampling."""
        width, height = size
        ego = np.conj(complex(*snapshot.bodies[0, :2]) * self.turn)
        whole = camera.shows_all(self._scenery)
        fitting = min(width / self.extent.real, height / self.extent.imag)
        if width - fitting * self.extent.real < 2 * _READOUT[0]:
            fitting = min(fitting, max(height - 2 * _READOUT[1], height / 2) / self.extent.imag)
        density = (fitting if whole else self._density) * _ZOOM_STEP**camera.level
        if whole and camera.level <= 0:
            middle = self._middle * density
        else:
            watched = self._scenery.route.at(snapshot.s + _WATCHED * width / density)
            lead = (np.conj(watched.mean() * self.turn) - ego) * density
            across, down = (0.5 - _BORDER) * width, (0.5 - _BORDER) * height
            lead = complex(min(max(lead.real, -across), across), min(max(lead.imag, -down), down))
            middle = ego * density + lead
        corner = complex(round(middle.real - width / 2), round(middle.imag - height / 2))
        return Projection(self.turn, density, corner)


def _levelling(driven: np.ndarray, route: Route) -> complex:
    """The turn after which the route runs from left to right, since frames are wide."""
    if route.last <= route.first:
        driven = route.points
    steps = np.diff(driven)
    chord = np.angle(steps.sum())
    headings = np.angle(steps)
    alike = abs(headings[:, None] - headings) < _SAME_HEADING
    straight = headings[alike[alike.sum(axis=1).argmax()]]
    heading, axis = np.median(straight), round(chord / (math.pi / 2)) * math.pi / 2
    if len(straight) < _LONG * len(headings) or math.cos(heading - chord) < math.cos(_SQUARE_ON):
        heading = axis if abs(axis - chord) < _NEAR_AXIS else chord
    return complex(np.exp(-1j * heading))
