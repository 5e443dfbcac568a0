"""The MIP-DM agent."""

from .agent import MipdmAgent, make_corrected, make_published
from .plan import Plan

__all__ = ["MipdmAgent", "Plan", "make_corrected", "make_published"]
