"""Smooth shapes and text. A pixel's place is the complex number column + i * row.

Nothing here needs a display, or anything that another user of pygame could shut down.
"""

import importlib.util
import math
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pygame
from pygame import Rect, Surface

from . import palette
from .palette import Colour

FINE = 4  # samples a pixel, each way, of a sprite


def canvas(size: tuple[int, int]) -> Surface:
    """An opaque surface. All have one format, so that copying between them is fast."""
    return Surface(size, 0, 32)


def to_array(surface: Surface) -> np.ndarray:
    """A new array of rows, columns, and red, green and blue."""
    width, height = surface.get_size()
    array = np.empty((height, width, 3), np.uint8)
    pygame.image.frombuffer(array.data, (width, height), "RGB").blit(surface, (0, 0))
    return array


def pairs(points: Any) -> list[list[float]]:
    """Places as pygame takes them."""
    return np.ascontiguousarray(points, complex).view(float).reshape(-1, 2).tolist()


def fill(surface: Surface, colour: Colour, points: Any) -> None:
    """A polygon with hard edges, for surfaces that will be scaled down."""
    pygame.draw.polygon(surface, colour, pairs(points))


def band(surface: Surface, colour: Colour, points: np.ndarray, width: float, joints: bool) -> None:
    """A thick line with hard edges, for surfaces that will be scaled down."""
    half = max(width - 1.0, 0.0) / 2  # pygame fills a polygon's border too
    for start, end in pairwise(points.tolist()):
        if start != end:
            side = (end - start) * (1j * half / abs(end - start))
            corners = (start + side, end + side, end - side, start - side)
            pygame.draw.polygon(surface, colour, [(z.real, z.imag) for z in corners])
        if joints:
            pygame.draw.circle(surface, colour, (end.real, end.imag), half)


def line(surface: Surface, colour: Colour, points: Any, width: float = 1.0) -> None:
    """A smooth line, made of thin ones side by side."""
    points = np.asarray(points, complex)
    if len(points) < 2 or not np.isfinite(points).all():
        return
    side = 1j * np.exp(1j * np.angle(np.gradient(points))) if width > 1.0 else 0.0
    for offset in np.linspace(0.5 - width / 2, width / 2 - 0.5, math.ceil(2 * width - 1)):
        pygame.draw.aalines(surface, colour, False, pairs(points + offset * side))


def strokes(surface: Surface, colour: Colour, lines: np.ndarray) -> None:
    """A thin, smooth line through each row of places."""
    for points in lines.astype(complex).view(float).reshape(len(lines), -1, 2).tolist():
        pygame.draw.aalines(surface, colour, False, points)


def shrink(fine: Surface) -> Surface:
    """A sprite from a drawing `FINE` times its size. Its colours come out premultiplied."""
    return pygame.transform.smoothscale(fine, (fine.width // FINE, fine.height // FINE))


def stamp(surface: Surface, sprite: Surface, places: Iterable[complex]) -> None:
    """Centre a sprite on each place."""
    left, top = sprite.width / 2, sprite.height / 2
    corners = [(round(z.real - left), round(z.imag - top)) for z in places]
    surface.fblits([(sprite, corner) for corner in corners], pygame.BLEND_PREMULTIPLIED)


@lru_cache(maxsize=64)
def dot(colour: Colour, radius: float, core: Colour | None = None) -> Surface:
    """A disc, or a ring round a `core`."""
    side = 2 * math.ceil(radius) * FINE + FINE
    fine = Surface((side, side), pygame.SRCALPHA)
    pygame.draw.circle(fine, colour, (side / 2, side / 2), radius * FINE)
    if core:
        pygame.draw.circle(fine, core, (side / 2, side / 2), 0.58 * radius * FINE)
    return shrink(fine)


@cache
def plus(colour: Colour) -> Surface:
    """A small upright cross."""
    sprite = Surface((7, 7), pygame.SRCALPHA)
    sprite.fill(colour, (3, 0, 1, 7))
    sprite.fill(colour, (0, 3, 7, 1))
    return sprite


@lru_cache(maxsize=64)
def plate(size: tuple[int, int], colour: Colour = palette.PANEL) -> Surface:
    """A rounded rectangle to write on."""
    fine = Surface((size[0] * FINE, size[1] * FINE), pygame.SRCALPHA)
    pygame.draw.rect(fine, colour, fine.get_rect(), border_radius=7 * FINE)
    return shrink(fine)


def put_plate(surface: Surface, area: Rect, colour: Colour = palette.PANEL) -> None:
    """Draw a `plate`."""
    surface.blit(plate(area.size, colour), area, special_flags=pygame.BLEND_PREMULTIPLIED)


def tint(surface: Surface, colour: Colour, area: Rect, opacity: float) -> None:
    """A rectangle that lets what is under it show."""
    area = area.clip(surface.get_clip())
    if area.width and area.height:
        sheet = canvas(area.size)
        sheet.fill(colour)
        sheet.set_alpha(round(255 * opacity))
        surface.blit(sheet, area)


@cache
def _font_file(bold: bool) -> Path:
    """DejaVu Sans, which comes with Matplotlib, so that frames are the same on every system."""
    spec = importlib.util.find_spec("matplotlib")
    assert spec is not None and spec.origin is not None
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return Path(spec.origin).with_name("mpl-data") / "fonts" / "ttf" / name


@lru_cache(maxsize=1024)
def lettering(words: str, size: int, colour: Colour, bold: bool = False) -> Surface:
    """One line of text. The font is not kept, since `pygame.quit` would spoil it."""
    pygame.font.init()
    printable = "".join(letter if letter.isprintable() else " " for letter in words)
    factor = 3 if size < 20 else 1  # at small sizes the font's hinting spaces letters unevenly
    image = pygame.font.Font(_font_file(bold), factor * size).render(printable or " ", True, colour)
    return pygame.transform.smoothscale_by(image, 1 / factor)


def write(
    surface: Surface,
    words: str,
    size: int = 12,
    colour: Colour = palette.DIM_TEXT,
    bold: bool = False,
    room: float = math.inf,
    **anchor: Any,
) -> Rect:
    """Write at an anchor of `Rect`, such as `midleft=(x, y)`, cut short to `room` pixels."""
    image = lettering(words, size, colour, bold)
    while image.width > room and len(words) > 1:
        words = words[: min(int(len(words) * room / image.width), len(words) - 1)].rstrip(" ,")
        image = lettering(f"{words}…", size, colour, bold)
    area = image.get_rect(**anchor)
    surface.blit(image, area)
    return area


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
