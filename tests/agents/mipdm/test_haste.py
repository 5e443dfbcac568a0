"""When the agent gives up comfort, and what it keeps."""

import numpy as np

import mipdm_gym
from tests.agents.mipdm.scenes import make_agent, observe, overlap

COMFORTABLE = 2.0  # m/s²


def decide(observation, **settings):
    agent = make_agent(**settings)
    agent.predict(observation)
    return agent


def goal_at(s, deadline):
    return {"s_min": s, "s_max": s + 30.0, "time_max": deadline}


def peak_acceleration(plan):
    return (np.diff(plan.speed) / np.diff(plan.time)).max()


def test_a_deadline_that_comfort_would_miss_is_met():
    # From rest, 6 s cover 36 m in comfort, and 54 m at the vehicle's limit.
    observation = observe(speed=0.0, limit=25.0, goal=goal_at(44.0, 6.0))
    hurried, calm = decide(observation), decide(observation, haste=None)
    assert hurried.plan.haste and not calm.plan.haste
    assert np.interp(6.0, hurried.plan.time, hurried.plan.s) >= 44.0
    assert np.interp(6.0, calm.plan.time, calm.plan.s) < 44.0


def test_a_deadline_within_reach_is_met_in_comfort():
    agent = decide(observe(speed=0.0, limit=25.0, goal=goal_at(20.0, 8.0)))
    assert not agent.plan.haste
    assert peak_acceleration(agent.plan) <= COMFORTABLE + 1e-3


def test_a_pace_calls_for_haste_only_when_the_plan_falls_below_it():
    def is_hurried(leader_speed):
        leader = {"x": 60.0, "speed": leader_speed}
        goal = {"speed_min": 25.0, "time_max": 40.0}
        return decide(observe(speed=26.0, limit=30.0, users=[leader], goal=goal)).plan.haste

    assert is_hurried(20.0) and not is_hurried(29.0)


def test_haste_keeps_the_speed_limit_and_a_gap():
    standing = {"x": 40.0}
    agent = decide(observe(speed=8.0, limit=10.0, users=[standing], goal=goal_at(90.0, 6.0)))
    assert agent.plan.haste
    assert agent.plan.speed.max() <= 10.0
    assert overlap(agent.plan, standing) < -1.0


def test_a_follower_presses_only_if_it_cannot_brake_in_comfort():
    def is_pressed(gap):
        follower = {"x": -gap, "speed": 14.0}
        return decide(observe(speed=5.0, limit=20.0, users=[follower])).plan.haste

    assert is_pressed(15.0) and not is_pressed(60.0)


def test_in_haste_it_waits_a_run_up_short_of_crossing_traffic():
    lorry = {"x": 30.0, "y": -14.0, "heading": np.pi / 2, "speed": 3.0, "length": 10.0}
    observation = observe(speed=8.0, limit=10.0, users=[lorry], goal=goal_at(90.0, 6.0))
    near, far = (decide(observation, margins={"run_up": run_up}).plan for run_up in (0.0, 8.0))
    assert np.interp(4.0, far.time, far.s) < np.interp(4.0, near.time, near.s) - 1.0


def test_a_reset_ends_haste():
    agent = decide(observe(speed=0.0, limit=25.0, goal=goal_at(44.0, 6.0)))
    agent.reset()
    observation = observe(speed=0.0, limit=25.0)
    agent.predict(observation)
    assert np.array_equal(agent.plan.s, decide(observation).plan.s)


def test_it_enters_a_busy_roundabout_without_a_crash():
    """Plans flip here between going and waiting, and the tracker must follow at once."""
    env = mipdm_gym.make_env("highway-env:roundabout-v0")
    agent = mipdm_gym.make_agent("mipdm", env)
    for seed in range(6):
        observation, done = env.reset(seed=seed)[0], False
        while not done:
            observation, _, terminated, truncated, info = env.step(agent.predict(observation)[0])
            done = terminated or truncated
        assert info["outcome"] == "success", seed
