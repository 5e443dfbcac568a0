"""A person at the arrow keys, as an agent."""

from typing import Any

import numpy as np
import pygame
from gymnasium.spaces import Discrete

ARROWS = (pygame.K_LEFT, pygame.K_RIGHT, pygame.K_UP, pygame.K_DOWN)
_META_ACTIONS = dict(zip(ARROWS, (0, 2, 3, 4), strict=True))
_KEEP = 1
_BRAKING = 0.7  # of the full
_FIRST_STEERING = 0.2  # of the full, so that a tap is a small correction
_STEERING_RATE = 0.8  # of the full, a second


class KeyboardAgent:
    """Steers the harder the longer a key is held. With no key it holds speed, straight on."""

    def __init__(self, env: Any) -> None:
        self._dt = env.unwrapped.dt
        self._meta = isinstance(env.action_space, Discrete)
        self._held: set[int] = set()
        self._tapped: set[int] = set()  # since the last step, which a tap may be shorter than
        self._wheel = 0.0

    def notice(self, event: pygame.Event) -> None:
        """Take in one of the window's events."""
        if event.type == pygame.KEYDOWN and event.key in ARROWS:
            self._held.add(event.key)
            self._tapped.add(event.key)
        elif event.type == pygame.KEYUP:
            self._held.discard(event.key)

    def predict(self, observation: np.ndarray, **_: Any) -> tuple[Any, None]:
        """The action that the keys ask for."""
        tapped, self._tapped = self._tapped, set()
        if self._meta:
            return next((_META_ACTIONS[key] for key in tapped), _KEEP), None
        left, right, up, down = (key in tapped | self._held for key in ARROWS)
        way = left - right
        turned = max(way * self._wheel + _STEERING_RATE * self._dt, _FIRST_STEERING)
        self._wheel = way * min(turned, 1.0)
        return np.array([-_BRAKING if down else float(up), self._wheel], np.float32), None

    def reset(self) -> None:
        """Centre the wheel."""
        self._wheel = 0.0
