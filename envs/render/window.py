"""A window on the desktop. Any number can be open, and closing one leaves the others."""

import contextlib
import os
import sys
from weakref import WeakSet

import pygame
from pygame import Surface

from mipdm_gym.errors import UserError

_UNSEEN = ("dummy", "offscreen", "evdev")  # SDL's video drivers that show nothing
_OPEN: "WeakSet[Window]" = WeakSet()


class NoDisplayError(UserError):
    """There is no screen to open a window on."""


def require_display() -> None:
    """Connect to the display, or raise `NoDisplayError`."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")
    if sys.platform != "linux" or any(os.environ.get(name) for name in names):
        os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")  # or SDL would swallow SIGTERM
        with contextlib.suppress(pygame.error):
            pygame.display.init()
            if pygame.display.get_driver() not in _UNSEEN:
                return
    raise NoDisplayError("there is no display to open a window on")


class Window:
    """Shows frames, and collects the events that are meant for it."""

    def __init__(self, title: str, size: tuple[int, int], least: tuple[int, int]) -> None:
        require_display()
        self._window = pygame.Window(title, size, resizable=True)
        self._window.minimum_size = self._least = least
        self._events: list[pygame.Event] = []
        self.is_open = True
        _OPEN.add(self)

    @property
    def size(self) -> tuple[int, int]:
        """The size that a frame should have. Not every window manager heeds the least size."""
        width, height = self._window.size
        return max(width, self._least[0]), max(height, self._least[1])

    def set_title(self, title: str) -> None:
        """Name the window."""
        if title != self._window.title:
            self._window.title = title

    def show(self, frame: Surface) -> None:
        """Put a frame on the screen."""
        self._window.get_surface().blit(frame, (0, 0))
        self._window.flip()

    def events(self) -> list[pygame.Event]:
        """What has happened since the last call. The window may be closed after it."""
        if not pygame.display.get_init():  # `pygame.quit` has taken the window with it
            self.is_open = False
            _OPEN.discard(self)
            return []
        for event in pygame.event.get():
            for window in _OPEN:
                if getattr(event, "window", None) in (None, window._window):
                    window._events.append(event)
        events, self._events = self._events, []
        if any(event.type in (pygame.QUIT, pygame.WINDOWCLOSE) for event in events):
            self.close()
        return events

    def close(self) -> None:
        """Take the window off the screen."""
        if self.is_open and pygame.display.get_init():
            self._window.destroy()
        self.is_open = False
        _OPEN.discard(self)
