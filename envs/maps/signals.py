"""The program of a traffic light."""

from dataclasses import dataclass
from typing import Any

from mipdm_gym.scene import FAR

AMBER = 3.0  # s
_MOMENT = 1e-9  # s


@dataclass(frozen=True)
class Signal:
    """The program of a traffic light. Its first phase begins at `start`, and in every cycle."""

    phases: tuple[tuple[float, str], ...]  # s, and "red", "amber", "green" or "off"
    cycle: float  # s
    start: float = 0.0  # s
    group: int = 0  # an episode shifts the signals of one group by the same time
    shift: tuple[float, float, float] = (0.0, 0.0, 0.0)  # s: least, nominal and greatest

    @classmethod
    def timed(cls, closes: float, red: float, cycle: float, **rest: Any) -> "Signal":
        """Red for `red` seconds from `closes`, then green, of which the end is amber."""
        amber = min(AMBER, cycle - red)
        phases = ((red, "red"), (cycle - red - amber, "green"), (amber, "amber"))
        return cls(phases, cycle, closes, **rest)

    @property
    def opens(self) -> bool:
        """Whether it is ever anything but red."""
        return any(colour != "red" for _, colour in self.phases)

    def colour(self, time: float) -> str:
        """What it shows at a time that includes the episode's shift."""
        left = (time - self.start + _MOMENT) % self.cycle
        for duration, colour in self.phases:
            if (left := left - duration) < 0.0:
                return colour
        return self.phases[-1][1]

    def red_phases(self) -> list[tuple[float, float]]:
        """The start and the duration of each unbroken time of red in a cycle."""
        found: list[tuple[float, float]] = []
        time, was_red = self.start, False
        for duration, colour in self.phases:
            if colour == "red":
                start, so_far = found.pop() if was_red else (time, 0.0)
                found.append((start, so_far + duration))
            time, was_red = time + duration, colour == "red"
        if was_red and self.phases[0][1] == "red":  # it goes on into the next cycle
            start, duration = found.pop()
            found.append((start, duration + found.pop(0)[1]) if found else (-FAR, 2 * FAR))
        return found

    def is_open_with(self, other: "Signal") -> bool:
        """Whether both ever let traffic go at once. Lights with different cycles drift apart."""
        if abs(self.cycle - other.cycle) > _MOMENT:
            return self.opens and other.opens
        openings = (sum(red) for light in (self, other) for red in light.red_phases())
        return any(
            "red" not in (self.colour(time), other.colour(time)) for time in (self.start, *openings)
        )
