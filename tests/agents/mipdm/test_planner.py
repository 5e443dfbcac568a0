"""`Planner` in closed loop with an independent simulator."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
import shapely

from mipdm_gym import Vehicle
from mipdm_gym.agents.mipdm import (
    Ego,
    Goal,
    Light,
    Planner,
    PossiblePath,
    Prediction,
    RoadUser,
    Route,
    StopLine,
)
from tests.agents.mipdm.simulator import CAR, TURNING_OFF, bend, car_at, drive, outline, straight

FRONT = 2.25
LATE = dataclasses.replace(CAR, delay=0.3, acceleration_lag=0.3)
LORRY = dataclasses.replace(Vehicle.preset("lorry"), dynamic=False)
SMALL = Vehicle(2.0, 1.2, 0.7, 0.7, dynamic=False, full_size=True)
MODEL = CAR.rescaled(0.1)


def off_line(log, points):
    return shapely.distance(shapely.LineString(points), shapely.points(log.x, log.y)).max()


def slow_car(time):
    return car_at(50.0 + 5.0 * time, speed=5.0)


@pytest.mark.parametrize(
    "vehicle", [CAR, LATE, LORRY, SMALL], ids=["car", "late", "lorry", "small"]
)
def test_it_overtakes_and_returns(vehicle):
    log = drive(straight(lanes=2), 25.0, users=lambda time: [slow_car(time)], vehicle=vehicle)
    assert log.x[-1] > slow_car(25.0).x + 30.0 and abs(log.y[-1]) < 0.2
    assert log.gap_to(slow_car) > 0.5 and -0.4 < log.y.min() < log.y.max() < 4.0
    assert log.speed.max() < 15.1 and not log.planner.counts["fail_safe"]


def test_keeping_left_is_the_mirror_image():
    right, left = (
        drive(straight(lanes=2, drive_on=side), 15.0, users=lambda time: [slow_car(time)])
        for side in ("right", "left")
    )
    np.testing.assert_allclose(left.y, -right.y, atol=0.05)
    assert right.y.max() > 3.0


def test_a_scale_model_drives_in_its_own_units():
    route = Route([[0, 0], [30, 0]], lane_width=0.35, speed_limit=1.0)
    parked = RoadUser(1, 6.0, 0.0, 0.0, 0.0, 0.45, 0.18)
    log = drive(route, 15.0, (0, 0, 0, 0.5), lambda _: [parked], MODEL)
    assert 0.9 < log.speed.max() <= 1.0 and 0.05 < log.gap_to(lambda _: parked) < 1.0


def test_utm_coordinates_and_unix_time_give_the_same_drive():
    def shifted(east, north, epoch):
        route = Route(bend(60.0, 1.0) + np.array([east, north]), lanes=2, speed_limit=15.0)
        users = lambda time: [car_at(east + 60.0 + 2.0 * time, north, 2.0)]  # noqa: E731
        log = drive(route, 15.0, (east, north, 0.0, 10.0), users, epoch=epoch)
        return np.c_[log.x - east, log.y - north], log.commands[-1].trajectory - [
            epoch,
            east,
            north,
            0,
            0,
        ]

    for ours, theirs in zip(shifted(0.0, 0.0, 0.0), shifted(6.9e5, 5.3e6, 1.8e9), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=0.02)


@pytest.mark.parametrize("vehicle", [CAR, LATE], ids=["prompt", "late"])
def test_calls_may_come_at_uneven_times(vehicle):
    periods = iter(np.random.default_rng(0).choice([0.03, 0.08, 0.1, 0.15, 0.25], 999))
    log = drive(
        Route(points := bend(40.0, 1.5), speed_limit=15.0), 20.0, vehicle=vehicle, periods=periods
    )
    assert off_line(log, points) < 0.3 and log.y[-1] > 60.0 and log.accelerations.min() > -4.1


def test_the_trajectory_is_what_the_vehicle_then_does():
    log = drive(Route(bend(60.0, 1.2), speed_limit=12.0), 16.0, vehicle=LATE, epoch=50.0)
    planned = log.commands[100].trajectory
    assert tuple(planned[0]) == pytest.approx((60.0, *log.states[100][1:]))
    assert (np.diff(planned[:, 0]) > 0.0).all()
    then = [np.interp(63.0, planned[:, 0], column) for column in planned.T[1:]]
    assert (abs(np.array(then) - log.states[130][1:]) < [1.0, 1.0, 0.05, 0.5]).all()
    assert log.planner.plan.time[0] > 65.0


@pytest.mark.parametrize(("vehicle", "slope"), [(CAR, 0.0), (LATE, 0.0), (CAR, 0.6), (CAR, -0.6)])
def test_the_end_of_the_route_is_a_stop(vehicle, slope):
    log = drive(straight(200.0), 35.0, vehicle=vehicle, slope=slope)
    assert 197.0 < log.x[-1] + FRONT < 200.0 and log.speed[-20:].max() < 0.1
    assert 14.0 < log.speed.max() < 15.3


def test_the_far_end_of_a_long_route_is_driven_like_its_start():
    x = np.arange(0.0, 1e5, 5.0)
    points = np.c_[x, 30.0 * np.sin(x / 200.0)]
    log = drive(Route(points, speed_limit=25.0), 8.0, (*points[19_000], 0.15 * np.cos(475.0), 25.0))
    assert off_line(log, points) < 0.2 and log.speed.min() > 24.0


def test_a_closed_circuit_is_driven_from_its_start():
    angles = np.linspace(0.0, 2.0 * np.pi, 100)
    points = 40.0 * np.c_[np.sin(angles), 1.0 - np.cos(angles)]
    log = drive(Route(points), 35.0, (0.0, 0.0, 0.0, 0.0))
    assert 2.0 * np.pi - 0.3 < log.heading[-1] < 2.0 * np.pi and log.speed[-1] < 0.1


def test_each_limit_holds_from_its_point_however_many_there_are():
    x = np.arange(0.0, 500.0, 2.0)
    limits = np.where(x < 250.0, 25.0 + 0.01 * (x % 10.0), 10.0)
    log = drive(Route(np.c_[x, 0 * x], speed_limit=limits), 20.0, (0.0, 0.0, 0.0, 20.0))
    assert log.x[-1] > 280.0 and log.speed[log.x > 250.0].max() < 10.2 and log.speed.max() > 22.0


def test_it_leaves_a_lane_that_ends_and_changes_only_where_it_may():
    x = np.arange(0.0, 400.0, 5.0)
    route = Route(np.c_[x, 0 * x], lanes=2, first_lane=x >= 200.0, lane_changes=x >= 100.0)
    log = drive(route, 20.0)
    assert log.y[log.x < 100.0].max() < 1.75 and log.y[log.x > 200.0].min() > 2.6


@pytest.mark.parametrize("passing", [True, False])
def test_it_uses_the_oncoming_lane_only_with_permission(passing):
    log = drive(straight(oncoming_lanes=1, passing=passing), 20.0, users=lambda _: [car_at(90.0)])
    assert (log.x[-1] > 120.0) == passing and log.gap_to(lambda _: car_at(90.0)) > 0.3


def test_it_keeps_its_body_inside_a_given_kerb():
    kerb = [[0, -1.75], [80, -1.75], [95, -0.5], [110, -0.5], [125, -1.75], [600, -1.75]]
    log = drive(straight(lanes=2, right_edge=kerb[::-1]), 14.0)
    bodies = [outline(*state[1:4], CAR.length, CAR.width) for state in log.states]
    assert log.x[-1] > 130.0 and not shapely.intersects(shapely.LineString(kerb), bodies).any()


def test_a_goal_is_reached_in_its_lane_and_at_its_speed():
    goal = Goal((150.0, 0.0), length=20.0, lane=1, deadline=30.0, speed=(0.0, 6.0))
    log = drive(straight(lanes=2, goal=goal), 25.0)
    inside = (log.x > 150.0) & (log.x < 170.0)
    assert (inside & (log.speed < 6.0) & (abs(log.y - 3.5) < 1.0)).any()


@pytest.mark.parametrize("every_step", [False, True])
def test_the_route_may_change_while_driving(every_step):
    points = bend(50.0, 1.2, before=150.0)

    def reroute(time, planner):
        if time == 5.0 or (every_step and time > 5.0):
            planner.set_route(Route(points[int(8.0 * time) :], speed_limit=15.0))
        return {}

    log = drive(straight(), 18.0, each_step=reroute)
    assert off_line(log, points) < 0.3 and log.y[-1] > 30.0
    assert abs(np.diff(log.accelerations)).max() < 0.45 and not log.planner.counts["fallbacks"]


@pytest.mark.parametrize("vehicle", [CAR, LATE], ids=["prompt", "late"])
def test_it_stops_at_a_stop_sign_once_even_if_the_route_is_set_again(vehicle):
    route = straight(stop_lines=[StopLine("sign", (80.0, 1.0), "stop")])
    log = drive(route, 22.0, vehicle=vehicle, each_step=lambda _, it: it.set_route(route) or {})
    stood = log.x[log.speed < 0.1] + FRONT
    assert 77.0 < stood.min() < stood.max() + 1e-9 < 80.0 and log.x[-1] > 110.0


@pytest.mark.parametrize("vehicle", [CAR, LATE], ids=["prompt", "late"])
@pytest.mark.parametrize("amber_at", np.arange(3.0, 7.0, 0.5))
def test_a_light_known_by_its_colour_is_never_passed_at_red(vehicle, amber_at):
    def light(time, _):
        red = amber_at + 3.0 <= time < 16.0
        return {"lights": {7: "red" if red else "amber" if amber_at <= time < 16.0 else "green"}}

    route = straight(stop_lines=[StopLine(7, (100.0, 0.0), "light")])
    log = drive(route, 22.0, (0.0, 0.0, 0.0, 14.8), vehicle=vehicle, each_step=light)
    passed = log.time[np.argmax(log.x + FRONT > 100.0)]
    assert log.x[-1] > 110.0 and not amber_at + 3.0 <= passed < 16.0


def test_a_light_counts_as_red_until_it_is_reported_and_a_timed_one_is_met_rolling():
    route = straight(stop_lines=[StopLine(7, (100.0, 0.0), "light")])
    assert drive(route, 20.0).x[-1] + FRONT < 100.0

    def timed(time, _):
        return {"lights": {7: Light("red" if time < 12.0 else "green", red=[(1e3, 1e3 + 12.0)])}}

    log = drive(route, 16.0, epoch=1e3, each_step=timed)
    assert 12.0 < log.time[np.argmax(log.x + FRONT > 100.0)] < 13.5 and log.speed.min() > 2.0


def predicted(weight, velocity, start=(30.0, -8.0), now=0.0):
    times = np.arange(0.0, 6.0)
    return Prediction(weight, now + times, np.array(start) + np.outer(times, velocity))


def first_plan(users, speed=12.0, **route):
    planner = Planner(CAR)
    planner.set_route(straight(speed_limit=12.5, **route))
    planner.step(100.0, Ego(0.0, 0.0, 0.0, speed), users)
    return planner.plan


@pytest.mark.parametrize(("odds", "waits"), [(0.01, False), (1.0, True)])
def test_a_prediction_replaces_ours_by_its_weight(odds, waits):
    futures = [predicted(1.0, (0.0, 0.0), now=100.0), predicted(odds, (0.0, 3.0), now=100.0)]
    plan = first_plan([car_at(30.0, -8.0, heading=np.pi / 2, predictions=futures)])
    assert (np.interp(103.0, plan.time, plan.s) < 27.0) == waits


def test_an_unlikely_prediction_leaves_a_way_out():
    def speed_after_1_s(odds):
        futures = [predicted(1.0, (0.0, 0.0), (24.0, -5.0), 100.0)]
        futures.append(predicted(odds, (0.0, 2.0), (24.0, -5.0), 100.0))
        return first_plan([car_at(24.0, -5.0, heading=np.pi / 2, predictions=futures)]).speed[1]

    assert speed_after_1_s(0.1) < speed_after_1_s(0.01) - 1.0


def test_a_prediction_that_it_turns_away_lets_us_drive_on():
    crossing = {"x": 35.0, "y": -20.0, "speed": 7.0, "heading": np.pi / 2}
    turning = Prediction(1.0, [100.0, 101.5, 105.0], [[35, -20], [36, -10], [60, -10]])
    assert first_plan([car_at(**crossing)]).speed.min() < 10.0
    assert first_plan([car_at(**crossing, predictions=[turning])]).speed.min() > 11.9
    way = PossiblePath(TURNING_OFF, turn=-1)
    assert first_plan([car_at(**crossing, paths=[way])]).speed.min() > 11.9


def test_it_follows_a_predicted_stop_that_no_measurement_shows_yet():
    times = np.arange(0.0, 30.0, 0.25)
    braked = np.clip(times - 3.0, 0.0, 1.5)
    xs = 15.0 + 12.0 * (np.minimum(times, 3.0) + braked) - 4.0 * braked**2
    future = Prediction(1.0, times, np.c_[xs, 0 * xs, 0 * xs])

    def leader(time):
        speed = 12.0 - 8.0 * np.clip(time - 3.0, 0.0, 1.5)
        return car_at(np.interp(time, times, xs), speed=speed, predictions=[future])

    log = drive(straight(), 12.0, (0.0, 0.0, 0.0, 12.0), lambda time: [leader(time)])
    assert log.gap_to(leader) > 1.0 and log.accelerations.min() > -3.5 and log.speed[30] < 11.0


def test_a_prediction_in_the_past_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="clock of step"):
        plan = first_plan([car_at(60.0, predictions=[predicted(1.0, (20.0, 0.0), (60.0, 0.0))])])
    assert plan.s[-1] < 56.0


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_goes_on_as_the_original_and_a_reset_starts_anew(duplicate):
    route = straight(lanes=2, stop_lines=[StopLine("sign", (200.0, 0.0), "stop")])
    users = lambda time: [dataclasses.replace(slow_car(time), id="slow")]  # noqa: E731
    log = drive(route, 4.0, users=users, vehicle=LATE)
    twin, ego = duplicate(log.planner), Ego(*log.states[-1][1:])
    for time in (4.0, 4.1, 4.7):
        ours, theirs = (one.step(time, ego, users(time)) for one in (log.planner, twin))
        np.testing.assert_array_equal(ours.trajectory, theirs.trajectory)
        assert (ours.acceleration, ours.steering) == (theirs.acceleration, theirs.steering)
    twin.reset()
    assert twin.plan is None and not twin.counts
    assert drive(route, 4.0, users=users, vehicle=LATE, planner=twin).states == log.states
