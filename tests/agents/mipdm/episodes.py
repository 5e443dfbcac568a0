"""Closed-loop episodes, recorded from the world's true state."""

from dataclasses import dataclass

import numpy as np

import mipdm_gym
from mipdm_gym.road import nearest_s, to_curvilinear


@dataclass
class Episode:
    """Column 0 of each array is the ego vehicle, and the others are the road users."""

    info: dict
    agent: object
    dt: float
    s: np.ndarray
    n: np.ndarray
    speed: np.ndarray
    heading: np.ndarray
    plans: list

    @property
    def clean(self):
        return self.info["outcome"] == "success" and not any(self.info["violations"].values())

    def lanes(self, width=3.5):
        """The lanes that the ego vehicle drove in, in order."""
        lane = np.round(self.n[:, 0] / width).astype(int)
        return list(lane[np.append(True, np.diff(lane) != 0)])

    def passes(self):
        """For each user that the ego vehicle got ahead of on its own road, the step when it did."""
        ahead = self.s[:, :1] > self.s
        near = (abs(self.n - self.n[:, :1]) < 6.0) & (abs(self.s - self.s[:, :1]) < 6.0)
        same_way = np.cos(self.heading - self.heading[:, :1]) > 0.8
        steps, users = np.nonzero(ahead[1:] & ~ahead[:-1] & (near & same_way)[1:])
        return dict(zip(users, steps, strict=True))

    def step_at(self, s):
        return int(np.argmax(self.s[:, 0] > s))


def drive(scenario, seed=0, agent="mipdm", settings=None, **keywords):
    env = mipdm_gym.make_env(scenario, **keywords)
    agent = mipdm_gym.make_agent(agent, env, **(settings or {}))
    observation, _ = env.reset(seed=seed)
    bodies, plans, done = [], [], False
    while not done:
        bodies.append(env.unwrapped.bodies())
        observation, _, terminated, truncated, info = env.step(agent.predict(observation)[0])
        done = terminated or truncated
        if hasattr(agent, "plan") and (not plans or agent.plan is not plans[-1]):
            plans.append(agent.plan)
    # Road users may leave; those that stay to the end keep their rows only if none does.
    count = min(map(len, bodies))
    x, y, heading, _, _, speed = np.array([rows[:count] for rows in bodies]).transpose(2, 0, 1)
    line = env.unwrapped.scenario.roads[0].line
    s, n = np.zeros((2, *x.shape))
    for index in np.ndindex(x.shape):
        near = (
            s[index[0] - 1, 0] if index[0] and not index[1] else nearest_s(line, x[index], y[index])
        )
        s[index], n[index] = to_curvilinear(line, x[index], y[index], near)
    return Episode(info, agent, env.unwrapped.dt, s, n, speed, heading, plans)
