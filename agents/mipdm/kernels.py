"""Decorators for the agent's kernels."""

from collections.abc import Callable
from pathlib import Path

from mipdm_gym.jit.decorators import Function, view
from mipdm_gym.kernels import CORE_SOURCES, entries, kernel

__all__ = ["entries_of", "kernel", "view"]

_FOLDER = Path(__file__).parent


def entries_of(*parts: str) -> Callable[[Function], Function]:
    """The decorator for kernels that Python calls, and that use these folders or files.

    Each stage is cached apart, so that a change in one does not compile the others again.
    """
    shared = (
        "body boxes constants dynamics estimate horizon inputs kerbs motion settings trajectory"
    )
    files = (_FOLDER / f"{name}.py" for name in shared.split())
    return entries(*CORE_SOURCES, *files, *(_FOLDER / part for part in parts))
