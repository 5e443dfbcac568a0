"""Users' policies from Stable-Baselines3 and ONNX files."""

import inspect
import os
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Discrete

from mipdm_gym.agent import POLICY_SUFFIXES, Facts, brief
from mipdm_gym.errors import InterfaceError, UserError, require
from mipdm_gym.scene import OBSERVATION_SIZES, as_observation

from .controls import Controls
from .features import feature_space, read, version_of
from .policy import Policy, checked_observation
from .recipes import RECIPES

_ONNX_TYPES = {
    "tensor(float)": np.float32,
    "tensor(double)": np.float64,
    "tensor(uint8)": np.uint8,
}
_ONNX_FATAL = 4  # the log level that leaves the reporting of errors to us
# A tensor whose data lie in another file has the protobuf entry {key: "location", value: PATH}.
# This matches up to the path's length, which is a varint of one or two bytes.
_ONNX_LOCATION = re.compile(rb"\x0a\x08location\x12([\x80-\xff]?)([\x00-\x7f])")


class Sb3Agent:
    """A Stable-Baselines3 policy. One from `mipdm-gym train` is given the baselines' features."""

    def __init__(self, policy: Any, facts: Facts) -> None:
        self.policy, self._observations = policy, facts.observation_space
        self._version = version_of(policy.observation_space)
        self._controls = Controls(facts, self._version)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """The policy's own answer. A recurrent policy keeps its memory in `state`."""
        if self._version:
            array = as_observation(observation)
            seen = read(np.atleast_2d(array), self._version)
            outputs, state = self.policy.predict(seen.features, state, episode_start, deterministic)
            return self._controls.actions(outputs, seen.motion).reshape(*array.shape[:-1], 2), state
        if isinstance(self._observations, Box):
            observation = checked_observation(observation, self._observations)
        return self.policy.predict(observation, state, episode_start, deterministic)

    def reset(self) -> None:
        """There is nothing to forget."""


def load_sb3(path: str, env: Any) -> Sb3Agent:
    """The policy of any algorithm's `model.save`. Loading unpickles, and so can run code."""
    facts, file = Facts.of(env), _existing(path, "sb3")
    if not zipfile.is_zipfile(file):
        raise UserError(f"{file} is not a Stable-Baselines3 model: it is no zip file")
    saving = require("stable_baselines3.common.save_util", "rl")
    try:
        # Schedules are pickled code, which need not load under another Python, and are not needed.
        unused = dict.fromkeys(
            ("learning_rate", "lr_schedule", "clip_range", "exploration_schedule")
        )
        data, parameters, _ = saving.load_from_zip_file(file, custom_objects=unused, device="cpu")
        policy = _new_policy(data)
        policy.load_state_dict(parameters["policy"])
    except Exception as error:  # whatever the file's own code raises
        raise UserError(f"{file} does not load as a Stable-Baselines3 model: {error}") from error
    for keyword, theirs, ours in (
        ("observation", policy.observation_space, _readable(facts.observation_space)),
        ("actions", policy.action_space, [facts.action_space]),
    ):
        if theirs not in ours:
            raise InterfaceError(
                f"{file} was made for the {keyword.removesuffix('s')} space {brief(theirs)}, "
                f"but this environment's is {brief(ours[0])}",
                keyword,
            )
    return Sb3Agent(policy, facts)


def _new_policy(data: dict[str, Any]) -> Any:
    kind = data["policy_class"]
    keywords = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
    # A policy that is not trained by gradients, such as that of ARS, takes no learning rate.
    takes_rate = any(
        "lr_schedule" in inspect.signature(vars(base)["__init__"]).parameters
        for base in kind.__mro__
        if inspect.isfunction(vars(base).get("__init__"))
    )
    rate = [lambda _: 0.0] if takes_rate else []
    return kind(data["observation_space"], data["action_space"], *rate, **keywords)


def _readable(space: Space) -> list[Space]:
    """The observation spaces of the policies that can read observations of this one."""
    if space.shape in [(size,) for size in OBSERVATION_SIZES]:
        return [space, *map(feature_space, RECIPES)]
    if isinstance(space, Box) and space.dtype == np.uint8 and len(space.shape) == 3:
        # Stable-Baselines3 moves an image's channels to the front, in training and in `predict`.
        return [space, Box(0, 255, (space.shape[2], *space.shape[:2]), np.uint8)]
    return [space]


class OnnxAgent(Policy):
    """A network with one input, the observation, whose first output is the action.

    For discrete actions the output may also be one score for each action.
    """

    def __init__(self, session: Any, observations: Space, actions: Space) -> None:
        super().__init__(observations)
        self._session, self._actions = session, actions
        self._input = session.get_inputs()[0]

    def output(self, observation: np.ndarray) -> np.ndarray:
        """The first output, flat. Rows go one by one, as many exports fix the batch at one."""
        given = observation.astype(_ONNX_TYPES[self._input.type])
        given = given if len(self._input.shape) == given.ndim else given[None]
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
    facts, file = Facts.of(env), _existing(path, "onnx")
    observations, actions = facts.observation_space, facts.action_space
    runtime = require("onnxruntime", "rl")
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _ONNX_FATAL
    try:
        session = runtime.InferenceSession(str(file), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # its errors have no common base
        raise UserError(f"{file} does not load as an ONNX model: {error}") from error
    _open_external_data(file)
    inputs = session.get_inputs()
    if len(inputs) != 1 or not _takes(inputs[0], observations):
        taken = " and ".join(f"{given.type} of shape {given.shape}" for given in inputs)
        raise InterfaceError(
            f"{file} takes {taken or 'nothing'}, but the observation space is {brief(observations)}"
        )
    agent = OnnxAgent(session, observations, actions)
    try:
        size = len(agent.output(np.zeros(observations.shape or ())))
    except Exception as error:
        raise InterfaceError(f"{file} fails on an observation: {error}") from error
    if size not in ((1, actions.n) if isinstance(actions, Discrete) else actions.shape or ()):
        raise InterfaceError(
            f"the first output of {file} has size {size}, but the action space is {brief(actions)}",
            "actions",
        )
    return agent


def _open_external_data(file: Path) -> None:
    """ONNX Runtime reads these unseen, and an evaluation knows a policy by what Python opens."""
    content = file.read_bytes()
    for found in _ONNX_LOCATION.finditer(content):
        low, last = found[1], found[2][0]
        length = (low[0] - 128) + 128 * last if low else last
        data = file.parent / content[found.end() : found.end() + length].decode(errors="replace")
        if os.path.isfile(data):
            data.open("rb").close()


def _takes(given: Any, space: Space) -> bool:
    """Whether an input has the space's shape, with or without a batch in front."""
    if not isinstance(space, Box) or len(given.shape) - len(space.shape) not in (0, 1):
        return False
    sizes = zip(given.shape[-len(space.shape) :], space.shape, strict=True)
    return (
        given.type in _ONNX_TYPES
        and np.can_cast(space.dtype, _ONNX_TYPES[given.type], "same_kind")
        and all(theirs == ours or not isinstance(theirs, int) for theirs, ours in sizes)
    )


def _existing(path: str, kind: str) -> Path:
    for file in (Path(path), Path(path + POLICY_SUFFIXES[kind])):
        if file.is_file():
            return file
    raise UserError(f"there is no file {path}")
