"""Learned policies: the shipped baselines, users' files, and training. Torch loads only if used."""

from .files import load_onnx, load_sb3
from .network import make_ppo, make_sac

__all__ = ["load_onnx", "load_sb3", "make_ppo", "make_sac"]
