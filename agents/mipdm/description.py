"""Puts a decision into words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mipdm_gym.scene import Kind

from .boxes import AHEAD, BEHIND, LEFT, RIGHT, Source
from .constants import NEIGHBOURHOOD, SLIGHT, STANDING, STANDSTILL, WALKING_SPEED
from .decision import Decision

_NEAR = 3.0  # m of room within which an obstacle is what holds the plan back


class _Encounter(NamedTuple):
    """How the plan meets one obstacle. The arrays hold a value for each of its active steps."""

    header: np.void
    boxes: np.ndarray
    steps: np.ndarray
    behind: np.ndarray  # the step ends behind it
    ahead: np.ndarray
    held: np.ndarray  # the step ends as close behind it as it may

    @property
    def name(self) -> str:
        names = {kind: kind.name.lower() for kind in Kind} | {Kind.OBJECT: "obstacle"}
        return names.get(self.header["kind"], "road user")

    @property
    def is_user(self) -> bool:
        return bool(self.header["source"] == Source.ROAD_USER)


def manoeuvres_of(decision: Decision, lanes: np.ndarray) -> tuple[str, ...]:
    if decision.fallback == "brake":
        return ("brake in lane",)
    if decision.fallback == "clear":
        return ("clear the crossing",)
    points = decision.trajectory.waypoints
    events: list[tuple[int, str]] = []
    for step in np.flatnonzero(np.diff(lanes)).tolist():
        wait = round(points["time"][step] - points["time"][0])
        side = "left" if lanes[step + 1] > lanes[step] else "right"
        events.append((step, f"change {side} {f'in {wait} s' if wait else 'now'}"))
    for encounter in _encounters(decision):
        events += _events(encounter, points)
    words = [words for _, words in sorted(events, key=lambda event: event[0])]
    if cause := waiting_for(decision):
        words.insert(0, f"wait for {cause}")
    return tuple(dict.fromkeys(words)) or ("keep the lane",)


def waiting_for(decision: Decision) -> str | None:
    """What must change before a standing vehicle can go on."""
    points = decision.trajectory.waypoints
    if points["v"][:2].max() > STANDING or points["v"][:3].max() > WALKING_SPEED:
        return None
    encounters = list(_encounters(decision))
    holding = [one for one in encounters if (one.held & (one.steps < 3)).any()]
    if not holding:
        return None if points["v"].max() > STANDING else "a way forward"
    first = min(holding, key=lambda one: one.boxes["ends"]["edge"][0, 1, BEHIND])
    if first.header["source"] == Source.STOP_LINE:
        return (
            "the green light" if first.boxes["open"][:, AHEAD].any() else "a full stop at the line"
        )
    if first.boxes["crossing"].any():
        return f"the crossing {first.name}"
    if np.isfinite(first.boxes["way_out"]["limit"]).any() and not first.header["oncoming"]:
        others = [one for one in encounters if one is not first and one.is_user]
        if any(one.header["oncoming"] and one.behind.any() for one in others):
            return "oncoming traffic"
        if not first.is_user or any(_is_in_next_lane(one, points[0]) for one in others):
            return "a gap in the next lane"
    return f"the {first.name} ahead" if first.is_user else "a way back into the lane"


def _is_in_next_lane(encounter: _Encounter, now: np.void) -> bool:
    edge = encounter.boxes["ends"]["edge"][0, 0]
    near = edge[BEHIND] - NEIGHBOURHOOD < now["s"] < edge[AHEAD] + NEIGHBOURHOOD
    return bool(
        near and not encounter.header["standing"] and not edge[RIGHT] < now["n"] < edge[LEFT]
    )


def _encounters(decision: Decision) -> Iterator[_Encounter]:
    for header, all_boxes in zip(decision.headers, decision.boxes, strict=True):
        steps = np.flatnonzero(all_boxes["active"])
        if not len(steps):
            continue
        boxes, ends = all_boxes[steps], decision.trajectory.waypoints[steps + 1]
        edge, margin = boxes["ends"]["edge"][:, 1], boxes["ends"]["margin"][:, 1]
        room = edge[:, BEHIND] - margin[:, BEHIND] - ends["s"]
        for condition in (boxes["safe_gap"], boxes["way_out"]):
            used = condition["per_metre"] * ends["s"] + condition["per_speed"] * ends["v"]
            room = np.minimum(room, condition["limit"] - used)
        right, left = edge[:, RIGHT] - 0.9 * margin[:, RIGHT], edge[:, LEFT] + 0.9 * margin[:, LEFT]
        behind, in_line = (
            ends["s"] < edge[:, BEHIND] + SLIGHT,
            (right < ends["n"]) & (ends["n"] < left),
        )
        held = behind & in_line & (room < _NEAR)
        yield _Encounter(header, boxes, steps, behind, ends["s"] > edge[:, AHEAD], held)


def _events(encounter: _Encounter, points: np.ndarray) -> list[tuple[int, str]]:
    """What the plan does about one road user or stop line, and at which step."""
    header, boxes, steps, behind, ahead, held = encounter
    first_held, name = steps[held.argmax()], encounter.name
    stops = (held & (points["v"][steps + 1] < STANDSTILL)).any()
    if header["source"] == Source.STOP_LINE:
        words = "stop at the line" if stops else "slow down for the line"
        return [(first_held, words)] if held.any() else []
    if not encounter.is_user or (header["oncoming"] and not header["standing"]):
        return []
    if boxes["crossing"].any():
        if behind.all():
            return [(first_held, f"give way to the {name}")] if held.any() else []
        return [(steps[0], f"go ahead of the {name}")] if ahead.any() else []
    edge = boxes["ends"]["edge"][0, 0]
    in_the_way = edge[RIGHT] < points["n"].max() and points["n"].min() < edge[LEFT]
    if in_the_way and points["s"][0] < edge[AHEAD] and not behind[-1] and ahead[-1]:
        return [(steps[behind.argmin()], f"pass the {name} ahead")]
    if held.any():
        return [(first_held, f"{'stop behind' if stops else 'follow'} the {name} ahead")]
    return []
