"""What `Planner` accepts, and how it reads a route's points."""

import math
import subprocess
import sys

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from mipdm_gym import UserError, Vehicle
from mipdm_gym.agents.mipdm import Ego, Goal, Light, Planner, Prediction, RoadUser, Route, StopLine
from mipdm_gym.agents.mipdm.interface.smoothing import smooth_line
from tests.agents.mipdm.scenes import make_agent
from tests.agents.mipdm.simulator import CAR, bend, car_at, straight

NAN, EGO, LINE = math.nan, Ego(1.0, 0.0, 0.0, 10.0), [[0.0, 0.0], [100.0, 0.0]]
ROUTE = straight(lanes=2, stop_lines=[StopLine("a", (90.0, 0.0), "light")])


def started():
    planner = Planner(CAR)
    planner.set_route(ROUTE)
    planner.step(5.0, Ego(0.0, 0.0, 0.0, 10.0), [car_at(40.0)], {"a": "green"})
    return planner


def predicting(*fields):
    return [car_at(40.0, predictions=[Prediction(*fields)])]


STEPS = [
    ((NAN, EGO), "time must be finite"),
    ((4.9, EGO), "time runs backwards"),
    (("now", EGO), "time must be a number"),
    ((5.1, (1.0, 0.0, 0.0, 10.0)), "ego must be of type Ego"),
    ((5.1, Ego(1.0, NAN, 0.0, 10.0)), "ego.y must be finite"),
    ((5.1, Ego(1.0, 0.0, 0.0, 10.0, yaw_rate=math.inf)), "ego.yaw_rate"),
    ((5.1, Ego(1.0, 0.0, 0.0, 10.0, steering=25.0)), "ego.steering"),
    ((5.1, Ego(6.9e5, 5.3e6, 0.0, 10.0)), "ego is .* m from the route"),
    ((5.1, EGO, car_at(40.0)), "road_users must be a list"),
    ((5.1, EGO, [car_at(40.0), car_at(60.0)]), r"road_users\[0\] and road_users\[1\] .* same id"),
    ((5.1, EGO, [car_at(40.0), car_at(NAN, id=2)]), r"road_users\[1\].x"),
    ((5.1, EGO, [car_at(40.0, id=[1])]), r"road_users\[0\].id"),
    ((5.1, EGO, [RoadUser(1, 9.0, 0.0, 0.0, 0.0, -4.0, 2.0)]), r"road_users\[0\].length"),
    ((5.1, EGO, [car_at(40.0, kind="lory")]), "did you mean 'lorry'"),
    ((5.1, EGO, predicting(-1.0, [6.0], [[1, 2, 0]])), r"predictions\[0\].weight"),
    ((5.1, EGO, predicting(0.0, [6.0], [[1, 2, 0]])), "need a weight above 0"),
    ((5.1, EGO, predicting(1.0, [7.0, 6.0], [[1, 2, 0]] * 2)), r"predictions\[0\].times"),
    ((5.1, EGO, predicting(1.0, [6.0, 7.0], [[1, 2, 0]])), r"predictions\[0\].poses"),
    ((5.1, EGO, predicting(1.0, [6.0], [[1, NAN, 0]])), r"poses\[0, 1\] must be finite"),
    ((5.1, EGO, [], {"a": "red", "b": "red"}), r"lights\['b'\] is not the id of a light"),
    ((5.1, EGO, [], {"a": "gren"}), "did you mean 'green'"),
    ((5.1, EGO, [], {"a": Light("red", red=[(9.0, 3.0)])}), r"lights\['a'\].red"),
    ((5.1, EGO, [], ["red"]), "lights must be a dict"),
]
ROUTES = [
    (LINE, "route must be of type Route"),
    (Route([[0.0, 0.0]]), "route.points needs at least two"),
    (Route([[3.0, 4.0]] * 5), "route.points needs at least two"),
    (Route([[0.0, 0.0], [NAN, 1.0]]), r"route.points\[1, 0\] must be finite"),
    (Route([[0.0, 0.0], [1.0]]), "route.points must be an array"),
    (Route([[0.0, 1.0, 2.0]] * 2), "route.points must be rows of x and y"),
    (Route([[11.57, 48.13], [11.58, 48.14]]), "route.points must be from 1 m"),
    (Route([[0.0, 0.0], [1e9, 0.0]]), "route.points must be .* 500 km"),
    (Route(LINE, lanes=0), "route.lanes"),
    (Route(LINE, lanes=1.5), "route.lanes must be whole"),
    (Route(LINE, speed_limit=[10.0] * 3), "route.speed_limit must be one value, or one for each"),
    (Route(LINE, speed_limit=NAN), "route.speed_limit"),
    (Route(LINE, lane_width=-3.5), "route.lane_width"),
    (Route(LINE, drive_on="middle"), "route.drive_on"),
    (Route(LINE, left_edge=[[0, -2], [100, -2]]), "route.left_edge must run along the left"),
    (Route(LINE, stop_lines=[StopLine(1, (50, 0), "yield")]), r"stop_lines\[0\].kind"),
    (Route(LINE, stop_lines=[StopLine(1, (50, 90), "stop")]), r"stop_lines\[0\].point is .* off"),
    (Route(LINE, stop_lines=[StopLine(1, (50, 0), "stop")] * 2), "same id"),
    (Route(LINE, goal=Goal((50, 0), earliest=9.0, deadline=3.0)), "route.goal .* time"),
]


