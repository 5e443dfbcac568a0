"""The planner's panels: its decision, the road as its program sees it, and the tracker's inputs."""

import math
from typing import Any, NamedTuple

import numpy as np
import pygame
from pygame import Rect, Surface

from mipdm_gym.overlay import Overlay
from mipdm_gym.scene import FAR, Kind

from . import palette, pen
from .palette import Colour, mix
from .scenery import Scenery
from .world_view import plan_mark

_BEHIND = 0.12  # of the horizon's reach is shown behind the ego vehicle
_BESIDE = 0.45  # lane widths are shown beside the road
_TITLE, _AXIS = 24, 22  # pixels above and below a chart
_TIMES_SHOWN = 3  # stages, after the first, whose time is written at the plan and at the boxes
_STEERING_RANGES = (2, 5, 10, 20, 45, 90)  # degrees
_COLOURS = {Kind.CAR: palette.CAR, Kind.CYCLIST: palette.CYCLIST, Kind.PEDESTRIAN: palette.WHITE}
_OUTLINE = mix(palette.LORRY, palette.WHITE, 0.45)
_FALLBACKS = {
    "limit": "solver's limit",
    "emergency": "emergency plan",
    "last_plan": "last plan kept",
    "brake": "no plan",
    "clear": "no plan",
}


class _Axes(NamedTuple):
    """From a chart's values to pixels."""

    area: Rect
    x: tuple[float, float]
    y: tuple[float, float]

    def __call__(self, x: Any, y: Any) -> Any:
        across = (x - self.x[0]) / (self.x[1] - self.x[0]) * self.area.width
        up = (y - self.y[0]) / (self.y[1] - self.y[0]) * self.area.height
        return self.area.left + across + 1j * (self.area.bottom - up)

    def box(self, left: float, right: float, bottom: float, top: float) -> Rect:
        """Cut off just outside the chart, since boxes may be endless."""
        low, high = self(left, top), self(right, bottom)
        area = self.area.inflate(4, 4)
        x0, x1 = (round(min(max(z.real, area.left), area.right)) for z in (low, high))
        y0, y1 = (round(min(max(z.imag, area.top), area.bottom)) for z in (low, high))
        return Rect(x0, y0, max(x1 - x0, 1), max(y1 - y0, 1))


def draw_decision(surface: Surface, overlay: Overlay | None) -> None:
    """A strip with the manoeuvres in words, and what it took to find them."""
    surface.fill(palette.PANEL)
    middle, right = surface.height // 2, surface.width - 14
    if overlay is None:
        pen.write(surface, "No plan yet", 15, midleft=(14, middle))
        return
    nodes = f"{overlay.nodes:,} node{'s' * (overlay.nodes != 1)}"
    effort = f"solved in {1e3 * overlay.solve_time:.1f} ms, {nodes}"
    right = pen.write(surface, effort, midright=(right, middle)).left - 14
    if overlay.fallback:
        words = _FALLBACKS.get(overlay.fallback, overlay.fallback)
        right = pen.write(surface, words, 12, palette.WARNING, True, midright=(right, middle)).left
    words = overlay.decision[:1].upper() + overlay.decision[1:]
    size = 15 if pen.lettering(words, 15, palette.TEXT, True).width < right - 24 else 12
    pen.write(surface, words, size, palette.TEXT, size == 15, right - 24, midleft=(14, middle))


def draw_road(surface: Surface, overlay: Overlay | None, scenery: Scenery) -> None:
    """The road in curvilinear coordinates, with the boxes that the plan keeps out of."""
    area = _begin_chart(surface, "MIP-DM, along the route", left=14)
    if overlay is None:
        return
    _draw_box_legend(surface, area)
    scene, (times, s, n, _) = overlay.scene, overlay.plan_on_route.T
    ego, route = scene.ego, scene.route
    speed = scenery.top_speed
    reach = max(speed * (times[-1] - times[0]), s[-1] - s[0], ego.lane_width) * 1.04
    beside = _BESIDE * ego.lane_width
    across = (min(route.right.min(), ego.n) - beside, max(route.left.max(), ego.n) + 1.5 * beside)
    axes = _Axes(area, (ego.s - _BEHIND * reach, ego.s + reach), across)
    step = pen.round_step(70 * reach / area.width)
    for ahead in np.arange(0.0, 0.97 * reach, step):
        words = f"{ahead:g}" if ahead else "0 m"
        pen.write(surface, words, 11, midtop=(axes(ego.s + ahead, 0).real, area.bottom + 4))
    surface.set_clip(area)
    _draw_zones(surface, axes, overlay)
    _draw_boxes(surface, axes, overlay)
    for user in scene.users:
        colour = _COLOURS.get(user.kind, palette.LORRY)
        turn = user.heading - np.interp(user.s, scene.route_s, route.heading)
        cos, sin = abs(math.cos(turn)), abs(math.sin(turn))
        size = (user.length * cos + user.width * sin, user.length * sin + user.width * cos)
        _draw_body(surface, axes, colour, user.s, user.n, *size)
    _draw_body(surface, axes, palette.EGO, ego.s, ego.n, *scenery.ego_size)
    plan = axes(s, n)
    pen.line(surface, palette.PLAN, plan, 1.5)
    pen.stamp(surface, plan_mark(), plan[1:])
    _draw_times(surface, axes, overlay)
    surface.set_clip(None)


