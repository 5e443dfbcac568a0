"""Agents and environments by name."""

import gymnasium as gym
import pytest

from mipdm_gym import UserError, make_agent, make_env


@pytest.mark.parametrize(
    "name", ["parked-cars", "ParkedCars", "parked_cars", "mipdm/ParkedCars-v0"]
)
def test_an_environment_has_several_spellings(name):
    assert make_env(name).spec.id == "mipdm/ParkedCars-v0"


def test_an_unknown_environment_suggests_the_nearest():
    with pytest.raises(UserError, match="did you mean 'overtake'"):
        make_env("overtak")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mipdn", "did you mean 'mipdm'"),
        ("no_such_module:make", "No module named 'no_such_module'"),
        ("math:pi", "not a function"),
        ("builtins:repr", "no predict method"),
    ],
)
def test_a_wrong_agent_name_gives_the_cause(name, cause):
    with pytest.raises(UserError, match=cause):
        make_agent(name, make_env("overtake"))


def test_an_agent_refuses_an_environment_that_it_cannot_drive():
    with pytest.raises(UserError, match="not a mipdm-gym environment"):
        make_agent("mipdm", gym.make("CartPole-v1"))
    with pytest.raises(UserError, match='actions="continuous"'):
        make_agent("mipdm", make_env("overtake", actions="meta"))
