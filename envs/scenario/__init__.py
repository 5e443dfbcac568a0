"""Scenario files: their schema, their roads, and loading them."""

from .loading import Scenario, load_scenario
from .roads import Crossing, Road, Zone

__all__ = ["Crossing", "Road", "Scenario", "Zone", "load_scenario"]
