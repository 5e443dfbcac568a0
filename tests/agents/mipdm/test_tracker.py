"""The NMPC against IPOPT, and the estimator against the true state."""

import casadi as ca
import numpy as np
import pytest

import mipdm_gym
from mipdm_gym import Scene
from mipdm_gym.agents.mipdm.tracking import model
from mipdm_gym.agents.mipdm.tracking import reference as ref
from mipdm_gym.agents.mipdm.tracking.bicycle import SPEED, X, Y
from mipdm_gym.agents.mipdm.tracking.nmpc import _COST_FLOOR, Nmpc
from tests.agents.mipdm.scenes import CAR, make_agent, observe

SETTINGS = make_agent().settings.tracker
DT = 0.1


def tracker_on_arc(speed, curvature, obstacle=(1e3, 0.0)):
    tracker = Nmpc(CAR, DT, SETTINGS)
    angle = curvature * speed * tracker.times
    rows = tracker.reference
    rows[:, ref.REFERENCE_X] = np.sin(angle) / curvature
    rows[:, ref.REFERENCE_Y] = (1.0 - np.cos(angle)) / curvature
    rows[:, ref.REFERENCE_HEADING], rows[:, ref.REFERENCE_SPEED] = angle, speed
    rows[:, ref.SPEED_LIMIT] = speed + 0.1
    rows[:, ref.FIRST_ELLIPSE :] = np.tile([*obstacle, 1.0, 0.0, 5.5, 2.1], SETTINGS.ellipses)
    return tracker


@pytest.mark.parametrize(
    ("speed", "curvature", "start", "obstacle"),
    [
        (15.0, 0.004, [0.0, 0.4, 0.02, 0.0, 14.0, 0.0], (1e3, 0.0)),
        (5.0, -0.1, [-0.5, 1.2, 0.0, 0.0, 6.0, 0.0], (1e3, 0.0)),
        (10.0, 1e-4, [0.0, 0.0, 0.0, 0.0, 10.0, 0.0], (14.0, -1.7)),
    ],
    ids=["off the path", "soft limits", "obstacle"],
)
def test_iterated_the_tracker_converges_to_ipopt(speed, curvature, start, obstacle):
    tracker = tracker_on_arc(speed, curvature, obstacle)
    assert tracker.step(np.array(start), 0.01, 0.0, urgent=False)
    guess = tracker.nodes.ravel().copy()
    assert all(tracker.iterate() for _ in range(30))

    nlp = model.build_nlp(CAR, DT, SETTINGS)
    problem = {
        "x": nlp.nodes,
        "p": ca.vertcat(nlp.reference, nlp.given),
        "f": 0.5 * ca.sumsqr(nlp.residuals) + ca.dot(nlp.price, nlp.nodes),
        "g": ca.vertcat(nlp.dynamics, nlp.limits),
    }
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    ipopt = ca.nlpsol("ipopt", "ipopt", problem, quiet)
    found = ipopt(
        x0=guess,
        p=np.append(tracker.reference, tracker.given),
        lbx=tracker.lower.ravel(),
        ubx=tracker.upper.ravel(),
        lbg=np.append(np.zeros(nlp.dynamics.numel()), np.full(nlp.limits.numel(), -np.inf)),
        ubg=0.0,
    )
    assert ipopt.stats()["success"]
    np.testing.assert_allclose(tracker.nodes.ravel(), found["x"].full().ravel(), atol=5e-3)


def test_the_qp_holds_the_whole_cost_so_that_its_relative_gap_means_something():
    tracker = tracker_on_arc(15.0, 0.004)
    assert tracker.step(np.array([0.0, 0.4, 0.02, 0.0, 14.0, 0.0]), 0.0, 0.0, urgent=False)
    nlp = model.build_nlp(CAR, DT, SETTINGS)
    residuals = ca.Function("residuals", [nlp.nodes, nlp.reference, nlp.given], [nlp.residuals])
    nodes = tracker.nodes.ravel().copy()
    errors = residuals(nodes, tracker.reference.ravel(), tracker.given).full()
    cost = 0.5 * (errors**2).sum() + nlp.price @ nodes
    assert tracker.iterate() and cost > 1.0
    assert tracker.problem.constant == pytest.approx(cost + _COST_FLOOR)


def test_an_ellipse_pushes_the_prediction_off_the_reference():
    tracker = tracker_on_arc(10.0, 1e-4, (14.0, -1.7))
    tracker.step(np.array([0.0, 0.0, 0.0, 0.0, 10.0, 0.0]), 0.0, 0.0, urgent=False)
    x, y = tracker.nodes[:, X], tracker.nodes[:, Y]
    assert (((x - 14.0) / 5.5) ** 2 + ((y + 1.7) / 2.1) ** 2).min() > 0.99 and y.max() > 0.35


def test_when_the_qp_fails_the_steering_law_drives_and_it_is_counted(monkeypatch):
    monkeypatch.setattr(Nmpc, "iterate", lambda *_: False)
    env = mipdm_gym.make_env("right-turn", randomize=False)
    agent, observation, done = mipdm_gym.make_agent("mipdm", env), env.reset(seed=0)[0], False
    while not done:
        observation, _, terminated, truncated, info = env.step(agent.predict(observation)[0])
        done = terminated or truncated
    assert info["outcome"] == "success" and agent.counts["tracker"] > 200


def test_jerk_is_limited_unless_the_plan_is_urgent():
    state = np.array([0.0, 0.0, 0.0, 0.0, 20.0, 0.0])
    assert tracker_on_arc(10.0, 1e-4).step(state, 0.0, 0.0, False)[0] == pytest.approx(-0.4, 0.01)
    tracker = tracker_on_arc(10.0, 1e-4)
    assert tracker.step(state, 0.0, 0.0, True)[0] < -5.0 and tracker.nodes[-1, SPEED] < 11.0


def test_a_start_off_the_lane_centre_and_inside_a_margin_is_no_emergency():
    agent = make_agent()
    action, _ = agent.predict(observe(10.0, n=1.2, users=[{"x": 9.0, "speed": 10.0}]))
    assert agent.plan.fallback is None and abs(agent.plan.n[-1]) < 0.1
    assert -0.06 < action[0] < 0.0 and action[1] < 0.0


@pytest.mark.parametrize("scenario", ["overtake", "figure-eight"])
def test_the_filter_finds_the_steering_offset_and_beats_the_raw_pose(scenario):
    config = {"noise": {"steering_offset": 2.0}}
    env = mipdm_gym.make_env(scenario, noise=1, randomize=False, config=config)
    agent, observation = mipdm_gym.make_agent("mipdm", env), env.reset(seed=0)[0]
    raw, filtered = [], []
    for _ in range(250):
        action, _ = agent.predict(observation)
        true, seen = env.unwrapped.bodies()[0], Scene.from_observation(observation).ego
        estimate = agent.overlay().scene.ego
        raw.append(np.hypot(seen.x - true[0], seen.y - true[1]))
        filtered.append(np.hypot(estimate.x - true[0], estimate.y - true[1]))
        observation = env.step(action)[0]
    assert np.degrees(abs(agent.steering_offset)) == pytest.approx(2.0, abs=0.3)
    assert np.mean(filtered) < 0.6 * np.mean(raw)
