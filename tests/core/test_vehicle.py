import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mipdm_gym import UserError, Vehicle
from mipdm_gym.vehicle import full_steering, to_action, to_controls

CAR = Vehicle()


@given(st.floats(0, 45), st.floats(-1, 1), st.floats(-1, 1), st.sampled_from([1.0, 0.1]))
def test_an_action_means_the_same_at_any_scale(speed, pedal, wheel, factor):
    acceleration, steering = to_controls(CAR, speed, pedal, wheel)
    action = to_action(CAR.rescaled(factor), speed * factor, acceleration * factor, steering)
    assert action == pytest.approx((pedal, wheel), abs=1e-9)


def test_full_steering_asks_for_what_the_tyres_hold():
    kinematic = Vehicle(dynamic=False)
    assert full_steering(kinematic, 0.0) == kinematic.max_steering
    assert 30.0**2 * full_steering(kinematic, 30.0) / 2.7 == pytest.approx(8.5)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("length", -1.0),
        ("width", math.nan),
        ("max_braking", 0.0),
        ("front_axle", math.inf),
        ("friction", "0.4"),
        ("delay", 1.01),
        ("acceleration_lag", -0.1),
        ("full_size", "yes"),
    ],
)
def test_nonsense_is_refused_by_the_name_of_its_field(name, value):
    with pytest.raises(UserError, match=f"vehicle's {name} should be"):
        Vehicle(**{name: value})


def test_a_short_vehicle_is_a_model_unless_it_is_full_size():
    assert Vehicle(length=2.25).scale == 0.5
    assert Vehicle(length=2.25, full_size=True).scale == 1.0
    model = Vehicle(delay=0.3).rescaled(1e-3)
    assert (model.scale, model.delay) == (pytest.approx(1e-3), 0.3)


def test_a_pickle_without_the_actuators_fields_opens():
    old = Vehicle(length=2.0)
    for name in ("delay", "acceleration_lag", "full_size"):
        del vars(old)[name]
    assert pickle.loads(pickle.dumps(old)).record() == Vehicle(length=2.0).record()


def test_a_misspelt_preset_gets_a_hint():
    with pytest.raises(UserError, match="did you mean 'lorry'"):
        Vehicle.preset("lory")
