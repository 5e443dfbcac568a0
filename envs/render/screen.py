"""What an environment holds in order to be drawn."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from .scenery import Scenery, Snapshot

if TYPE_CHECKING:
    from .display import Display


class Screen:
    """Loads pygame at the first frame. A copy starts blank, so environments can be pickled."""

    def __init__(self, dt: float, view: str = "world") -> None:
        self._dt, self._view = dt, view
        self._display: Display | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Screen, (self._dt, self._view)

    def render(
        self, mode: str | None, scenery: Scenery, snapshot: Snapshot, agent: Any = None
    ) -> np.ndarray | None:
        """The frame as an array, or None after showing it in a window."""
        if mode is None:
            gym.logger.warn('render() draws nothing unless render_mode is "human" or "rgb_array"')
            return None
        if self._display is None:
            from .display import Display

            self._display = Display(self._dt, self._view)
        if mode == "rgb_array":
            return self._display.array(scenery, snapshot, agent)
        self._display.show(scenery, snapshot, agent)
        return None

    def close(self) -> None:
        """Close the window, and let go of the tiles."""
        if self._display is not None:
            self._display.close()
        self._display = None


class Drawable:
    """Gives an environment `render` and `close`, from its `scenery` and `snapshot`."""

    dt: float  # s
    render_mode: str | None

    def scenery(self) -> Scenery:
        """For drawing: the same object for as long as the roads are the same."""
        raise NotImplementedError

    def snapshot(self) -> Snapshot:
        """For drawing: the present moment."""
        raise NotImplementedError

    def render(self) -> Any:
        """The frame as an RGB array, or None after showing it in the window."""
        return self._screen.render(self.render_mode, self.scenery(), self.snapshot())

    def close(self) -> None:
        """Close this environment's window."""
        self._screen.close()

    def stop_rendering(self) -> None:
        """Leave the drawing to a wrapper."""
        self.render_mode = None
        self._screen.close()

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.dt)
