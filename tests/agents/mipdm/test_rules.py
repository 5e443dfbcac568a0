"""The rules are independent of each other, and so are the switches."""

import copy
import re
from pathlib import Path

import numpy as np
import pytest

import mipdm_gym
from mipdm_gym.agents import mipdm
from mipdm_gym.agents.mipdm import Ego, Planner, PossiblePath, Prediction
from mipdm_gym.agents.mipdm.constraints.rules import Rule
from mipdm_gym.agents.mipdm.settings import Corrections
from mipdm_gym.scene import FAR
from tests.agents.mipdm.scenes import CAR, WIDTH, between_samples, make_agent, observe, overlap
from tests.agents.mipdm.simulator import TURNING_OFF, car_at, straight

FRONT = 2.25
TESTED = set()


def numbers_of(agent):
    problem = agent.miqp()
    parts = (problem.P.data, problem.q, problem.A.data, problem.lower, problem.upper)
    return np.concatenate([*parts, problem.lb, problem.ub])


@pytest.mark.parametrize(
    "name",
    ["narrow-street", "queue-merge", "motorway-exit", "failure-to-yield", "road-works", "town"],
)
def test_any_order_of_the_rules_gives_the_same_problem(name):
    env, random = mipdm_gym.make_env(name, observation="full"), np.random.default_rng(0)
    agent, (observation, info) = mipdm_gym.make_agent("mipdm", env), env.reset(seed=2)
    shuffled = copy.deepcopy(agent)
    for _ in range(250):
        random.shuffle(shuffled._planner.controller.replanner.builder.rules)
        action = agent.predict(observation)[0]
        np.testing.assert_array_equal(shuffled.predict(observation)[0], action)
        np.testing.assert_array_equal(numbers_of(shuffled), numbers_of(agent))
        observation, *_, info = env.step(action)
        if "outcome" in info:
            break
    assert agent.counts["replannings"] > 15


def test_each_switch_is_read_in_one_place():
    source = "".join(file.read_text("utf-8") for file in Path(mipdm.__file__).parent.rglob("*.py"))
    reads = re.findall(r"corrections\.(\w+)\b(?!\()", source) + [r.name.lower() for r in Rule]
    assert {name: reads.count(name) for name in Corrections.model_fields} == dict.fromkeys(
        Corrections.model_fields, 1
    )


def switch(name):
    """A test that returns whether the switch's effect shows. It must, with the switch alone."""
    TESTED.add(name)

    def decorate(shows):
        def test():
            assert shows({"corrections": {name: True}})
            assert not shows({"corrections": {name: False}})

        return test

    return decorate


def decide(observation, settings, **more):
    agent = make_agent(**settings, **more)
    agent.predict(observation)
    return agent


def decide_alone(settings, users, speed=12.0):
    planner = Planner(CAR, **settings)
    planner.set_route(straight(speed_limit=12.5))
    planner.step(0.0, Ego(0.0, 0.0, 0.0, speed), users)
    return planner


def zones(*changes):
    return [{"start": -FAR}, *changes]


@switch("between_samples")
def test_no_step_jumps_over_a_parked_car(settings):
    parked = {"x": 150.0}
    settings["corrections"] |= {"check_all": False, "safe_gap": False}
    return overlap(decide(observe(23.0, users=[parked]), settings).plan, parked) < 0.0


@switch("lane_changes_by_step")
def test_a_plan_that_has_changed_lane_may_enter_a_ban(settings):
    ban = zones({"start": 120.0, "lane_changes": 0})
    plan = decide(observe(12.0, lanes=2, users=[{"x": 50.0}], zones=ban), settings).plan
    return plan.lane.max() == 1 and plan.s[-1] > 125.0


@switch("exact_model")
def test_the_first_step_covers_the_distance_of_its_mean_speed(settings):
    plan = decide(observe(5.0, limit=15.0), settings).plan
    return plan.s[1] == pytest.approx(plan.speed[:2].mean(), abs=1e-3) and plan.speed[1] > 6.0


@switch("zone_edges")
def test_no_step_jumps_over_a_short_slow_zone(settings):
    def is_kept(start):
        short = zones({"start": start, "speed_limit": 18.0}, {"start": start + 3.0})
        plan = decide(observe(28.0, zones=short), settings).plan
        return np.interp(start, plan.s, plan.speed) <= 18.0

    return all(is_kept(start) for start in range(100, 124, 6))


@switch("lane_ends")
def test_the_body_is_out_of_a_lane_where_that_ends(settings):
    scene = observe(15.0, lanes=2, zones=zones({"start": 90.0, "first_lane": 1}))
    _, s, n = between_samples(decide(scene, settings).plan)
    return n[s > 90.0].min() > WIDTH / 2 + 0.9


@switch("dead_ends")
def test_a_lane_that_soon_ends_is_not_used_to_pass(settings):
    scene = observe(
        8.0,
        2,
        14.0,
        users=[{"x": 22.0, "speed": 2.5}],
        zones=zones({"start": 110.0, "last_lane": 0}),
    )
    return decide(scene, settings).plan.lane.max() == 0


