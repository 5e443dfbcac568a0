"""Scenes on a straight road, built without any world."""

from types import SimpleNamespace

import numpy as np

import mipdm_gym
from mipdm_gym.road import sampled_line
from mipdm_gym.scene import FAR, Scene, observation_space, observe_route, observe_user
from mipdm_gym.vehicle import Vehicle, action_space

WIDTH = 3.5
CAR = Vehicle()


def make_agent(name="mipdm", vehicle=CAR, dt=0.1, occlusion=False, **settings):
    interface = SimpleNamespace(occlusion=occlusion)
    env = SimpleNamespace(
        observation_space=observation_space(),
        action_space=action_space(),
        unwrapped=SimpleNamespace(dt=dt, vehicle=vehicle, interface=interface),
    )
    return mipdm_gym.make_agent(name, env, **settings)


def observe(
    speed, lanes=1, limit=None, n=0.0, users=(), zones=(), lines=(), goal=(), time=0.0, right=None
):
    """The ego vehicle is at s = 0. Users, zones, lines and the goal are dicts of their fields."""
    line = sampled_line([0.0, 1.0], [0.0, 0.0], [0.0, 0.0], 1.0)
    line.points["right"], line.points["left"] = right or -WIDTH / 2, (lanes - 0.5) * WIDTH
    scene = Scene()
    record = scene.records[0]
    _fill(record["ego"], scale=1.0, time=time, y=n, speed=speed, lane_width=WIDTH)
    observe_route(record, line, 0.0)
    for name in ("s", "n", "time", "speed", "heading"):
        _fill(record["goal"], **{f"{name}_min": -FAR, f"{name}_max": FAR})
    _fill(record["goal"], **{"s_min": FAR, **dict(goal)})
    usual = {"speed_limit": limit or speed, "lane_changes": 1, "last_lane": lanes - 1}
    zones = zones or [{"start": -FAR}]
    for index, zone in enumerate(zones):
        end = zones[index + 1]["start"] if index + 1 < len(zones) else FAR
        _fill(record["zones"][index], present=1, end=end, **{**usual, **zone})
    timing = dict.fromkeys(("closes", "opens", "closes_again", "opens_again"), FAR)
    for index, stop in enumerate(lines):
        _fill(record["lines"][index], present=1, **{**timing, "end": stop["s"] + 12, **stop})
    for index, user in enumerate(users):
        _fill(record["users"][index], **{"length": 4.5, "width": 1.8, **user})
        observe_user(record, index, line, float(user["x"]))
    return scene.to_observation()


def plan_for(observation, name="mipdm", **settings):
    agent = make_agent(name, **settings)
    agent.predict(observation)
    return agent.plan


def between_samples(plan, count=40):
    """Time, s and n along the plan's chords."""
    time = np.linspace(plan.time[0], plan.time[-1], count * (len(plan.time) - 1) + 1)
    return time, np.interp(time, plan.time, plan.s), np.interp(time, plan.time, plan.n)


def overlap(plan, user):
    """How deep the two bodies overlap at worst, m, if the user holds its velocity."""
    time, s, n = between_samples(plan)
    heading, speed = user.get("heading", 0.0), user.get("speed", 0.0)
    cos, sin = np.cos(heading), np.sin(heading)
    along = 2.25 + 2.25 * abs(cos) + 0.9 * abs(sin) - abs(user["x"] + speed * cos * time - s)
    across = 0.9 + 2.25 * abs(sin) + 0.9 * abs(cos) - abs(user.get("y", 0) + speed * sin * time - n)
    return np.minimum(along, across).max()


def _fill(record, **values):
    for name, value in values.items():
        record[name] = value
