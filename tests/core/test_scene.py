import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mipdm_gym import Scene, UserError
from mipdm_gym.road import line_through
from mipdm_gym.scene import (
    FAR,
    OBSERVATION_SIZE,
    observation_index,
    observation_space,
    observe_route,
    observe_user,
    rescale,
)

RADIUS = 120.0
ANGLES = np.linspace(0.0, 4.0, 200)
ARC = line_through(RADIUS * np.c_[np.sin(ANGLES), 1.0 - np.cos(ANGLES)], 0.5)


def on_arc(s, n):
    angle = s / RADIUS
    return (RADIUS - n) * np.sin(angle), RADIUS - (RADIUS - n) * np.cos(angle), angle


def scene_on_arc(s, n, ahead, speed=12.0):
    scene = Scene()
    ego, user = scene.ego, scene.records["users"][0].view(np.recarray)[0]
    ego.scale, ego.time, ego.speed, ego.lane_width = 1.0, 7.0, speed, 3.5
    ego.x, ego.y, ego.heading = on_arc(s, n)
    user.x, user.y, user.heading = on_arc(s + ahead, 3.5)
    user.speed, user.length, user.kind = 9.0, 12.0, 1
    scene.goal.s_min, scene.goal.s_max, scene.goal.n_min = 400.0, FAR, -FAR
    observe_route(scene.records[0], ARC, s - 3.0)
    observe_user(scene.records[0], 0, ARC, s)
    return scene


@given(st.floats(80, 150), st.floats(-1, 8), st.floats(-60, 100), st.sampled_from([1.0, 0.05]))
def test_an_observation_decodes_to_the_true_values(s, n, ahead, scale):
    scene = scene_on_arc(s, n, ahead)
    rescale(scene.records, scale)
    observation = scene.to_observation()
    assert observation in observation_space()
    decoded = Scene.from_observation(observation)
    np.testing.assert_allclose(decoded.records.view(float), scene.records.view(float), atol=2e-3)
    assert (decoded.ego.s, decoded.ego.n) == pytest.approx((s * scale, n * scale), abs=0.01)
    (user,) = decoded.users
    assert (user.s, user.n) == pytest.approx(((s + ahead) * scale, 3.5 * scale), abs=0.01)
    assert (user.speed_along, user.speed_across) == pytest.approx((9 * scale, 0), abs=0.01)
    assert (decoded.goal.s_max, decoded.goal.n_min) == (FAR, -FAR)


def test_a_model_car_sees_what_a_full_size_one_would():
    scene = scene_on_arc(100.0, 1.0, 30.0)
    full = scene.to_observation()
    rescale(scene.records, 0.05)
    differs = np.flatnonzero(abs(scene.to_observation() - full) > 1e-6)
    assert list(differs) == [observation_index("ego", "scale")]


@given(arrays(np.float32, OBSERVATION_SIZE, elements=st.floats(-1, 1, width=32)))
def test_every_observation_decodes_to_finite_numbers(observation):
    assert np.isfinite(Scene.from_observation(observation).records.view(float)).all()


@pytest.mark.parametrize(
    ("observation", "cause"),
    [
        (np.zeros(7), "shape"),
        (np.full(OBSERVATION_SIZE, np.nan), "NaN"),
        (np.zeros((2, OBSERVATION_SIZE)), "batch"),
    ],
)
def test_a_bad_observation_is_refused(observation, cause):
    with pytest.raises(UserError, match=cause):
        Scene.from_observation(observation)
