"""What a controller wants drawn."""

from collections.abc import Iterator

import numpy as np

from mipdm_gym.overlay import Overlay
from mipdm_gym.road import Line, to_cartesian
from mipdm_gym.vehicle import Vehicle

from .as_scene import as_scene
from .boxes import OUTWARD
from .constants import APPROACH, NEAR_FUTURE
from .inputs import SPACING
from .planner import Planner
from .prediction.hypotheses import Hypotheses, Model, pose_at
from .tracking import reference as ref
from .tracking.bicycle import COMMAND, SPEED, X, Y


def make_overlay(planner: Planner, vehicle: Vehicle) -> Overlay | None:
    controller, scale = planner.controller, vehicle.scale
    plan, decision, nmpc = planner.plan, controller.replanner.decision, controller.tracker.nmpc
    if plan is None or decision is None:
        return None
    estimates, nodes = controller.estimator.estimates, nmpc.nodes
    road = estimates["road"][0]
    line = Line(road["points"], float(road["start"]), SPACING, False)
    scene = as_scene(estimates, controller.estimator.tracks, scale, np.zeros(2), 0.0)
    times = scene.ego.time + nmpc.times
    scene.ego.time -= vehicle.delay  # it is drawn as soon as it is made
    points = [to_cartesian(line, s, n)[:2] for s, n in decision.trajectory.waypoints[["s", "n"]]]

    # A stage shows the end of the step that leads to it; stage 0 the start of the first.
    boxes = decision.boxes
    hard, margin = (
        np.concatenate([boxes["ends"][name][:, :1, 0], boxes["ends"][name][:, :, 1]], axis=1)
        for name in ("edge", "margin")
    )
    hard[~np.hstack([boxes["active"][:, :1], boxes["active"]])] = np.nan
    soft = hard + OUTWARD * margin
    edges = scene.route.right.min() / scale, scene.route.left.max() / scale
    for bounds in (hard, soft):  # some span the road, and have no sides of their own
        bounds[..., 2:] = np.where(abs(bounds[..., 2:]) > 0.5 * ref.NOWHERE, edges, bounds[..., 2:])

    x, y, cos, sin, length, width = (
        nmpc.reference[0, ref.FIRST_ELLIPSE :].reshape(-1, ref.ELLIPSE_SIZE).T
    )
    ellipses = np.c_[scale * x, scale * y, np.arctan2(sin, cos), scale * length, scale * width]
    stop = controller.fail_safe.plan if controller.fail_safe else None
    return Overlay(
        scene=scene,
        decision=str(plan),
        fallback=plan.fallback,
        solve_time=plan.result.solve_time,
        nodes=plan.result.nodes,
        plan=scale * np.array(points),
        plan_on_route=np.c_[plan.time, plan.s, plan.n, plan.speed],
        hard_boxes=scale * hard,
        soft_boxes=scale * soft,
        prediction=scale * nodes[:, [X, Y]],
        commands=np.c_[times, nodes[:, COMMAND], scale * nodes[:, SPEED]],
        ellipses=ellipses[abs(x - nodes[0, X]) < 0.5 * ref.NOWHERE],
        hypotheses=tuple(_ways(estimates[0], line, controller.hypotheses, scale)),
        fail_safe=None if stop is None else scale * np.c_[stop["state"]["x"], stop["state"]["y"]],
    )


def _ways(
    estimate: np.void, line: Line, hypotheses: Hypotheses | None, scale: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Where each moving road user gets under each hypothesis, at its present speed."""
    for hypothesis in hypotheses.table[: hypotheses.size] if hypotheses else ():
        user, model = estimate["users"][hypothesis["user"]], hypothesis["model"]
        distances = np.linspace(0.0, max(NEAR_FUTURE * user["speed"], APPROACH), 12)
        if model >= Model.ARC:
            points = [pose_at(hypothesis, distance)[:2] for distance in distances]
        elif model != Model.STANDING:
            places = user["s"] + (distances if model == Model.WITH_ROUTE else -distances)
            points = [to_cartesian(line, s, user["n"])[:2] for s in places]
        else:
            continue
        yield float(hypothesis["weight"]), scale * np.array(points)
