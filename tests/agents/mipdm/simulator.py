"""A bicycle simulator that shares no code with ours, for driving `Planner` alone."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from mipdm_gym import Vehicle
from mipdm_gym.agents.mipdm import Ego, Planner, RoadUser, Route

CAR = Vehicle(dynamic=False)


def straight(length=600.0, **fields):
    return Route([[0.0, 0.0], [length, 0.0]], **{"speed_limit": 15.0, **fields})


def bend(radius, angle, before=100.0, after=100.0, spacing=1.0):
    """Points along a straight, an arc to the left and another straight."""
    s = np.arange(0.0, before + radius * angle + after, spacing)
    turned = np.clip((s - before) / radius, 0.0, angle)
    beyond = np.maximum(s - before - radius * angle, 0.0)
    x = np.minimum(s, before) + radius * np.sin(turned) + beyond * np.cos(angle)
    return np.c_[x, radius * (1.0 - np.cos(turned)) + beyond * np.sin(angle)]


TURNING_OFF = bend(8.0, np.pi / 2, 25.0, 40.0)[:, ::-1] + (35.0, -40.0)  # right, 7 m short of y = 0


def car_at(x, y=0.0, speed=0.0, heading=0.0, id=1, **fields):
    return RoadUser(id, x, y, heading, speed, 4.5, 1.8, **fields)


def outline(x, y, heading, length, width):
    box = shapely.box(-length / 2, -width / 2, length / 2, width / 2)
    return shapely.affinity.translate(shapely.affinity.rotate(box, heading, use_radians=True), x, y)


@dataclass
class Drive:
    """The true state at each call, and the planner's answers."""

    planner: Planner
    vehicle: Vehicle
    states: list = field(default_factory=list)  # time, x, y, heading and speed
    commands: list = field(default_factory=list)

    def __getattr__(self, name):
        return np.array(self.states)[:, ("time", "x", "y", "heading", "speed").index(name)]

    @property
    def accelerations(self):
        return np.array([command.acceleration for command in self.commands])

    def gap_to(self, user_at):
        """The least distance between our body and a road user's, which is a function of time."""
        size, gaps = (self.vehicle.length, self.vehicle.width), []
        for time, *pose, _ in self.states:
            user = user_at(time)
            other = outline(user.x, user.y, user.heading, user.length, user.width)
            gaps.append(outline(*pose, *size).distance(other))
        return min(gaps)


def drive(
    route,
    seconds,
    start=(0.0, 0.0, 0.0, 10.0),
    users=lambda time: [],
    vehicle=CAR,
    periods=None,
    epoch=0.0,
    slope=0.0,
    planner=None,
    each_step=lambda time, planner: {},
):
    """`each_step` may change the planner, and returns further arguments of `step`.

    `periods` gives the time to each next call, and `slope` an acceleration on top of the command.
    """
    planner = planner or Planner(vehicle)
    planner.set_route(route)
    log, (x, y, heading, speed) = Drive(planner, vehicle), start
    ticks, acceleration, wheels, sent, tick = 0, 0.0, 0.0, [(-1, 0.0, 0.0)], 0.01
    while (time := round(ticks * tick, 2)) < seconds:
        more = each_step(time, planner)
        command = planner.step(epoch + time, Ego(x, y, heading, speed), users(time), **more)
        log.states.append((time, x, y, heading, speed))
        log.commands.append(command)
        sent.append((ticks + round(vehicle.delay / tick), command.acceleration, command.steering))
        for _ in range(round((next(periods) if periods else 0.1) / tick)):
            while len(sent) > 1 and sent[1][0] <= ticks:
                sent.pop(0)
            acceleration += (sent[0][1] - acceleration) * tick / max(vehicle.acceleration_lag, tick)
            turn = (sent[0][2] - wheels) / max(vehicle.steering_lag, tick)
            wheels += np.clip(turn, -vehicle.max_steering_rate, vehicle.max_steering_rate) * tick
            slip = np.arctan(np.tan(wheels) * vehicle.rear_axle / vehicle.wheelbase)
            x += speed * np.cos(heading + slip) * tick
            y += speed * np.sin(heading + slip) * tick
            heading += speed * np.sin(slip) / vehicle.rear_axle * tick
            speed, ticks = max(speed + (acceleration + slope) * tick, 0.0), ticks + 1
    return log
