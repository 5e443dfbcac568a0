"""The environment ids, and environments by the names that the command line takes."""

import pkgutil
from pathlib import Path
from typing import Any

import gymnasium as gym

from .errors import UserError, suggest

# A short name is also the name of the file in configs/scenarios.
PAPER_SCENARIOS = (
    "overtake",
    "parked-cars",
    "intersection",
    "curved-road",
    "merge",
    "lane-end",
    "right-turn",
    "left-turn",
)
FULL_SIZE_SCENARIOS = (*PAPER_SCENARIOS, "traffic-lights", "dense-highway")
SCENARIOS = {
    name: f"mipdm/{name.title().replace('-', '')}-v0"
    for name in (*FULL_SIZE_SCENARIOS, "figure-eight")
}
_HIGHWAY_ENV = "highway-env:"


def register_environments() -> None:
    """Tell Gymnasium the ids. Nothing heavy is imported until one is made."""
    single = "mipdm_gym.envs.single:ScenarioEnv"
    vector = "mipdm_gym.envs.vector:ScenarioVectorEnv"
    for name, env_id in SCENARIOS.items():
        gym.register(env_id, single, vector_entry_point=vector, kwargs={"scenario": name})
    gym.register("mipdm/Scenario-v0", single, vector_entry_point=vector)
    gym.register("mipdm/CommonRoad-v0", "mipdm_gym.envs.adapters.commonroad:CommonRoadEnv")


def make_env(name: str | Path, **keywords: Any) -> gym.Env:
    """`gym.make` for an id, a short name, a YAML or CommonRoad file, or `highway-env:ID`."""
    name = str(name)
    if name.startswith(_HIGHWAY_ENV):
        make = pkgutil.resolve_name("mipdm_gym.envs.adapters.highway:make_highway_env")
        return make(name.removeprefix(_HIGHWAY_ENV), **keywords)
    for short, env_id in SCENARIOS.items():
        spellings = (short, env_id, env_id.removeprefix("mipdm/"), env_id[len("mipdm/") : -3])
        if name.lower().replace("_", "-") in map(str.lower, spellings):
            return gym.make(env_id, **keywords)
    if name in gym.registry and name.startswith("mipdm/"):
        return gym.make(name, **keywords)
    suffix = Path(name).suffix.lower()
    if suffix == ".xml":
        return gym.make("mipdm/CommonRoad-v0", scenario=name, **keywords)
    if suffix in (".yaml", ".yml") or Path(name).is_file():
        return gym.make("mipdm/Scenario-v0", scenario=name, **keywords)
    known = [*SCENARIOS, *SCENARIOS.values()] if "/" in name else SCENARIOS
    raise UserError(f"unknown environment {name!r}; {suggest(name, known)}")
