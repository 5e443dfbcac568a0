"""Whole frames: the world alone, with the plan on it, or the paper's three panels."""

from typing import Any

from pygame import Rect, Surface

from mipdm_gym.overlay import Overlay

from . import panels, world_view
from .camera import Camera
from .scenery import Scenery, Snapshot
from .world_view import WorldView

WORLD_SIZE = (960, 480)  # pixels
PANELS_SIZE = (960, 600)
_STRIP = 40  # pixels for the decision
_CHARTS = 0.38  # of the height
_CONTROLS = 0.3  # of the width


class Painter:
    """Keeps the ground's tiles from frame to frame. `view` is "world", "plan" or "panels"."""

    def __init__(self, view: str = "world", camera: Camera | None = None) -> None:
        self.view = view
        self.camera = camera or Camera()
        self._world: WorldView | None = None

    @property
    def size(self) -> tuple[int, int]:
        """The frame size that suits the view, in pixels."""
        return PANELS_SIZE if self.view == "panels" else WORLD_SIZE

    def paint(
        self,
        surface: Surface,
        scenery: Scenery,
        snapshot: Snapshot,
        overlay: Overlay | None = None,
        label: str = "",
    ) -> None:
        """Cover the surface."""
        if self._world is None or self._world.scenery is not scenery:
            self._world = WorldView(scenery)
        if self.view == "world":
            overlay = None
        else:
            areas = _lay_out(surface.get_rect(), self.view, scenery.route.closed)
            parts = {name: surface.subsurface(area) for name, area in areas.items()}
            surface = parts["world"]
            panels.draw_decision(parts["decision"], overlay)
            if self.view == "panels":
                panels.draw_road(parts["road"], overlay, scenery)
                panels.draw_steering(parts["steering"], overlay)
                panels.draw_speed(parts["speed"], overlay, scenery)
        self._world.draw(surface, self.camera, snapshot, overlay)
        if overlay is not None and surface.height > 240:
            world_view.draw_legend(surface)
        if label:
            world_view.draw_label(surface, label)


def overlay_of(agent: Any, snapshot: Snapshot, dt: float) -> Overlay | None:
    """What an agent wants drawn, unless that is left over from an earlier episode."""
    overlay = agent.overlay() if hasattr(agent, "overlay") else None
    return None if overlay is None or overlay.scene.ego.time > snapshot.time + dt / 2 else overlay


def _lay_out(frame: Rect, view: str, closed: bool) -> dict[str, Rect]:
    """A road is wide, and goes above the charts. A closed track goes left, as in the paper."""
    width, height = frame.size
    if view == "plan" or closed:
        top = height - _STRIP
        areas = {"world": Rect(0, 0, width, top), "decision": Rect(0, top, width, _STRIP)}
        if view == "plan":
            return areas
        left = areas["world"].width = min(top, width * 11 // 20)
        controls = Rect(left, 0, width - left, top // 2)
        areas["road"] = Rect(left, top // 2, width - left, top - top // 2)
    else:
        charts, left = round(_CHARTS * height), width - round(_CONTROLS * width)
        top = height - charts
        controls = Rect(left, top, width - left, charts)
        areas = {
            "world": Rect(0, 0, width, top - _STRIP),
            "decision": Rect(0, top - _STRIP, width, _STRIP),
            "road": Rect(0, top, left, charts),
        }
    upper = controls.height // 2 - 7  # the lower chart has the time axis
    areas["steering"] = Rect(controls.topleft, (controls.width, upper))
    areas["speed"] = Rect(controls.x, controls.y + upper, controls.width, controls.height - upper)
    return areas