def _begin_chart(surface: Surface, title: str, left: int, below: int = _AXIS) -> Rect:
    surface.fill(palette.PANEL)
    area = Rect(left, _TITLE, surface.width - left - 14, surface.height - _TITLE - below)
    pen.write(surface, title, 12, palette.TEXT, room=area.width, midleft=(left, _TITLE // 2 - 1))
    surface.fill(palette.CHART, area)
    return area


def _draw_box_legend(surface: Surface, area: Rect) -> None:
    right, y = area.right, _TITLE // 2 - 1
    entries = (("crossing", palette.CROSSING, 0.6), ("soft box", palette.MARGIN, 0.25))
    for words, colour, opacity in (*entries, ("hard box", palette.LORRY, 0.8)):
        if right - 70 < area.left + 170:
            return
        right = pen.write(surface, words, 11, midright=(right, y)).left - 16
        surface.fill(mix(palette.TARMAC, colour, opacity), (right, y - 5, 11, 11))
        right -= 12


def _draw_zones(surface: Surface, axes: _Axes, overlay: Overlay) -> None:
    """Each zone's lanes, with solid lines where they may not be changed, and the stop lines."""
    scene = overlay.scene
    width, route = scene.ego.lane_width, scene.route
    edges = np.append(axes(scene.route_s, route.right), axes(scene.route_s, route.left)[::-1])
    pen.fill(surface, mix(palette.CHART, palette.TARMAC, 0.35), edges)
    limit = ""
    for row, zone in enumerate(scene.zones):
        start = zone.start if row else -FAR
        first, last = int(zone.first_lane), int(zone.last_lane + zone.passing_lanes)
        area = axes.box(start, zone.end, (first - 0.5) * width, (last + 0.5) * width)
        surface.fill(palette.TARMAC, area)
        for lane in range(first, last + 2):
            y = round(axes(0.0, (lane - 0.5) * width).imag)
            if first < lane <= last and zone.lane_changes:
                for x in range(area.left, area.right - 6, 14):
                    surface.fill(palette.DIM_TEXT, (x, y, 6, 1))
            else:
                surface.fill(palette.DIM_TEXT, (area.left, y, area.width, 1))
        if row:
            surface.fill(palette.GRID, (area.left, axes.area.top, 1, area.top - axes.area.top))
        rules = [] if zone.lane_changes or first == last else ["keep lane"]
        if zone.speed_limit < FAR and f"{zone.speed_limit:.3g} m/s" != limit:
            rules.insert(0, limit := f"{zone.speed_limit:.3g} m/s")
        left = max(area.left, axes.area.left) + 5
        if rules and (room := area.right - left - 2) > 42:
            pen.write(surface, ", ".join(rules), 11, room=room, topleft=(left, axes.area.top + 3))
    for line in scene.lines:
        area = axes.box(line.s, line.end, route.right.min(), route.left.max())
        pen.tint(surface, palette.CROSSING, area, 0.5)
        closed = line.must_stop or line.closes <= scene.ego.time < line.opens
        colour = palette.LAMPS["red"] if closed else palette.PAINT
        surface.fill(colour, (area.left - 1, area.top, 3 if closed else 1, area.height))


def _draw_boxes(surface: Surface, axes: _Axes, overlay: Overlay) -> None:
    """Every stage's boxes, fading with time. One that stands still is drawn once."""
    stages = overlay.hard_boxes.shape[1]
    layers = ((overlay.soft_boxes, palette.MARGIN, 0.13), (overlay.hard_boxes, palette.LORRY, 0.36))
    for boxes, colour, opacity in layers:
        for track in boxes.tolist():
            last = Rect(0, 0, 0, 0)
            for stage, box in enumerate(track):
                if math.isnan(sum(box)):
                    continue
                area = axes.box(*box)
                overlap = area.clip(last)
                new = 1.0 - overlap.width * overlap.height / (area.width * area.height)
                fading = 1.0 - 0.55 * stage / stages
                pen.tint(surface, colour, area, opacity * fading * (new**0.7 if stage else 1.4))
                last = area
    for box in overlay.hard_boxes[:, 0]:
        if not np.isnan(box).any():
            pygame.draw.rect(surface, _OUTLINE, axes.box(*box), 1)


def _draw_times(surface: Surface, axes: _Axes, overlay: Overlay) -> None:
    """Write the time at a few stages of the plan, and at the box that is nearest to it then."""
    times, s, n, _ = overlay.plan_on_route.T
    taken: list[Rect] = []

    def label(words: str, colour: Colour, **anchor: Any) -> bool:
        area = pen.lettering(words, 11, colour, True).get_rect(**anchor).clamp(axes.area)
        if is_free := area.inflate(8, 0).collidelist(taken) < 0:
            taken.append(pen.write(surface, words, 11, colour, True, topleft=area.topleft))
        return is_free

    for stage in np.linspace(len(times) - 1, 0, _TIMES_SHOWN, endpoint=False).round().astype(int):
        place, words = axes(s[stage], n[stage]), f"{times[stage] - times[0]:.2g} s"
        if not label(words, palette.PLAN, midbottom=(place.real, place.imag - 6)):
            continue
        pen.stamp(surface, pen.dot(palette.PLAN, 4.5), [place])
        boxes = overlay.hard_boxes[:, stage]
        boxes = boxes[~np.isnan(boxes).any(axis=1)]
        if len(boxes):
            gaps = np.maximum(boxes[:, 0] - s[stage], s[stage] - boxes[:, 1])
            area = axes.box(*boxes[gaps.argmin()])
            if 0 < area.clip(axes.area).width < axes.area.width / 2 and label(
                words, _OUTLINE, midtop=(area.centerx, area.bottom + 2)
            ):
                pygame.draw.rect(surface, _OUTLINE, area, 1)


def _draw_body(
    surface: Surface, axes: _Axes, colour: Colour, s: float, n: float, length: float, width: float
) -> None:
    area = axes.box(s - length / 2, s + length / 2, n - width / 2, n + width / 2)
    area.inflate_ip(max(4 - area.width, 0), max(4 - area.height, 0))
    pygame.draw.rect(surface, colour, area, border_radius=2)


def draw_steering(surface: Surface, overlay: Overlay | None) -> None:
    """The steering angle that the tracker means to command."""
    area = _begin_chart(surface, "NMPC steering, degrees to the left", left=40, below=8)
    if overlay is not None:
        angles = np.degrees(overlay.commands[:, 1])
        most = next((r for r in _STEERING_RANGES if r >= abs(angles).max()), _STEERING_RANGES[-1])
        _draw_curve(surface, area, overlay, angles, (-most, 0, most), palette.PREDICTION)


def draw_speed(surface: Surface, overlay: Overlay | None, scenery: Scenery) -> None:
    """The speed that the tracker predicts, and the plan's."""
    area = _begin_chart(surface, "NMPC speed, m/s", left=40)
    if overlay is None:
        return
    times, _, speeds = overlay.commands.T
    top = max(scenery.top_speed, speeds.max() / 1.1)
    step = pen.round_step(top / 16)
    top = 2 * step * math.ceil(top / (2 * step) - 1e-6)
    axes = _draw_curve(surface, area, overlay, speeds, (0, top / 2, top), palette.PREDICTION)
    stages = overlay.plan_on_route
    stages = stages[(times[0] <= stages[:, 0]) & (stages[:, 0] <= times[-1])]
    pen.stamp(surface, plan_mark(), axes(stages[:, 0] - times[0], stages[:, 3].clip(*axes.y)))
    for time in np.linspace(*axes.x, 3):
        words = f"{time:.2g}" if time else "0 s"
        pen.write(surface, words, 11, midtop=(axes(time, 0).real, area.bottom + 4))


def _draw_curve(
    surface: Surface,
    area: Rect,
    overlay: Overlay,
    values: np.ndarray,
    ticks: tuple[float, ...],
    colour: Colour,
) -> _Axes:
    times = overlay.commands[:, 0] - overlay.commands[0, 0]
    spare = 0.12 * (ticks[-1] - ticks[0])
    axes = _Axes(area, (0.0, times[-1]), (ticks[0] - spare, ticks[-1] + spare))
    for tick in ticks:
        y = round(axes(0.0, tick).imag)
        surface.fill(palette.GRID, (area.left, y, area.width, 1))
        pen.write(surface, f"{tick:g}", 11, midright=(area.left - 6, y))
    pen.line(surface, colour, axes(times, values.clip(*axes.y)), 2.0)
    return axes
