"""Each fault of the published formulation shows in `mipdm-paper`, and not in `mipdm`."""

import numpy as np

from mipdm_gym.scene import FAR
from tests.agents.mipdm.scenes import WIDTH, observe, overlap, plan_for


def test_samples_alone_let_a_plan_drive_through_a_parked_car():
    parked = {"x": 150.0}
    observation = observe(speed=23.0, users=[parked])

    published = plan_for(observation, "mipdm-paper")
    assert published.fallback is None
    assert published.s[-1] > 200.0 and overlap(published, parked) > 1.0

    corrected = plan_for(observation)
    assert corrected.fallback is None
    assert corrected.s[-1] < 150.0 - 4.5 and corrected.speed[-1] < 1.0


def test_samples_alone_let_a_plan_cut_a_corner():
    """The margins are small enough that no step could jump from behind to ahead of the car."""
    thin = {"margins": {"along": 0.2, "across": 0.1}, "limits": {"lateral_speed": 2.5}}
    thin["weights"] = {"preferred_lane": 20.0}
    worst = {"mipdm-paper": -np.inf, "mipdm": -np.inf}
    for distance in np.arange(40.0, 49.0):
        parked = {"x": distance}
        for name in worst:
            plan = plan_for(observe(speed=9.0, lanes=2, users=[parked]), name, **thin)
            assert plan.s[-1] > distance + 20.0 and plan.lane.max() == 1
            worst[name] = max(worst[name], overlap(plan, parked))
    assert worst["mipdm-paper"] > 0.2
    assert worst["mipdm"] < 0.0


def test_counting_lane_changes_makes_a_wall_of_a_zone_without_them():
    zones = [{"start": -FAR}, {"start": 120.0, "lane_changes": 0}]
    observation = observe(speed=12.0, lanes=2, users=[{"x": 50.0}], zones=zones)
    dense = {"step": 0.5, "horizon": 30}  # so that neither can jump the parked car

    published = plan_for(observation, "mipdm-paper", **dense)
    assert published.lane.max() == 1 and published.s[-1] <= 120.0 + 1e-3

    corrected = plan_for(observation, **dense)
    assert corrected.s[-1] > 160.0
    changes = np.flatnonzero(np.diff(corrected.lane))
    assert len(changes) and corrected.s[changes + 1].max() < 120.0
    assert abs(corrected.n[-1] - corrected.lane[-1] * WIDTH) < 0.2
