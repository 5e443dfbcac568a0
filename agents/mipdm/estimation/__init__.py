"""The first stage: from late, noisy and incomplete measurements to an `Estimate`."""

from .estimator import Estimator

__all__ = ["Estimator"]
