"""The observation that a keyword names, made from a batch of vector observations."""

import numpy as np
from gymnasium.spaces import Box

from mipdm_gym.scene import full_observation_space, map_observation_space, observation_space
from mipdm_gym.vehicle import Vehicle

from . import grid, lidar

SPACES = {
    "vector": observation_space,
    "map": map_observation_space,
    "full": full_observation_space,
    "grid": grid.grid_space,
    "lidar": lidar.lidar_space,
}


def space_of(observation: str) -> Box:
    """The space of one observation."""
    return SPACES[observation]()


def observe(
    observation: str, vectors: np.ndarray, vehicle: Vehicle, scratch: np.ndarray
) -> np.ndarray:
    """A new array with an observation for each vector. `scratch` is an array of `SceneRecord`."""
    if observation == "grid":
        grids = np.zeros((len(vectors), *grid.SHAPE), np.uint8)
        grid.draw(vectors, scratch, vehicle.length, vehicle.width, grids)
        return grids
    if observation == "lidar":
        scans = np.empty((len(vectors), lidar.SIZE), np.float32)
        lidar.scan(vectors, scratch, scans)
        return scans
    return vectors.copy()
