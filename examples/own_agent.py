"""Write an agent, and compare it with a baseline.

Run this file, or from its folder: mipdm-gym evaluate --agent own_agent:Follower --agent idm
"""

import numpy as np

import mipdm_gym
from mipdm_gym.vehicle import to_action


class Follower:
    """Keeps its lane and a time gap. It never overtakes, and knows nothing of stop lines."""

    def __init__(self, env, time_gap=1.5):
        self.vehicle = env.unwrapped.vehicle
        self.time_gap = time_gap

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        scene = mipdm_gym.Scene.from_observation(observation)
        ego, users = scene.ego, scene.users

        ahead = users[(users.s > ego.s) & (abs(users.n - ego.n) < 0.7 * ego.lane_width)]
        gap = np.min(ahead.s - ahead.length / 2 - ego.s, initial=np.inf) - self.vehicle.length
        speed = min(scene.zones.speed_limit[0], gap / self.time_gap)

        # Pure pursuit of the lane's centre.
        reach = 4.0 + 0.6 * ego.speed
        bend = np.interp(ego.s + reach / 2, scene.route_s, scene.route.heading) - ego.heading
        steering = 2.0 * self.vehicle.wheelbase * (bend - ego.lane_offset / reach) / reach
        return np.array(to_action(self.vehicle, ego.speed, speed - ego.speed, steering)), state

    def reset(self):
        pass


if __name__ == "__main__":
    agents = {"follower": "own_agent:Follower[time_gap=2]", "idm": "idm"}
    print(mipdm_gym.evaluate(["overtake", "curved-road"], agents, episodes=10))
