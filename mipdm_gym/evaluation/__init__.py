"""Agents side by side on the same seeds: episodes, statistics and a report."""

from .results import Results
from .run import evaluate

__all__ = ["Results", "evaluate"]
