"""Drawing with pygame, which is loaded only when the first frame is asked for."""

import os

from .wrapper import PlannerView

__all__ = ["PlannerView"]

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
