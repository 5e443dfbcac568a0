"""Choosing each agent's observation and actions, for the same episodes."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ..errors import InterfaceError, UserError
from ..registry import ACTIONS, NATIVE, OBSERVATIONS
from .specs import AgentSpec, EnvSource

Keywords = dict[str, Any]
# Makes an environment with the keywords and the labelled agent for it, and returns the former.
Attempt = Callable[[str, Keywords], Any]


def choose_keywords(
    specs: Mapping[str, AgentSpec], keywords: Keywords, attempt: Attempt
) -> dict[str, Keywords]:
    """The keywords of each agent's environment. Each agent's last attempt is the chosen one."""
    given = dict.fromkeys(specs, keywords)
    if keywords.get("config") and (natives := _fit_natives(specs, keywords, attempt)):
        # If an agent uses highway-env's own interface, `config` is written for its decision rate.
        # The other agents get it converted to ours.
        _, env = next(iter(natives.values()))
        ours = keywords | {"config": env.unwrapped.config_for_our_interface(keywords["config"])}
        given = {label: natives[label][0] if label in natives else ours for label in specs}
    return {label: _fit(label, spec, given[label], attempt)[0] for label, spec in specs.items()}


def pair_up(
    source: EnvSource, specs: Sequence[AgentSpec], keywords: Keywords, stack: contextlib.ExitStack
) -> list[tuple[Any, Any]]:
    """An environment and an agent for each spec. `stack` closes the environments."""
    labelled = {str(index): spec for index, spec in enumerate(specs)}
    pairs = {}

    def attempt(label: str, chosen: Keywords) -> Any:
        env = stack.enter_context(source.make(**chosen))
        pairs[label] = (env, labelled[label].make(env))
        return env

    choose_keywords(labelled, keywords, attempt)
    return [pairs[label] for label in labelled]


def _fit_natives(
    specs: Mapping[str, AgentSpec], keywords: Keywords, attempt: Attempt
) -> dict[str, tuple[Keywords, Any]]:
    """What `_fit` gives for the agents that use highway-env's own observation or actions."""
    natives = {}
    for label, spec in specs.items():
        if spec.is_policy_file or _is_native(keywords | spec.interface):
            with contextlib.suppress(UserError), warnings.catch_warnings(action="ignore"):
                chosen, env = _fit(label, spec, keywords, attempt)
                if _is_native(chosen):
                    natives[label] = (chosen, env)
    return natives


def _is_native(keywords: Keywords) -> bool:
    return NATIVE in (keywords.get("observation"), keywords.get("actions"))


def _fit(label: str, spec: AgentSpec, keywords: Keywords, attempt: Attempt) -> tuple[Keywords, Any]:
    """The first keywords whose spaces the agent accepts, and the environment that they made."""
    asked = keywords | spec.interface
    if spec.preferred.keys() - asked.keys():
        with contextlib.suppress(UserError):  # a user's own environment need not offer it
            return spec.preferred | asked, attempt(label, spec.preferred | asked)
    errors: list[UserError] = []
    refused: set[Any] = set()  # observations, so that other actions are not tried with them
    for candidate in _candidates(spec, keywords):
        if candidate.get("observation") in refused:
            continue
        try:
            return candidate, attempt(label, candidate)
        except InterfaceError as error:
            errors.append(error)
            if error.keyword == "observation":
                refused.add(candidate.get("observation"))
        except UserError as error:
            # Stock settings may suit only the native interface, so a policy file gets to try that.
            if not (errors or (spec.is_policy_file and keywords.get("config"))):
                raise
            errors.append(error)
    mismatches = [error for error in errors if isinstance(error, InterfaceError)]
    # If some observation fitted, then it is the actions that the user must hear of.
    cause = next((e for e in mismatches if e.keyword == "actions"), (mismatches or errors)[0])
    shared = keywords.keys() - spec.interface.keys()
    if isinstance(cause, InterfaceError) and cause.keyword in shared and not spec.is_policy_file:
        example = f"NAME[{cause.keyword}={keywords[cause.keyword]}]"
        raise UserError(f"{cause}; to give that only to some agents, name them as '{example}'")
    raise cause


def _candidates(spec: AgentSpec, keywords: Keywords) -> Iterator[Keywords]:
    """What was asked for, and then the other interfaces that are left open.

    Square brackets bind any agent. The run's keywords bind all but a policy file.
    """
    asked = keywords | spec.interface
    bound = spec.interface if spec.is_policy_file else asked
    for observation in [{}, *_others("observation", OBSERVATIONS, bound)]:
        choices = [{}, *_others("actions", ACTIONS, bound)]
        is_stock = spec.is_policy_file and (asked | observation).get("observation") == NATIVE
        if is_stock and "actions" not in bound:
            # Stock actions have the same spaces as ours, but another meaning and rate.
            choices = [{"actions": NATIVE}, *[{}] * ("actions" in asked)]
        for actions in choices:
            yield asked | observation | actions


def _others(keyword: str, values: tuple[str, ...], bound: Keywords) -> list[Keywords]:
    return [] if keyword in bound else [{keyword: value} for value in values]
