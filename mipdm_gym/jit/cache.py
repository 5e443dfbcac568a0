"""A compile cache that notices a change in any callee. Numba's own sees only the caller's file."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from numba.core import config, event


@contextmanager
def cached_under(key: str, function: Callable[..., Any]) -> Iterator[None]:
    """Within this block, `numba.njit(cache=True)` stores the function in the folder of `key`."""
    _Locator.keys[function] = key
    usual = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{__name__}._Locator"
    try:
        yield
    finally:
        config.CACHE_LOCATOR_CLASSES = usual


@cache
def cache_folder() -> Path:
    """Where compiled code is kept: `MIPDM_GYM_CACHE`, else the user's cache folder."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    usual = Path(os.path.expanduser(base), "mipdm-gym")
    folder = Path(os.environ.get("MIPDM_GYM_CACHE") or usual)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        print(
            f"mipdm-gym: cannot write to {folder}, so every run compiles anew. "
            "Set MIPDM_GYM_CACHE to a writable folder.",
            file=sys.stderr,
        )
        return Path(tempfile.mkdtemp(prefix="mipdm-gym-"))
    return folder


class _Locator:
    """Tells Numba where a function is cached, and when that is stale."""

    keys: ClassVar[dict[Callable[..., Any], str]] = {}

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._key = self.keys[function]
        self._line = function.__code__.co_firstlineno
        self._py_file = file  # Numba reads this name when it warns about the cache.

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(cache_folder() / self._key)

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._key

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Announcer(event.Listener):
    """Says once that our kernels are being compiled, so that the wait is not taken for a hang."""

    announced = False
    callbacks: ClassVar[list[Callable[[], None]]] = []

    def on_start(self, started: event.Event) -> None:
        if not self.announced and started.data["dispatcher"].py_func in _Locator.keys:
            self.announced = True
            print("mipdm-gym: compiling, once (a minute or two)...", file=sys.stderr, flush=True)
            for callback in self.callbacks:
                callback()

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


@contextmanager
def on_first_compilation(callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` if this process first finds a kernel missing from the cache in this block."""
    _Announcer.callbacks.append(callback)
    try:
        yield
    finally:
        _Announcer.callbacks.remove(callback)
