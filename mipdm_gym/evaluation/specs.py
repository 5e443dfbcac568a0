"""Agents and environments as text, and the settings that make one run the same as another."""

import hashlib
import json
import random
import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..agent import AGENTS, LOADERS, make_agent
from ..errors import UserError

SCENARIO_SUFFIXES = (".yaml", ".yml", ".xml")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")  # JSON has no `.5` or `+1`
_WORDS = {"true": True, "false": False, "none": None, "null": None}


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a dict. A value is JSON, or else text; a dotted key nests."""
    settings: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise UserError(f"a setting is written KEY=VALUE, but this is {assignment!r}")
        *parents, name = key.split(".")
        place = settings
        for parent in parents:
            place = place.setdefault(parent, {})
            if not isinstance(place, dict):
                raise UserError(f"the setting {parent!r} is given twice")
        if name in place:
            raise UserError(f"the setting {key!r} is given twice")
        place[name] = _parse_value(text)
    return settings


def _parse_value(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return float(text) if _NUMBER.fullmatch(text) else text.strip("'")


def _split_at_commas(text: str) -> Iterator[str]:
    """Split at the commas that stand outside brackets and double quotes."""
    depth = start = 0
    for mark in re.finditer(r'"(?:\\.|[^"\\])*"|[][{},]', text):
        depth += (mark[0] in "[{") - (mark[0] in "]}")
        if mark[0] == "," and depth == 0:
            yield text[start : mark.start()]
            start = mark.end()
    if text[start:].strip():
        yield text[start:]


@dataclass(frozen=True)
class AgentSpec:
    """An agent as the command line names it: `idm`, `sb3:model.zip`, `mipdm[node_limit=50]`."""

    text: str
    name: str  # for `make_agent`; a file's path is absolute, for workers in other folders
    settings: dict[str, Any]

    @classmethod
    def parse(cls, text: str) -> "AgentSpec":
        """Split the name from the settings in square brackets."""
        if not isinstance(text, str):
            raise UserError(f"an agent is given by its name, such as 'module:factory': {text!r}")
        match = re.fullmatch(r"(.*?)\[([^\[\]=]*=.*)\]", text.strip(), re.DOTALL)
        name, inside = match.groups() if match else (text.strip(), "")
        prefix, colon, path = name.partition(":")
        if colon and prefix in LOADERS:
            name = f"{prefix}:{Path(path).expanduser().absolute()}"
        return cls(text, name, parse_settings(_split_at_commas(inside)))

    @property
    def built_in(self) -> bool:
        """Whether the agent's code is ours."""
        return self.name in AGENTS

    def make(self, env: Any) -> Any:
        """The agent, or a `UserError` that says why there is none."""
        try:
            return make_agent(self.name, env, **self.settings)
        except UserError:
            raise
        except (Exception, SystemExit) as error:
            raise UserError(f"cannot make the agent {self.text!r}: {describe(error)}") from error

    def identity(self) -> dict[str, Any]:
        """Its text, and a digest of the files behind it. Call `make` first."""
        prefix, _, path = self.name.partition(":")
        source = path if prefix in LOADERS else getattr(sys.modules.get(prefix), "__file__", None)
        files = [None if self.built_in else source, *self.settings.values()]
        return {"agent": self.text, "sha256": digest(files)}


def begin_episode(agent: Any, env: Any, seed: int) -> None:
    """Clear the agent's memory, and seed every generator that it is likely to draw from."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    env.action_space.seed(seed)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)
    if hasattr(agent, "reset"):
        agent.reset()
    if hasattr(agent, "set_random_seed"):
        agent.set_random_seed(seed)


def describe(error: BaseException) -> str:
    """An exception as one line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")


def digest(candidates: Iterable[Any]) -> str | None:
    """The SHA-256 of those candidates that name a file, if any does."""
    total, found = hashlib.sha256(), False
    for candidate in candidates:
        try:
            total.update(Path(candidate).read_bytes())
            found = True
        except (OSError, TypeError, ValueError):
            continue
    return total.hexdigest() if found else None


def scenario_files(folder: Path) -> list[Path]:
    """The scenario files in a folder and below it, hidden ones aside."""
    files = sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in SCENARIO_SUFFIXES
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
    if not files:
        raise UserError(f"{folder} holds no {', '.join(SCENARIO_SUFFIXES)} file")
    return files


def play_command(env: str, agent: str, seed: int, keywords: dict[str, Any]) -> str:
    """The shell command that shows an episode again."""
    words = ["mipdm-gym", "play", f"./{env}" if env.startswith("-") else env]
    words += ["--agent", agent, "--seed", str(seed)]
    for key, value in keywords.items():
        if key == "randomize" and value is False:
            words.append("--nominal")
        elif key in ("traffic", "dynamics", "noise"):
            words += [f"--{key}", str(value)]
        else:
            words += ["--keyword", f"{key}={json.dumps(value)}"]
    return shlex.join(words)