def test_bad_input_names_its_argument_and_leaves_the_planner_as_it_was():
    planner, untouched = started(), started()
    for arguments, cause in STEPS:
        with pytest.raises(UserError, match=cause):
            planner.step(*arguments)
    for route, cause in ROUTES:
        with pytest.raises(UserError, match=cause):
            planner.set_route(route)
    for time in (5.1, 5.6):
        ours, theirs = (one.step(time, EGO, [car_at(40.0)]) for one in (planner, untouched))
        np.testing.assert_array_equal(ours.trajectory, theirs.trajectory)
        assert (ours.acceleration, ours.steering) == (theirs.acceleration, theirs.steering)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Planner(CAR, dt=0.0), "dt must be"),
        (lambda: Planner(CAR, dt=2.0), "step must be at least"),
        (lambda: Planner({"length": 4.0}), "vehicle must be of type Vehicle"),
        (lambda: Planner(CAR, horizn=5), "did you mean 'horizon'"),
        (lambda: Planner(CAR).step(0.0, EGO), "call set_route first"),
        (lambda: Planner(CAR).miqp(), "no problem yet"),
    ],
)
def test_a_wrong_start_gives_the_cause(make, cause):
    with pytest.raises(UserError, match=cause):
        make()


@pytest.mark.parametrize("make", [Planner, make_agent])
def test_assigning_settings_raises(make):
    owner = make(limits={"top_speed": 9.0})
    with pytest.raises(AttributeError):
        owner.settings = make().settings
    with pytest.raises(ValueError, match="frozen"):
        owner.settings.limits.top_speed = 6.0
    assert Planner(config=owner.settings, horizon=8).settings.limits.top_speed == 9.0


def test_the_same_time_gives_the_same_command_and_numpy_values_will_do():
    planner, values = started(), np.array([5.1, 1.0, 0.0, 0.0, 10.0], np.float32)
    users = (car_at(np.float32(40.0), id=np.int64(1)) for _ in range(1))
    command = planner.step(values[0], Ego(*values[1:]), users, {"a": " Yellow"})
    assert planner.step(values[0], EGO) is command and type(command.acceleration) is float


def test_it_needs_no_environment():
    code = "import sys, mipdm_gym.agents.mipdm; print('mipdm_gym.envs' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


sizes, places = st.floats(0.01, 30.0), st.floats(-60.0, 200.0)
bodies = st.tuples(
    places, st.floats(-9.0, 9.0), st.floats(-7.0, 7.0), st.floats(-10.0, 60.0), sizes, sizes
)
FUZZED = Planner(Vehicle(delay=0.2, acceleration_lag=0.2))


@settings(max_examples=30)
@given(st.lists(st.tuples(st.floats(1e-4, 20.0), bodies, st.lists(bodies, max_size=5)), max_size=6))
def test_any_valid_input_gives_a_command_within_the_vehicles_limits(steps):
    FUZZED.reset()
    FUZZED.set_route(ROUTE)
    time = 0.0
    for period, ego, users in steps:
        time += period
        command = FUZZED.step(
            time,
            Ego(*ego[:4]),
            [RoadUser(*one) for one in zip(range(9), *zip(*users, strict=True), strict=False)]
            if users
            else [],
        )
        assert -8.0 <= command.acceleration <= 3.0 and abs(command.steering) <= 0.6
        assert np.isfinite(command.trajectory).all()


def fit(points, truth):
    """The fitted line's greatest distance from the true one, and its greatest curvature."""
    line = smooth_line(np.array(points, float))[0].points
    distances = shapely.distance(shapely.LineString(truth), shapely.points(line["x"], line["y"]))
    return distances.max(), abs(line["curvature"]).max()


@settings(max_examples=25)
@given(
    st.integers(0, 2**32), st.sampled_from([0.05, 0.5, 3.0, 15.0]), st.sampled_from([0, 0.03, 0.1])
)
def test_uneven_and_noisy_points_give_the_road_that_they_sample(seed, spacing, noise):
    random, truth = np.random.default_rng(seed), bend(120.0, 1.5, spacing=0.05)
    picked = np.cumsum(random.integers(0, round(2 * spacing / 0.05) + 1, len(truth)))
    points = truth[[0, *picked[picked < len(truth)], -1]]
    distance, curvature = fit(points + random.normal(0.0, noise, points.shape), truth)
    assert distance < 0.15 + 4.5 * noise and curvature < 2.5 / 120.0


def test_a_tight_turn_is_kept_and_straights_given_by_their_ends_stay_straight():
    truth = bend(8.0, np.pi / 2, before=300.0, after=150.0)
    distance, curvature = fit(truth[[0, *range(300, 314), -1]], truth)
    assert distance < 0.1 and 0.11 < curvature < 0.16


def test_a_corner_is_rounded_without_a_swing():
    corner = [[0.0, 0.0], [100.0, 0.0], [100.0, 80.0], [0.0, 80.0]]
    distance, curvature = fit(corner, corner)
    assert distance < 1.8 and curvature < 0.3
