"""Clone MIP-DM: record it as a Minari data set, fit a network to it, and compare the two.

The network learns the planner's pedal, and the lane that it will be in shortly. Pure pursuit then
steers there. A network that copies the steering itself drifts off the road, because the planner
never strays far enough to show the way back.

Usage: python clone_planner.py [EPISODES]
"""

import os
import subprocess
import sys
import tempfile

import minari
import numpy as np
import torch
from torch.nn import functional

import mipdm_gym
from mipdm_gym.vehicle import to_action

ENV, LANES, DATASET = "overtake", 2, "mipdm/overtake-v0"
LOOK_AHEAD = 15  # steps
EPOCHS, BATCH, WIDTH = 30, 256, 64
FAR_GAP = 120.0  # m


def inputs(scene):
    """Speeds, and the nearest vehicle ahead and behind in each lane."""
    ego, users, zones = scene.ego, scene.users, scene.zones
    gaps, lanes = users.s - ego.s, np.round(users.n / ego.lane_width)
    values = [ego.speed, ego.lane, zones.speed_limit[0], min(zones.end[0] - ego.s, FAR_GAP)]
    for lane in range(LANES):
        for side in (1, -1):
            ways = np.where((lanes == lane) & (side * gaps > 0), side * gaps, FAR_GAP)
            gap = ways.min(initial=FAR_GAP)
            closing = ego.speed - users.speed[ways.argmin()] if gap < FAR_GAP else 0.0
            values += [np.sqrt(gap), closing]
    return np.array(values, np.float32)


def network():
    """From the inputs to the pedal and a score for each lane."""
    size = 4 + 4 * LANES
    return torch.nn.Sequential(
        torch.nn.BatchNorm1d(size),
        *(torch.nn.Linear(size, WIDTH), torch.nn.ReLU()),
        *(torch.nn.Linear(WIDTH, WIDTH), torch.nn.ReLU()),
        torch.nn.Linear(WIDTH, 1 + LANES),
    )


class Clone:
    def __init__(self, env, file):
        self.vehicle = env.unwrapped.vehicle
        self.network = network().eval()
        self.network.load_state_dict(torch.load(file))

    @torch.no_grad()
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        scene = mipdm_gym.Scene.from_observation(observation)
        pedal, *scores = self.network(torch.from_numpy(inputs(scene)[None]))[0].tolist()
        ego = scene.ego
        reach = 6.0 + 1.3 * ego.speed
        bearing = (np.argmax(scores) * ego.lane_width - ego.n) / reach - ego.heading_error
        steering = 3.0 * self.vehicle.wheelbase * bearing / reach
        return np.array([pedal, to_action(self.vehicle, ego.speed, 0.0, steering)[1]]), state


def record(episodes):
    """The inputs, pedal and coming lane at each of the planner's steps."""
    command = f"record {ENV} --agent mipdm --noise 1 --dataset {DATASET} --episodes {episodes}"
    subprocess.run([sys.executable, "-m", "mipdm_gym", *command.split()], check=True)
    samples = []
    for episode in minari.load_dataset(DATASET).iterate_episodes():
        scenes = [mipdm_gym.Scene.from_observation(row) for row in episode.observations]
        for now, action, later in zip(scenes, episode.actions, scenes[LOOK_AHEAD:], strict=False):
            samples.append((inputs(now), action[0], int(later.ego.lane)))
    return [torch.from_numpy(np.array(column)) for column in zip(*samples, strict=True)]


def fit(seen, pedals, lanes):
    torch.manual_seed(0)
    model = network()
    optimiser = torch.optim.AdamW(model.parameters(), 3e-3)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, EPOCHS)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(seen)).chunk(len(seen) // BATCH + 1):
            outputs = model(seen[rows])
            loss = functional.l1_loss(outputs[:, 0], pedals[rows])
            loss = loss + functional.cross_entropy(outputs[:, 1:], lanes[rows])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        schedule.step()
    return model


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 60
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        torch.save(fit(*record(episodes)).state_dict(), f"{folder}/clone.pt")
        agents = {"mipdm": "mipdm", "clone": f"clone_planner:Clone[file={folder}/clone.pt]"}
        print(mipdm_gym.evaluate(ENV, agents, episodes=min(episodes, 20)))
