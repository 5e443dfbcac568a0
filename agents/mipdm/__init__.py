"""The MIP-DM planner, alone and as an agent."""

from .agent import MipdmAgent, make_corrected, make_published
from .interface.types import (
    Command,
    Ego,
    Goal,
    Light,
    PossiblePath,
    Prediction,
    RoadUser,
    Route,
    StopLine,
)
from .plan import Plan
from .planner import Planner

__all__ = [
    "Command",
    "Ego",
    "Goal",
    "Light",
    "MipdmAgent",
    "Plan",
    "Planner",
    "PossiblePath",
    "Prediction",
    "RoadUser",
    "Route",
    "StopLine",
    "make_corrected",
    "make_published",
]
