"""The second stage: the ways that each road user may go, and its body as boxes on the route."""

from .hypotheses import Hypotheses, Hypothesiser
from .predictor import MAX_PREDICTIONS, Predictor

__all__ = ["MAX_PREDICTIONS", "Hypotheses", "Hypothesiser", "Predictor"]
