"""Users' policies from Stable-Baselines3 and ONNX files."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Discrete

from mipdm_gym.agent import Facts
from mipdm_gym.errors import UserError, require
from mipdm_gym.scene import OBSERVATION_SIZE, as_observation

from .features import feature_space, features
from .policy import Policy

_ONNX_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64}
_ONNX_FATAL = 4  # the log level that leaves the reporting of errors to us


class Sb3Agent:
    """A Stable-Baselines3 policy. One from `mipdm-gym train` is given the baselines' features."""

    def __init__(self, policy: Any) -> None:
        self.policy = policy
        self._compact = policy.observation_space == feature_space()

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """The policy's own answer. A recurrent policy keeps its memory in `state`."""
        array = as_observation(observation)
        if self._compact:
            array = features(array.reshape(-1, OBSERVATION_SIZE)).reshape(*array.shape[:-1], -1)
        return self.policy.predict(array, state, episode_start, deterministic)

    def reset(self) -> None:
        """There is nothing to forget."""


def load_sb3(path: str, env: Any) -> Sb3Agent:
    """The policy of any algorithm's `model.save`. Loading unpickles, and so can run code."""
    facts, file = Facts.of(env), _existing(path, ".zip")
    if not zipfile.is_zipfile(file):
        raise UserError(f"{file} is not a Stable-Baselines3 model: it is no zip file")
    saving = require("stable_baselines3.common.save_util", "rl")
    try:
        data, parameters, _ = saving.load_from_zip_file(file, device="cpu")
        observations, actions = data["observation_space"], data["action_space"]
        keywords = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        policy = data["policy_class"](observations, actions, lambda _: 0.0, **keywords)
        policy.load_state_dict(parameters["policy"])
    except Exception as error:  # whatever the file's own code raises
        raise UserError(f"{file} does not load as a Stable-Baselines3 model: {error}") from error
    for kind, theirs, ours in (
        ("observation", observations, (facts.observation_space, feature_space())),
        ("action", actions, (facts.action_space,)),
    ):
        if theirs not in ours:
            raise UserError(
                f"{file} was made for the {kind} space {_brief(theirs)}, "
                f"but this environment's is {_brief(ours[0])}"
            )
    return Sb3Agent(policy)


class OnnxAgent(Policy):
    """A network with one input, the observation, whose first output is the action.

    For discrete actions the output may also be one score for each action.
    """

    def __init__(self, session: Any, actions: Space) -> None:
        self._session, self._actions = session, actions
        self._input = session.get_inputs()[0]

    def output(self, observation: np.ndarray) -> np.ndarray:
        """The first output, flat. Rows go one by one, as many exports fix the batch at one."""
        given = observation.astype(_ONNX_TYPES[self._input.type])
        given = given if len(self._input.shape) == 1 else given[None]
        return np.ravel(self._session.run(None, {self._input.name: given})[0])

    def _act(self, observations: np.ndarray) -> np.ndarray:
        outputs = np.array([self.output(observation) for observation in observations])
        if isinstance(self._actions, Box):
            return outputs.clip(self._actions.low, self._actions.high).astype(np.float32)
        if not np.isfinite(outputs).all():
            raise UserError("the network's output holds NaN or infinity")
        return outputs[:, 0].astype(np.int64) if outputs.shape[1] == 1 else outputs.argmax(axis=1)


def load_onnx(path: str, env: Any) -> OnnxAgent:
    """The network in an ONNX file, on one thread."""
    actions, file = Facts.of(env).action_space, _existing(path, ".onnx")
    runtime = require("onnxruntime", "rl")
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _ONNX_FATAL
    try:
        session = runtime.InferenceSession(str(file), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # its errors have no common base
        raise UserError(f"{file} does not load as an ONNX model: {error}") from error
    inputs = session.get_inputs()
    if len(inputs) != 1 or not _takes_observation(inputs[0]):
        taken = " and ".join(f"{given.type} of shape {given.shape}" for given in inputs)
        raise UserError(
            f"{file} takes {taken or 'nothing'}, but an observation is {OBSERVATION_SIZE} floats"
        )
    agent = OnnxAgent(session, actions)
    try:
        size = len(agent.output(np.zeros(OBSERVATION_SIZE)))
    except Exception as error:
        raise UserError(f"{file} fails on an observation: {error}") from error
    if size not in ((1, actions.n) if isinstance(actions, Discrete) else actions.shape or ()):
        raise UserError(
            f"the first output of {file} has size {size}, but the action space is {_brief(actions)}"
        )
    return agent


def _takes_observation(given: Any) -> bool:
    return (
        given.type in _ONNX_TYPES
        and len(given.shape) <= 2
        and all(size == OBSERVATION_SIZE or not isinstance(size, int) for size in given.shape[-1:])
    )


def _existing(path: str, suffix: str) -> Path:
    for file in (Path(path), Path(path + suffix)):
        if file.is_file():
            return file
    raise UserError(f"there is no file {path}")


def _brief(space: Space) -> str:
    if isinstance(space, Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape}, {space.dtype})"
    return str(space)
