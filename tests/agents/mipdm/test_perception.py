"""Missed, hidden and false detections."""

import dataclasses

import numpy as np
import pytest

from mipdm_gym.agents.mipdm import Ego, Planner, RoadUser
from tests.agents.mipdm.simulator import CAR, car_at, drive, straight

MOTORWAY = straight(2000.0, lanes=1, speed_limit=30.0)


def believed(planner):
    estimate = planner.controller.estimator.estimates[0]
    return estimate["users"][: estimate["count"]]


def watch(users_at, seconds, **keywords):
    """What a standing planner believes at each step."""
    planner, beliefs = Planner(CAR), []
    planner.set_route(straight())
    for step in range(round(10 * seconds)):
        planner.step(0.1 * step, Ego(0.0, 0.0, 0.0, 0.0), users_at(0.1 * step), **keywords)
        beliefs.append(believed(planner).copy())
    return beliefs


@pytest.mark.parametrize("id", [7, "parked", None])
@pytest.mark.parametrize("lost_at", [3.0, 5.0, 7.0, 9.0])
def test_it_stops_for_a_standing_car_that_goes_undetected(id, lost_at):
    def users(time):
        return [] if lost_at <= time < lost_at + 1.5 else [car_at(90.0, id=id)]

    log = drive(straight(), 15.0, users=users)
    assert log.gap_to(lambda _: car_at(90.0)) > 1.0 and log.accelerations.min() > -3.0


def test_a_car_is_kept_for_a_while_and_then_forgotten_in_plain_view():
    beliefs = watch(lambda time: [car_at(20.0 + 5.0 * time, speed=5.0)] if time < 0.95 else [], 5)
    assert [len(users) for users in beliefs[:25]] == [1] * 25 and not len(beliefs[35])
    assert beliefs[20]["x"][0] == pytest.approx(30.0, abs=0.1)
    assert (np.diff([users["length"][0] for users in beliefs[9:25]]) > 0.0).all()


def test_a_standing_car_that_seems_to_touch_us_is_kept_when_it_is_missed():
    beliefs = watch(lambda time: [car_at(4.3)] if time < 2.0 else [], 3.5)
    assert [len(users) for users in beliefs] == [1] * 35


def test_it_drives_on_once_a_car_has_gone():
    log = drive(straight(), 25.0, users=lambda time: [car_at(60.0)] if time < 14.0 else [])
    assert log.x[155] < 55.5 < log.x[-1] - 20.0


def test_what_is_behind_another_is_kept_until_it_should_be_in_view():
    van = RoadUser("van", 15.0, 4.0, 0.0, 0.0, 8.0, 2.4)

    def users(time):
        walker = RoadUser("walker", 20.0 + time, 9.0 - time, -np.pi / 4, np.sqrt(2.0), 0.5, 0.5)
        return [van, walker] if time < 1.0 else [van]

    counts = [len(users) for users in watch(users, 10.0, occlusion=True)]
    assert counts[55] == 2 and counts[-1] == 1


def test_a_car_that_is_lost_behind_our_leader_causes_no_braking():
    def users(time):
        leader = car_at(22.0 + 15.0 * time, speed=15.0)
        return [leader, car_at(40.0 + 15.0 * time, speed=15.0, id=2)][: 2 if time < 3.0 else 1]

    log = drive(straight(), 16.0, (0.0, 0.0, 0.0, 15.0), users)
    assert log.accelerations[30:].min() > -0.3


@pytest.mark.parametrize("occlusion", [False, True])
@pytest.mark.parametrize("distance", [15.0, 40.0, 70.0])
def test_a_detection_of_one_frame_causes_no_braking(distance, occlusion):
    def users(time):
        return [car_at(29.85 * time + distance)] if time == 2.0 else []

    more = lambda *_: {"occlusion": occlusion}  # noqa: E731
    log = drive(MOTORWAY, 4.0, (0.0, 0.0, 0.0, 29.85), users, each_step=more)
    assert log.accelerations.min() > -0.3


def test_a_detection_that_lasts_is_braked_for_from_its_second_frame():
    log = drive(MOTORWAY, 9.0, (0.0, 0.0, 0.0, 29.85), lambda t: [car_at(135.0)] * (t >= 2.0))
    assert log.accelerations[22] < -2.0 and log.gap_to(lambda _: car_at(135.0)) > 0.3


def test_a_new_id_in_the_same_place_leaves_no_ghost():
    beliefs = watch(lambda time: [car_at(20.0 + 5.0 * time, speed=5.0, id=round(time))], 4.0)
    assert {len(users) for users in beliefs} == {1}


def test_ids_keep_two_walkers_apart_where_they_cross():
    def walkers(time):
        return [
            RoadUser(way, 20.0, way * (time - 2.0), way * np.pi / 2, 1.0, 0.5, 0.5)
            for way in (1, -1)
        ]

    for users in watch(walkers, 4.0):
        np.testing.assert_allclose(users["heading"], users["id"] * np.pi / 2, atol=1e-6)


@pytest.mark.parametrize("delay", [0.0, 0.3])
def test_a_leaders_braking_is_estimated_from_noisy_speeds(delay):
    random = np.random.default_rng(0)

    def leader(time, noise=0.0):
        braked = np.clip(time - 10.0, 0.0, 20.0 / 7.0)
        x = 25.0 + 20.0 * (min(time, 10.0) + braked) - 3.5 * braked**2
        errors = noise * random.normal(size=3)
        return car_at(x + errors[0], errors[1], 20.0 - 7.0 * braked + errors[2])

    vehicle = dataclasses.replace(CAR, delay=delay, acceleration_lag=delay)
    log = drive(MOTORWAY, 18.0, (0, 0, 0, 20.0), lambda time: [leader(time, 0.15)], vehicle)
    assert log.gap_to(leader) > 0.5 and log.accelerations[30:100].min() > -2.5


def test_of_too_many_road_users_the_nearest_count():
    crowd = [car_at(100.0 + 6.0 * k, 20.0, id=k) for k in range(300)]
    users = watch(lambda _: [*crowd, car_at(30.0, id="near")], 0.1)[0]
    assert len(users) == 128 and users["x"][0] == 30.0
