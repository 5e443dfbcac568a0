"""Gymnasium's two render modes."""

import sys
import time
from typing import Any

import numpy as np
import pygame
from pygame import Surface

from . import pen
from .camera import Camera
from .painter import Painter, overlay_of
from .scenery import Scenery, Snapshot
from .window import NoDisplayError, Window

LEAST_SIZE = (640, 400)  # pixels
_ZOOM_KEYS = {
    **dict.fromkeys((pygame.K_PLUS, pygame.K_EQUALS, pygame.K_KP_PLUS), 1),
    **dict.fromkeys((pygame.K_MINUS, pygame.K_KP_MINUS), -1),
}


def steer_camera(camera: Camera, scenery: Scenery, event: pygame.Event) -> None:
    """Zoom by the wheel, + and -, and switch the camera by C."""
    if event.type == pygame.MOUSEWHEEL:
        camera.zoom(event.y)
    elif event.type == pygame.KEYDOWN and event.key == pygame.K_c:
        camera.switch(scenery)
    elif event.type == pygame.KEYDOWN:
        camera.zoom(_ZOOM_KEYS.get(event.key, 0))


class Display:
    """Draws one environment, into arrays or into its own window."""

    def __init__(self, dt: float, view: str) -> None:
        self._dt = dt
        self._painter = Painter(view)
        self._frame = pen.canvas(self._painter.size)
        self._window: Window | None = None
        self._has_tried = False
        self._shown = (-1.0, 0.0)  # the last frame's simulated time, and when it was due

    def array(self, scenery: Scenery, snapshot: Snapshot, agent: Any) -> np.ndarray:
        """A new frame."""
        return pen.to_array(self._paint(scenery, snapshot, agent))

    def show(self, scenery: Scenery, snapshot: Snapshot, agent: Any) -> None:
        """Show a frame, in real time. Without a window the episode goes on, unseen."""
        window = self._open()
        if window is None:
            return
        for event in window.events() if window.is_open else ():
            steer_camera(self._painter.camera, scenery, event)
        if not window.is_open:
            return
        if window.size != self._frame.get_size():
            self._frame = pen.canvas(window.size)
        frame = self._paint(scenery, snapshot, agent)
        last, due = self._shown
        now = time.monotonic()
        due = max(due + (self._dt if snapshot.time != last else 0.0), now)
        time.sleep(due - now)
        self._shown = (snapshot.time, due)
        window.show(frame)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()

    def _open(self) -> Window | None:
        if not self._has_tried:
            self._has_tried = True
            try:
                self._window = Window("mipdm-gym", self._painter.size, LEAST_SIZE)
            except NoDisplayError as error:
                print(f'mipdm-gym: {error}; use render_mode="rgb_array"', file=sys.stderr)
        return self._window

    def _paint(self, scenery: Scenery, snapshot: Snapshot, agent: Any) -> Surface:
        self._painter.paint(self._frame, scenery, snapshot, overlay_of(agent, snapshot, self._dt))
        return self._frame
