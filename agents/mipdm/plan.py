"""The outcome of one replanning."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mipdm_gym.scene import Kind
from mipdm_gym.solver import Result

from .boxes import AHEAD, BEHIND, FIRST_CLOSED_LANE, FIRST_LINE, RIGHT

_STANDING = 0.2  # m/s
_NEAR = 3.0  # m of room within which a box is what holds the plan back
_NAMES = {Kind.CAR: "car", Kind.LORRY: "lorry", Kind.CYCLIST: "cyclist"}
_NAMES |= {Kind.PEDESTRIAN: "pedestrian", Kind.OBJECT: "obstacle"}


@dataclass(frozen=True, eq=False)
class Plan:
    """A trajectory on the route, sampled at `time`, and how it came about.

    `fallback` is None for an optimal plan within the comfort limits, and otherwise one of:

    - "limit": the best plan that the solver had found when it reached a limit;
    - "emergency": there was no such plan, so this one may use all the braking and less margin;
    - "last_plan": there was no plan at all, and the last one is still clear;
    - "brake": it is not, so the vehicle brakes in its lane;
    - "clear": braking would end in a crossing vehicle's way, so it drives on out of it.
    """

    time: np.ndarray  # s, on the observation's clock
    s: np.ndarray  # m
    n: np.ndarray  # m
    speed: np.ndarray  # m/s along the route
    lane: np.ndarray
    result: Result  # of the last solve
    fallback: str | None
    haste: bool  # it gives up comfort, for a deadline or a pressing follower
    # What was in the program's slots, in full-size units: its boxes, candidates and kinds.
    _boxes: np.ndarray = field(repr=False)
    _candidates: np.ndarray = field(repr=False)
    _kinds: np.ndarray = field(repr=False)
    _scale: float = field(repr=False)

    @cached_property
    def manoeuvres(self) -> tuple[str, ...]:
        """What the plan does, in order: `("change left in 2 s", "pass the car ahead")`."""
        if self.fallback == "brake":
            return ("brake in lane",)
        if self.fallback == "clear":
            return ("clear the crossing",)
        events = [
            (step, f"change {'left' if shift > 0 else 'right'} {self._when(step)}")
            for step, shift in enumerate(np.diff(self.lane))
            if shift
        ]
        for row, candidate in zip(self._boxes, self._candidates, strict=False):
            if candidate < FIRST_CLOSED_LANE:
                events += self._meeting(row, candidate)
        words = dict.fromkeys(words for _, words in sorted(events, key=lambda event: event[0]))
        return tuple(words) or ("keep the lane",)

    def __str__(self) -> str:
        return ", ".join(self.manoeuvres)

    def _when(self, step: int) -> str:
        wait = round(self.time[step] - self.time[0])
        return f"in {wait} s" if wait else "now"

    def _meeting(self, row: np.ndarray, candidate: int) -> list[tuple[int, str]]:
        """What the plan does about one road user or stop line, and at which step."""
        steps = np.flatnonzero(row["active"])
        if not len(steps):
            return []
        s, speed = self.s / self._scale, self.speed / self._scale
        boxes = row[steps]
        behind = s[steps + 1] < boxes["edge"][:, 1, BEHIND]
        ahead = s[steps + 1] > boxes["edge"][:, 1, AHEAD]
        room = boxes["room"]
        held = behind & (room.argmax(axis=1) == BEHIND) & (room[:, BEHIND] < _NEAR)
        first_held = steps[held.argmax()]
        stops = (held & (speed[steps + 1] < _STANDING)).any()
        if candidate >= FIRST_LINE:
            words = "stop at the line" if stops else "slow down for the line"
            return [(first_held, words)] if held.any() else []
        name = _NAMES.get(self._kinds[candidate], "road user")
        if boxes["crossing"].any():
            if behind.all():
                return [(first_held, f"give way to the {name}")] if held.any() else []
            return [(steps[0], f"go ahead of the {name}")] if ahead.any() else []
        right, left = boxes["edge"][0, 0, RIGHT:]
        in_the_way = right < self.n.max() / self._scale and self.n.min() / self._scale < left
        if in_the_way and s[0] < boxes["edge"][0, 0, AHEAD] and not behind[-1] and ahead[-1]:
            return [(steps[behind.argmin()], f"pass the {name} ahead")]
        if held.any():
            return [(first_held, f"{'stop behind' if stops else 'follow'} the {name} ahead")]
        return []
