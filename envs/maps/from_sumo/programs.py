"""SUMO's signal programs, each as one fixed cycle."""

from collections import deque
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ..graph import MapError
from ..signals import AMBER, Signal
from ..xml_files import text_of
from .configuration import seconds

_COLOURS = {"r": "red", "u": "red", "y": "amber", "Y": "amber", "o": "off", "O": "off"}
_GREEN = "Gg"
_STRENGTH = "rusyYoOgG"  # where two rings give a link a letter, the later here holds
_PLACEHOLDER, _STAND_IN = 900.0, 30.0  # s: a longer phase waits for a controller, and gets this
_LONGEST_EPISODE = 3600.0  # s

Phases = list[tuple[float, str]]  # s, and a letter for each link


class Program(NamedTuple):
    """A signal program with fixed durations."""

    offset: float  # s
    phases: Phases
    is_scheduled: bool = False  # whether SUMO, left alone, would switch to another at some time

    def letters(self, link: int) -> str:
        """A link's letter in each phase.

        "s" lets a driver go after a stop. Where the link also gets a green, ours wait for that.
        """
        if any(link >= len(state) for _, state in self.phases):
            raise MapError(f"a phase of one of its lights has no letter for link {link}")
        letters = "".join(state[link] for _, state in self.phases)
        return letters.replace("s", "r") if set(letters) & set(_GREEN) else letters

    def signal(self, link: int) -> Signal:
        pairs = zip(self.phases, self.letters(link), strict=True)
        phases = tuple((time, _COLOURS.get(letter, "green")) for (time, _), letter in pairs)
        return Signal(phases, sum(time for time, _ in phases), self.offset)


