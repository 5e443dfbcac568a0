"""Decorators for the kernels of the core, and of the packages whose kernels call them."""

from pathlib import Path

from .jit.decorators import entries, kernel

__all__ = ["CORE_SOURCES", "entries", "entry", "kernel"]

_COMPILED = "encoding following geometry road scene scene_records steering vehicle"
CORE_SOURCES = tuple(Path(__file__).with_name(f"{name}.py") for name in _COMPILED.split())
entry = entries(*CORE_SOURCES)