@switch("responsible_followers")
def test_a_follower_leaves_a_stop_possible(settings):
    scene = observe(8.0, users=[{"x": -9.0, "speed": 9.0}], lines=[{"s": 20.0, "must_stop": 1}])
    return decide(scene, settings, haste=None).plan.fallback is None


@switch("safe_gap")
def test_a_full_stop_stays_within_reach(settings):
    plan = decide(
        observe(25.0, users=[{"x": 150.0}]),
        settings,
        limits={"braking": 7.0},
        weights={"position": 5.0},
    ).plan
    return (plan.s + 0.3 * plan.speed + plan.speed**2 / 14.0).max() < 150.0 - 4.5


@switch("adaptive_margins")
def test_a_lost_margin_is_won_back_calmly(settings):
    plan = decide(observe(15.0, users=[{"x": 14.0, "speed": 15.0}]), settings).plan
    return np.diff(plan.speed).min() > -2.1


@switch("clear_crossings")
def test_it_waits_at_the_line(settings):
    stream = [
        {"x": 60.0, "y": -45.0 - 25.0 * k, "heading": np.pi / 2, "speed": 10.0} for k in range(6)
    ]
    scene = observe(12.0, users=stream, lines=[{"s": 48.0, "give_way": 1, "end": 64}])
    return decide(scene, settings).plan.s[-1] + FRONT < 48.0


@switch("check_all")
def test_an_obstacle_without_a_slot_is_not_driven_through(settings):
    users = [{"x": 45.0}, {"x": 50.0, "y": WIDTH}]
    plan = decide(observe(12.0, lanes=2, users=users), settings, obstacles=1).plan
    return all(overlap(plan, user) < 0.0 for user in users)


@switch("compact")
def test_the_same_plan_takes_fewer_variables(settings):
    scene = observe(12.0, lanes=2, users=[{"x": 40.0, "speed": 2.0}])
    agent, published = decide(scene, settings), decide(scene, {"corrections": {"compact": False}})
    assert abs(agent.plan.s - published.plan.s).max() < 3.0
    return len(agent.miqp().q) < len(published.miqp().q)


@switch("oncoming_lanes")
def test_a_pass_whose_end_is_out_of_sight_is_not_begun(settings):
    convoy = {"x": 70.0, "speed": 20.0, "length": 60.0}
    road = [{"start": -FAR, "last_lane": 0, "passing_lanes": 1}]
    return decide(observe(20.0, 2, 28.0, users=[convoy], zones=road), settings).plan.n.max() < 1.75


@switch("pull_out")
def test_it_stops_with_room_to_pull_out(settings):
    queue = [{"x": x, "y": WIDTH, "speed": 1.0, "length": 18.0} for x in (-10, 10, 30, 50, 70)]
    return decide(observe(8.0, lanes=2, users=[{"x": 50.0}, *queue]), settings).plan.s[-1] < 42.0


@switch("edging")
def test_it_reaches_over_the_line_to_ask_a_queue_for_a_gap(settings):
    queue = [{"x": x, "y": WIDTH, "speed": 3.0, "length": 17.0} for x in range(-72, 40, 18)]
    scene = observe(2.0, 2, 14.0, users=queue, zones=zones({"start": 25.0, "first_lane": 1}))
    return decide(scene, settings).plan.n[4] + 0.9 > WIDTH / 2


@switch("map_paths")
def test_a_car_whose_only_way_turns_off_is_no_conflict(settings):
    way = PossiblePath(TURNING_OFF)
    crossing = car_at(35.0, -24.0, 7.0, np.pi / 2, paths=[way])
    return decide_alone(settings, [crossing]).plan.speed.min() > 11.9


@switch("contingency")
def test_the_first_steps_leave_a_way_out_of_an_unlikely_future(settings):
    stays = Prediction(1.0, [0.0, 5.0], [[24.0, -5.0]] * 2)
    crosses = Prediction(0.1, [0.0, 5.0], [[24.0, -5.0], [24.0, 5.0]])
    user = car_at(24.0, -5.0, 0.0, np.pi / 2, predictions=[stays, crosses])
    return decide_alone(settings, [user]).plan.speed[1] < 11.0


@switch("fail_safe")
def test_an_action_after_which_no_stop_remains_is_replaced(settings):
    agent = make_agent(**settings)
    action = agent.predict(observe(25.0, users=[{"x": 7.0, "speed": 25.0}]))[0]
    return action[0] < -0.5 and agent.counts["fail_safe"] == 1


@switch("road_edges")
def test_the_body_keeps_off_a_kerb_inside_its_lane(settings):
    return decide(observe(10.0, right=-0.6), settings).plan.n[1:4].min() > 0.3


@switch("occlusion")
def test_it_slows_down_beside_a_van_that_may_hide_somebody(settings):
    van = {"x": 60.0, "y": -2.9, "length": 6.0, "width": 2.0}
    return decide(observe(14.0, users=[van]), settings, occlusion=True).plan.speed.min() < 10.0


def test_each_switch_has_a_test():
    assert Corrections.model_fields.keys() == TESTED
