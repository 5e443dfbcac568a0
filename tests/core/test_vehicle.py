import pytest
from hypothesis import given
from hypothesis import strategies as st

from mipdm_gym import Vehicle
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
