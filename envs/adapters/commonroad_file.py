"""Reading a CommonRoad file, and its shapes."""

import codecs
import io
import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely

from mipdm_gym.errors import require

MAX_FILE_BYTES = 64 * 1024 * 1024
MAX_STEPS = 20_000
VERSIONS = ("2018b", "2020a")
_STEP_RANGE = (0.01, 0.5)  # s
_DECLARATION = re.compile(r"\A<\?xml[^>]*\?>")
_BLANKS = " \t\r\n\ufeff\x00\x1a"
_CIRCLE_SEGMENTS = 16  # to a quarter


class UndrivableError(Exception):
    """Why a file cannot be driven. The environment adds the file's name."""


def read_file(path: Path, problem_id: int | None) -> tuple[Any, Any]:
    """commonroad-io's scenario, and the chosen planning problem or else the first."""
    reader = require("commonroad.common.file_reader", "commonroad").CommonRoadFileReader
    content = _read_bytes(path)
    _check_header(content)
    try:
        with _silence():
            scenario, problem_set = reader(content).open()
    except ElementTree.ParseError as error:
        raise UndrivableError(f"its XML is broken: {error}") from None
    except Exception as error:  # it fails on bad content with whatever error comes first
        cause = " ".join(f"{type(error).__name__} {error}".split())
        raise UndrivableError(f"it is not valid CommonRoad: commonroad-io says {cause}") from error
    if not _STEP_RANGE[0] <= scenario.dt <= _STEP_RANGE[1]:
        raise UndrivableError(
            f"its step of {scenario.dt} s is not within {_STEP_RANGE[0]} to {_STEP_RANGE[1]} s"
        )
    if not scenario.lanelet_network.lanelets:
        raise UndrivableError("it has no lanelets")
    return scenario, _choose(problem_set.planning_problem_dict, problem_id)


def _read_bytes(path: Path) -> bytes:
    """The file as UTF-8, without the marks and blanks that editors leave round it."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise UndrivableError(getattr(error, "strerror", None) or str(error)) from None
    if len(content) > MAX_FILE_BYTES:
        raise UndrivableError(f"it is larger than the limit of {MAX_FILE_BYTES >> 20} MB")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", errors="replace")
    else:
        # Text that is not ASCII stands only in names and comments, which we do not use.
        text = content.decode("utf-8-sig", errors="replace")
    return _DECLARATION.sub("", text.strip(_BLANKS), count=1).encode()


def _check_header(content: bytes) -> None:
    try:
        _, root = next(ElementTree.iterparse(io.BytesIO(content), events=("start",)))
    except ElementTree.ParseError as error:
        raise UndrivableError(f"its XML is broken: {error}") from None
    if root.tag != "commonRoad":
        raise UndrivableError(f"it is not a CommonRoad scenario: its root is <{root.tag}>")
    if (version := root.get("commonRoadVersion")) not in VERSIONS:
        raise UndrivableError(f"its format is {version}, and we read {' and '.join(VERSIONS)}")


def _choose(problems: dict[int, Any], problem_id: int | None) -> Any:
    if not problems:
        raise UndrivableError("it has no planning problem, and so no goal")
    if problem_id is not None and problem_id not in list(problems):
        known = ", ".join(map(str, problems))
        raise UndrivableError(f"it has no planning problem {problem_id!r}; choose from {known}")
    problem = problems[next(iter(problems)) if problem_id is None else problem_id]
    if not problem.goal.state_list:
        raise UndrivableError("its planning problem has no goal")
    start = problem.initial_state
    numbers = (*np.ravel(start.position), start.orientation, start.velocity, start.time_step)
    if not all(isinstance(n, int | float) and math.isfinite(n) for n in numbers):
        raise UndrivableError("its initial state is not a set of exact, finite numbers")
    return problem


@contextmanager
def _silence() -> Iterator[None]:
    """commonroad-io remarks on every junction of a 2020a file, which no user can act on."""
    logger = logging.getLogger("commonroad")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def shapes_in(region: Any) -> list[Any]:
    """The rectangles, circles and polygons of a shape or occupancy, in any commonroad-io."""
    region = getattr(region, "shape", region)
    members = getattr(region, "occupancies", None) or getattr(region, "shapes", None)
    return [region] if members is None else [s for member in members for s in shapes_in(member)]


def centre_of(shape: Any) -> np.ndarray:
    """x and y."""
    centre = shape.center
    return np.array(centre.coords[0] if isinstance(centre, shapely.Point) else centre, float)


def polygon_of(shape: Any, origin: np.ndarray) -> Any:
    """A rectangle, circle or polygon in shapely, with `origin` moved to zero."""
    if hasattr(shape, "radius"):  # commonroad-io's own polygon has half the radius
        return shapely.Point(centre_of(shape) - origin).buffer(shape.radius, _CIRCLE_SEGMENTS)
    return valid(shapely.transform(shape.shapely_object, lambda points: points - origin))


def valid(polygon: Any) -> Any:
    """The area within an outline that may cross itself."""
    if polygon.is_valid:
        return polygon
    parts = shapely.get_parts(shapely.make_valid(polygon))
    return shapely.union_all(parts[shapely.area(parts) > 0.0])


def outline_of(x: float, y: float, heading: float, length: float, width: float) -> Any:
    """A rectangle in shapely."""
    ahead = np.array([math.cos(heading), math.sin(heading)]) * length / 2
    left = np.array([-math.sin(heading), math.cos(heading)]) * width / 2
    return shapely.Polygon(
        np.add((x, y), [ahead + left, left - ahead, -ahead - left, ahead - left])
    )