class Programs:
    """Collects the elements about lights, in the order in which SUMO reads them."""

    def __init__(self, begin: float, ignored: set[str]) -> None:
        self._begin, self._ignored = begin, ignored
        self._logics: dict[tuple[str, str], Element] = {}  # by the light and the program's id
        self._running: dict[str, str] = {}  # the id of each light's program
        self._schedules: dict[str, str] = {}  # the id of the program that each WAUT runs
        self._scheduled: set[str] = set()

    def add(self, element: Element) -> None:
        """Take a <tlLogic>, a <WAUT> or a <wautJunction>."""
        key, name = text_of(element, "id"), text_of(element, "programID")
        if element.tag == "WAUT":
            self._schedules[key] = self._in_force(element)
        elif element.tag == "wautJunction":
            light, schedule = text_of(element, "junctionID"), text_of(element, "wautID")
            if schedule not in self._schedules:
                raise MapError(
                    f"its light {light!r} follows the WAUT {schedule!r}, which is not there"
                )
            self._running[light] = self._schedules[schedule]
            self._scheduled.add(light)
        elif element.find("phase") is not None or name == "off":
            self._logics[key, name], self._running[key] = element, name
        elif (key, name) in self._logics and text_of(element, "offset"):
            self._logics[key, name].set("offset", text_of(element, "offset"))

    def running(self) -> dict[str, Program]:
        """The program of each light that is on when an episode starts."""
        programs = {}
        for key, name in self._running.items():
            if name != "off":
                if (key, name) not in self._logics:
                    raise MapError(f"its light {key!r} has no program {name!r}")
                logic = self._logics[key, name]
                offset = text_of(logic, "offset", "0")
                start = (
                    0.0
                    if offset == "begin"
                    else seconds(offset, f"the offset of its light {key!r}")
                )
                programs[key] = Program(start, self._cycle(key, logic), key in self._scheduled)
        return programs

    def _in_force(self, schedule: Element) -> str:
        start, period = (
            seconds(text_of(schedule, name, "0"), f"the {name} of a WAUT")
            for name in ("refTime", "period")
        )
        switches = [
            (seconds(text_of(switch, "time"), "the time of a WAUT's switch"), text_of(switch, "to"))
            for switch in schedule.findall("wautSwitch")
        ]
        now = self._begin - start
        if period > 0.0 and now > 0.0:  # the last round, this one and the next
            rounds = range(max(int(now // period) - 1, 0), int(now // period) + 2)
            switches = [(time + k * period, name) for k in rounds for time, name in switches]
        switches.sort(key=lambda switch: switch[0])
        name = [text_of(schedule, "startProg"), *(to for time, to in switches if time <= now)][-1]
        if any(now < time < now + _LONGEST_EPISODE and to != name for time, to in switches):
            self._ignored.add("the WAUT's switches of the lights after an episode has started")
        return name

    def _cycle(self, key: str, logic: Element) -> Phases:
        elements, kind = logic.findall("phase"), text_of(logic, "type", "static")
        if len({len(text_of(phase, "state")) for phase in elements}) > 1:
            raise MapError(f"the states of its light {key!r} differ in length")
        if kind == "NEMA":
            phases = list(_nema(key, logic))
        else:
            order = (elements[index] for index in _order(key, elements, kind != "static"))
            phases = [
                (_duration(key, one, kind != "static"), text_of(one, "state")) for one in order
            ]
        times = [time for time, _ in phases]
        if not (sum(times) > 0.0 and min(times) >= 0.0):
            raise MapError(f"the phases of its light {key!r} last {times} s")
        if max(times) > _PLACEHOLDER and len({state for _, state in phases}) > 1:
            self._ignored.add(
                f"the lights' phases of over {_PLACEHOLDER:g} s, which last {_STAND_IN:g} s here"
            )
        return list(_without_placeholders(phases))


def _time(key: str, phase: Element, name: str, default: str = "") -> float:
    return seconds(text_of(phase, name, default), f"the {name} of a phase of its light {key!r}")


def _duration(key: str, phase: Element, is_actuated: bool) -> float:
    duration = _time(key, phase, "duration")
    if not is_actuated:
        return duration
    least, most = (_time(key, phase, name, "-1") for name in ("minDur", "maxDur"))
    return min(max(duration, least), most if most > 0.0 else max(duration, least))


def _order(key: str, phases: list[Element], is_actuated: bool) -> list[int]:
    """The loop that the phases' `next` lead into. An actuated program takes every branch."""
    onward = []
    for index, phase in enumerate(phases):
        words = [word for word in text_of(phase, "next").split() if word != "-1"]
        if not all(word.isdigit() and int(word) < len(phases) for word in words):
            raise MapError(f"a phase of its light {key!r} has next={' '.join(words)!r:.30}")
        choices = [int(word) for word in words] or [(index + 1) % len(phases)]
        onward.append(choices if is_actuated else choices[:1])

    def ways_from(start: int) -> dict[int, list[int]]:
        """The shortest way to each phase, without `start` at its beginning."""
        ways: dict[int, list[int]] = {}
        queue = deque([start])
        while queue:
            index = queue.popleft()
            for after in (after for after in onward[index] if after not in ways):
                ways[after] = [*(ways[index] if index != start else ()), after]
                queue.append(after)
        return ways

    first = next(index for index in (0, *ways_from(0)) if index in ways_from(index))
    loop = [first]
    for index in ways_from(first):
        if index not in loop and first in ways_from(index):
            loop += ways_from(loop[-1])[index]
    return loop + ways_from(loop[-1])[first][:-1]


def _nema(key: str, logic: Element) -> Iterator[tuple[float, str]]:
    """Both rings run side by side, each phase for its longest green, and meet at the barriers."""
    settings = {text_of(one, "key"): text_of(one, "value") for one in logic.findall("param")}
    phases = {text_of(phase, "name"): phase for phase in logic.findall("phase")}

    def names(setting: str) -> list[str]:
        return [name for name in settings.get(setting, "").replace(",", " ").split() if name != "0"]

    barriers = {*names("barrierPhases"), *(names("barrier2Phases") or names("coordinatePhases"))}
    rings = [ring for ring in (names("ring1"), names("ring2")) if ring]
    if not rings or not all(name in phases for ring in rings for name in ring):
        raise MapError(f"the rings of its NEMA light {key!r} do not name its phases")
    sides: list[list[list[Element]]] = [[[] for _ in rings] for _ in range(2)]
    for number, ring in enumerate(rings):
        side = 0
        for name in ring:
            sides[side % 2][number].append(phases[name])
            side += name in barriers
    for runs in sides:
        timelines = [
            [part for phase in run for part in _nema_parts(key, phase)] for run in runs if run
        ]
        length = max((sum(time for time, _ in timeline) for timeline in timelines), default=0.0)
        for timeline in timelines:  # the ring that is done first stays green
            timeline[-3] = (timeline[-3][0] + length - sum(t for t, _ in timeline), timeline[-3][1])
        yield from _side_by_side(timelines)


def _nema_parts(key: str, phase: Element) -> Phases:
    """Its green, its yellow and its red."""
    state = text_of(phase, "state")
    return [
        (_time(key, phase, "maxDur", text_of(phase, "duration")), state),
        (_time(key, phase, "yellow", "3"), "".join("y" if c in _GREEN else c for c in state)),
        (_time(key, phase, "red", "0"), "".join("r" if c in _GREEN else c for c in state)),
    ]


def _side_by_side(timelines: list[Phases]) -> Iterator[tuple[float, str]]:
    ends = [[round(end, 6) for end in accumulate(time for time, _ in one)] for one in timelines]
    for start, end in pairwise(sorted({0.0, *(end for own in ends for end in own)})):
        states = [
            timeline[sum(other <= start for other in own)][1]
            for timeline, own in zip(timelines, ends, strict=True)
        ]
        letters = (max(column, key=_STRENGTH.find) for column in zip(*states, strict=True))
        yield end - start, "".join(letters)


def _without_placeholders(phases: Phases) -> Iterator[tuple[float, str]]:
    """Such a phase also gets the amber that its controller would have shown."""
    for (time, state), (_, following) in pairwise([*phases, phases[0]]):
        yield (_STAND_IN if time > _PLACEHOLDER else time), state
        pairs = zip(state, following, strict=True)
        ending = "".join("y" if now in _GREEN and then in "rus" else now for now, then in pairs)
        if time > _PLACEHOLDER and ending != state:
            yield AMBER, ending
