"""What a pilot wants drawn."""

import numpy as np

from mipdm_gym.overlay import Overlay
from mipdm_gym.road import Line, to_cartesian

from . import reference as ref
from .bicycle import COMMAND, SPEED, X, Y
from .boxes import OUTWARD
from .pilot import Pilot
from .route import SPACING

_SHOWN = 500.0  # m from the ego vehicle; spare ellipses lie further off


def make_overlay(pilot: Pilot, dt: float) -> Overlay | None:
    plan, decision, scale = pilot.plan, pilot.planner.decision, pilot.scale
    if plan is None or decision is None:
        return None
    scene, nodes = pilot.scene(), pilot.tracker.nodes
    line = Line(pilot.situation.points, pilot.planner.line_start, SPACING, False)
    points = [to_cartesian(line, s, n)[:2] for s, n in decision.path[[ref.S, ref.N]].T]

    # A stage shows the end of the step that leads to it; stage 0 the start of the first.
    boxes = decision.boxes
    hard, margin = (
        np.concatenate([boxes[name][:, :1, 0], boxes[name][:, :, 1]], axis=1)
        for name in ("edge", "margin")
    )
    hard[np.hstack([boxes["active"][:, :1], boxes["active"]]) == 0.0] = np.nan
    soft = hard + OUTWARD * margin
    edges = scene.route.right.min() / scale, scene.route.left.max() / scale
    for bounds in (hard, soft):  # some span the road, and have no sides of their own
        bounds[..., 2:] = np.where(abs(bounds[..., 2:]) > _SHOWN, edges, bounds[..., 2:])

    x, y, cos, sin, length, width = (
        pilot.tracker.reference[0, ref.FIRST_ELLIPSE :].reshape(-1, ref.ELLIPSE_SIZE).T
    )
    ellipses = np.c_[scale * x, scale * y, np.arctan2(sin, cos), scale * length, scale * width]
    times = scene.ego.time + dt * np.arange(len(nodes))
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
        ellipses=ellipses[abs(x - nodes[0, X]) < _SHOWN],
    )
