"""The fail-safe check as a stage of its own, on actions that no planner chose."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mipdm_gym.agents.driver import SceneReader
from mipdm_gym.agents.mipdm import Ego, Planner, Prediction
from mipdm_gym.agents.mipdm.capability import fitted, within_grip
from mipdm_gym.agents.mipdm.estimation import Estimator
from mipdm_gym.agents.mipdm.fail_safe import FailSafe
from mipdm_gym.agents.mipdm.inputs import Inputs
from mipdm_gym.agents.mipdm.observation import fill_inputs
from mipdm_gym.agents.mipdm.prediction import Hypothesiser
from mipdm_gym.agents.mipdm.settings import load_settings
from tests.agents.mipdm.scenes import CAR, observe
from tests.agents.mipdm.simulator import car_at, straight

SETTINGS = load_settings(["mipdm"], CAR, None, {})
THROTTLE = (CAR.max_acceleration, 0.0)


def check(action, speed, vehicle=CAR, **scene):
    """The verdict, and the vehicle's states in the fail-safe plan."""
    reader, inputs = SceneReader(), Inputs.zeros()
    reader.read(observe(speed, **scene))
    fill_inputs(reader, vehicle, False, inputs)
    return check_inputs(action, inputs, vehicle)


def check_inputs(action, inputs, vehicle=CAR):
    settings, vehicle = fitted(SETTINGS, vehicle), within_grip(vehicle)
    estimator, stage = Estimator(vehicle, settings), FailSafe(vehicle, 0.1, settings)
    estimator.update(inputs, (0.0, 0.0))
    hypotheses = Hypothesiser(settings).update(estimator.estimates, estimator.tracks)
    return stage.check(estimator.estimates, hypotheses, action), stage.plan["state"]


def braking_distance(speed):
    return speed**2 / (2.0 * CAR.max_braking)


@given(st.floats(0.0, 30.0), st.floats(-8.0, 3.0))
def test_on_an_empty_road_any_pedal_passes_and_the_plan_ends_in_a_stop(speed, acceleration):
    verdict, plan = check((acceleration, 0.0), speed, limit=35)
    assert verdict == (acceleration, 0.0, False, True) and plan["speed"][-1] == 0.0


@given(st.floats(5.0, 30.0), st.floats(0.0, 12.0))
def test_a_safe_verdict_stops_short_of_a_standing_car(speed, spare):
    gap = braking_distance(speed) + spare
    verdict, plan = check(THROTTLE, speed, users=[{"x": gap + CAR.length}])
    if spare < 0.1 * speed:  # one more step without braking would be too late
        assert verdict.overridden or not verdict.safe
    if spare > 0.1 * gap + 0.2 * speed + 0.5:
        assert verdict.safe and not verdict.overridden
    assert not verdict.safe or plan["x"][-1] < gap


@pytest.mark.parametrize(("closes", "overridden"), [(0.0, True), (5.0, False)])
def test_it_brakes_for_a_line_only_if_that_is_closed(closes, overridden):
    line = {"s": braking_distance(15) + 4.0, "closes": closes}
    verdict, _ = check(THROTTLE, 15, lines=[line])
    assert verdict.safe and verdict.overridden == overridden == (verdict.acceleration < 0.0)


def test_a_follower_answers_for_its_own_gap():
    assert check((-8.0, 0.0), 15, users=[{"x": -9.0, "speed": 15}])[0][2:] == (False, True)


def test_it_stays_out_of_the_way_of_a_crossing_car():
    car = {"x": 11.0, "y": -14.0, "heading": np.pi / 2, "speed": 10}
    verdict, plan = check(THROTTLE, 10, users=[car])
    assert verdict.overridden and verdict.safe and plan["x"][-1] + 2.25 < 11.0 - 0.9


@pytest.mark.parametrize(
    ("changes", "extra"),
    [({"delay": 0.4}, 0.4 * 20.0), ({"acceleration_lag": 0.4}, 7.4), ({"friction": 0.4}, 36.7)],
)
def test_the_stop_is_as_much_longer_as_the_vehicle_needs(changes, extra):
    usual, longer = (check((0.0, 0.0), 20.0, v)[1]["x"][-1] for v in (CAR, replace(CAR, **changes)))
    assert longer - usual == pytest.approx(extra, abs=0.3)


@pytest.mark.parametrize(("odds", "overridden"), [(0.01, False), (0.1, True)])
def test_each_plausible_prediction_of_a_caller_counts(odds, overridden):
    times, stays = [0.0, 0.8, 9.0], [[12.0, -5.0]] * 3
    steps_in = Prediction(odds, times, [[12.0, -5.0], [12.0, -1.0], [12.0, 0.0]])
    user = car_at(12.0, -5.0, 0.0, np.pi / 2, predictions=[Prediction(1.0, times, stays), steps_in])
    planner = Planner(CAR)
    planner.set_route(straight())
    planner.step(0.0, Ego(0.0, 0.0, 0.0, 12.0), [user])
    assert check_inputs(THROTTLE, planner.inputs)[0].overridden == overridden
