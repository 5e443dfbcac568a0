"""Several agents on the same seed, stepped together and drawn side by side."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pygame
from pygame import Rect, Surface

from mipdm_gym.errors import UserError, describe
from mipdm_gym.evaluation.episode import play_episode

from . import palette, pen
from .camera import Camera
from .painter import PANELS_SIZE, WORLD_SIZE, Painter, overlay_of
from .scenery import Snapshot
from .video import check_path, write_video
from .world_view import WorldView

_GAP = 4  # pixels between agents
_STACKED = 3  # agents at most stand in one column
_MAP_WIDTH = 1800  # pixels
_MAP_HEIGHTS = (300, 1100)


class Run:
    """One agent in its own environment."""

    def __init__(self, label: str, env: Any, agent: Any, seed: int) -> None:
        self.label, self.agent, self.env = label, agent, env
        self.world = env.unwrapped
        self.start(seed)

    def start(self, seed: int) -> None:
        """Begin an episode."""
        self._seed = seed
        self._coming: deque[Snapshot] = deque()  # the world's steps within the latest decision
        self.world.on_world_step = lambda _: self._coming.append(self.world.snapshot())
        self._steps = play_episode(self.env, self.agent, seed)
        next(self._steps)
        self.before = self.now = self._coming.pop()
        self._coming.clear()
        self.overlay = None

    def step(self, until: float) -> None:
        """Drive on to the world's step nearest this time, and print how the episode ends."""
        self.before = self.now
        while not self.now.outcome and self.now.time < until - 0.5 * self.world.world_dt:
            while not self._coming:
                self._decide()
            self.now = self._coming.popleft()
            if self.now.outcome:
                verdict = self.world.verdict()
                words = (
                    f"{self.label}, seed {self._seed}: {self.now.outcome} at {self.now.time:.1f} s"
                )
                broken = [f"{n} {rule}" for rule, n in verdict["violations"].items() if n]
                print(words + (f"; violations: {', '.join(broken)}" if broken else ""), flush=True)

    def _decide(self) -> None:
        try:
            step = next(self._steps)
            if step.terminated or step.truncated:  # a wrapper may end it before the world does
                last = self._coming.pop() if self._coming else self.now
                self._coming.append(replace(last, outcome=self.world.verdict()["outcome"]))
            if self._coming:
                self.overlay = overlay_of(self.agent, self._coming[0], self.world.world_dt)  # type: ignore[assignment]
        except Exception as error:
            cause = error if isinstance(error, UserError) else describe(error)
            raise UserError(f"{self.label} failed at {self.now.time:.1f} s: {cause}") from error


class Show:
    """`view` is by default the panels for one planner alone, and else the plan on the world."""

    def __init__(self, runs: Sequence[Run], view: str | None = None) -> None:
        self.runs = runs
        self.dt = min(run.world.world_dt for run in runs)
        self._time = 0.0  # s
        self.camera = Camera()
        self.has_planner = any(hasattr(run.agent, "overlay") for run in runs)
        usual = "panels" if len(runs) == 1 else "plan"
        self.view = view or (usual if self.has_planner else "world")
        self._painters = [Painter(self.view, self.camera) for _ in runs]
        self._wide = not runs[0].world.scenery().route.closed and self.view != "panels"
        stacked = self._wide and len(runs) <= _STACKED
        self._columns = 1 if stacked else math.ceil(math.sqrt(len(runs)))
        self._rows = math.ceil(len(runs) / self._columns)

    @property
    def size(self) -> tuple[int, int]:
        """The frame size that suits the view and the number of agents, in pixels."""
        if len(self.runs) == 1:
            return PANELS_SIZE if self.view == "panels" else WORLD_SIZE
        width, height = (720, 460) if self.view == "panels" else (560, 460)
        if self._wide:
            width, height = (960 if self._columns == 1 else 720), 300
        return width * self._columns, height * self._rows

    @property
    def has_ended(self) -> bool:
        """Whether every episode has ended."""
        return all(run.now.outcome for run in self.runs)

    def start(self, seed: int) -> None:
        """Begin all episodes."""
        self._time = 0.0
        for run in self.runs:
            run.start(seed)

    def step(self) -> None:
        """Drive one step of each episode that still runs."""
        self._time += self.dt
        for run in self.runs:
            run.step(self._time)

    def paint(self, surface: Surface, share: float = 1.0) -> None:
        """Draw the moment at this share of the last step."""
        if len(self.runs) > 1:
            surface.fill(palette.PANEL)
        width = (surface.width + _GAP) // self._columns
        height = (surface.height + _GAP) // self._rows
        for index, (run, painter) in enumerate(zip(self.runs, self._painters, strict=True)):
            row, column = divmod(index, self._columns)
            cell = surface.subsurface(
                Rect(column * width, row * height, width - _GAP, height - _GAP)
            )
            painter.view = self.view if hasattr(run.agent, "overlay") else "world"
            snapshot = run.before.towards(run.now, share)
            painter.paint(cell, run.world.scenery(), snapshot, run.overlay, run.label)

    def frames(self) -> Iterator[np.ndarray]:
        """One after each step, so that a video is as long as the episode."""
        surface = pen.canvas(self.size)
        while not self.has_ended:
            self.step()
            self.paint(surface)
            yield pen.to_array(surface)


def record(
    drivers: Sequence[tuple[str, Any, Any]], seed: int, view: str | None, path: Path
) -> None:
    """Write one episode of each (label, environment, agent) as a video."""
    show = Show([Run(*driver, seed) for driver in drivers], view)
    write_video(path, show.frames(), 1.0 / show.dt)


def draw_map(env: Any, path: Path) -> None:
    """Write a picture of the whole route, with everybody where they are now."""
    check_path(path, (".png", ".jpg"))
    view = WorldView(env.unwrapped.scenery())
    extent = view.framing.extent
    height = min(max(_MAP_WIDTH * extent.imag / extent.real, _MAP_HEIGHTS[0]), _MAP_HEIGHTS[1])
    width = min(max(height * extent.real / extent.imag, height), _MAP_WIDTH)
    surface = pen.canvas((round(width), round(height)))
    view.draw(surface, Camera(whole=True), env.unwrapped.snapshot())
    with path.open("wb") as file:
        pygame.image.save(surface, file, path.suffix[1:].lower())
