"""Decorators for the agent's kernels."""

from pathlib import Path

from mipdm_gym.kernels import CORE_SOURCES, entries, kernel

__all__ = ["entry", "kernel"]

_SOURCES = (
    "bicycle",
    "big_m",
    "boxes",
    "conflict",
    "crossing",
    "haste",
    "margins",
    "nmpc",
    "nodes",
    "prediction",
    "reference",
    "route",
    "rules",
    "settings",
    "situation",
    "smoothing",
)
entry = entries(*CORE_SOURCES, *(Path(__file__).with_name(f"{name}.py") for name in _SOURCES))
