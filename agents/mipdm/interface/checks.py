"""Reads a caller's values. A bad one gets a `UserError` that names it."""

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from mipdm_gym.errors import UserError, suggest

Item = TypeVar("Item")


def number(name: str, value: Any, low: float = -1e12, high: float = 1e12) -> float:
    """A finite number within a range."""
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, Real):
            raise UserError(f"{name} must be a number, not {value!r:.40}")
    if not low <= value <= high:
        expected = (
            "finite" if value != value or abs(value) == math.inf else f"from {low:g} to {high:g}"
        )
        raise UserError(f"{name} must be {expected}, not {value}")
    return float(value)


def optional(name: str, value: Any, default: float = math.nan, most: float = 1e12) -> float:
    """A finite number of at most this size, or `default` for None."""
    return default if value is None else number(name, value, -most, most)


def whole(name: str, value: Any, low: int, high: int) -> float:
    if number(name, value, low, high) % 1.0:
        raise UserError(f"{name} must be a whole number, not {value}")
    return float(value)


def numbers(name: str, value: Any, low: float = -1e12, high: float = 1e12) -> np.ndarray:
    """An array of finite numbers within a range."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise UserError(f"{name} must be an array of numbers, not {value!r:.40}")
    wrong = ~((array >= low) & (array <= high))
    if wrong.any():
        place = np.unravel_index(wrong.argmax(), array.shape)
        number(f"{name}{list(map(int, place)) or ''}", float(array[place]), low, high)
    return array.astype(np.float64)


def pair(name: str, value: Any) -> np.ndarray:
    array = numbers(name, value)
    if array.shape != (2,):
        raise UserError(f"{name} must be two numbers, not {value!r:.40}")
    return array


def polyline(name: str, value: Any) -> np.ndarray:
    """Rows of x and y, of which at least two differ."""
    array = numbers(name, value)
    if array.ndim != 2 or array.shape[1] != 2:
        raise UserError(f"{name} must be rows of x and y, but has shape {array.shape}")
    if len(array) < 2 or not np.ptp(array, axis=0).any():
        raise UserError(f"{name} needs at least two different points")
    return array


def choice(name: str, value: Any, known: Collection[str]) -> str:
    word = value.strip().lower() if isinstance(value, str) else None
    if word not in known:
        raise UserError(f"{name} cannot be {value!r:.40}; {suggest(str(value), known)}")
    return str(word)


def instance(name: str, value: Any, kind: type[Item]) -> Item:
    if not isinstance(value, kind):
        raise UserError(f"{name} must be of type {kind.__name__}, not {value!r:.40}")
    return value


def items(name: str, values: Any, kind: type[Item], most: int) -> list[Item]:
    """A list of at most so many of one type. None is an empty list."""
    if values is None:
        return []
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise UserError(f"{name} must be a list of {kind.__name__}, not {values!r:.40}")
    found = [value for value, _ in zip(values, range(most + 1), strict=False)]
    if len(found) > most:
        raise UserError(f"{name} may hold at most {most:,}")
    return [instance(f"{name}[{index}]", value, kind) for index, value in enumerate(found)]


def distinct(name: str, ids: Iterable[Any]) -> None:
    """Refuse two items with one id. Those without an id are all different."""
    seen: dict[Any, int] = {}
    for index, key in enumerate(ids):
        try:
            first = index if key is None else seen.setdefault(key, index)
        except TypeError:
            raise UserError(
                f"{name}[{index}].id must be a number or a text, not {key!r:.40}"
            ) from None
        if first != index:
            raise UserError(f"{name}[{first}] and {name}[{index}] have the same id, {key!r:.40}")
