"""The sources on which the compiled code of every world depends."""

from pathlib import Path

from mipdm_gym.kernels import CORE_SOURCES

_COMPILED = (
    "actuators dynamics geometry judge levels observer records rng roads sensors sight stop_lines"
)
WORLD_SOURCES = (*CORE_SOURCES, *(Path(__file__).with_name(f"{n}.py") for n in _COMPILED.split()))
