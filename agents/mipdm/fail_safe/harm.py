"""What is wrong with a simulated manoeuvre. It is a fail-safe plan if nothing is."""

import math

from mipdm_gym.jit.records import Array
from mipdm_gym.road import frame_at
from mipdm_gym.scene import open_lanes
from mipdm_gym.vehicle import VehicleRecord

from ..body import lateral_reach
from ..estimation import Estimate
from ..kernels import kernel
from ..motion import clip
from ..prediction.hypotheses import Hypothesis, Model
from ..settings import MipdmSettings
from .occupancy import Occupancy, gap_to
from .rollout import Node

_DEEPEST = 0.5  # m; a deeper overlap is no worse
_STANDING_STEP = 0.25  # s between checks once the vehicle stands
_ROAD_SHARE, _LINE_SHARE = 0.5, 0.1  # of the harm of a contact
_CENTRED = (0.35, 0.12)  # m and rad off the way along a lane, which is open however narrow it is
_INSIDE = 0.3  # m by which the centre stays within the lanes that may be used
_CLOCK_ERROR = 0.15  # s round a red phase
_SLIGHT = 1e-3  # m


@kernel
def harm_of(
    estimate: Estimate,
    hypotheses: Array[Hypothesis],
    occupancies: Array[Occupancy],
    nodes: Array[Node],
    vehicle: VehicleRecord,
    settings: MipdmSettings,
    cutoff: float,
) -> float:
    """Zero if the nodes keep clear of everybody, on the road and behind closed lines.

    Otherwise it grows with the depth and the speed of each violation, so that the least bad of
    several manoeuvres can be chosen. The sum stops once it exceeds `cutoff`.
    """
    harm = _harm_at_lines(estimate, nodes, vehicle, settings)
    usual, excused = settings.fail_safe.overhang, settings.fail_safe.excused
    allowed = clip(
        _overhang(estimate, nodes[0], vehicle, settings) + _SLIGHT, usual, usual + excused
    )
    last, time, k = len(nodes) - 1, 0.0, 0
    while harm <= cutoff and (k < last or time < settings.fail_safe.horizon):
        k += 1
        node, before = nodes[min(k, last)], time
        time, depth = node.time if k <= last else time + _STANDING_STEP, 0.0
        if k <= last:
            depth = _ROAD_SHARE * max(_overhang(estimate, node, vehicle, settings) - allowed, 0.0)
            depth *= (0.5 + node.speed) ** 2
        for occupancy in occupancies:
            hypothesis = hypotheses[occupancy.hypothesis]
            if time <= occupancy.until and (k <= last or hypothesis.model != Model.STANDING.value):
                gap = gap_to(estimate, hypothesis, occupancy, node, time, vehicle)
                closing = 0.5 + abs(node.speed - occupancy.chasing)
                depth += (
                    occupancy.harm * closing**2 * clip(occupancy.clearance - gap, 0.0, _DEEPEST)
                )
        harm += depth * (time - before) / (1.0 + time)
    return harm


@kernel
def _overhang(
    estimate: Estimate, node: Node, vehicle: VehicleRecord, settings: MipdmSettings
) -> float:
    """How far the body reaches over the road's nearer edge, m."""
    frame, width = frame_at(estimate.line, node.s), estimate.scenes[0].ego.lane_width
    offset = (node.n + 0.5 * width) % width - 0.5 * width
    askew = node.angle + vehicle.rear_axle * frame.curvature
    centred = abs(offset) < _CENTRED[0] and abs(askew) < _CENTRED[1]
    right, left = lateral_reach(vehicle, node.angle, frame.curvature)
    if centred:
        right, left = min(right, 0.5 * vehicle.width), min(left, 0.5 * vehicle.width)
    overhang = max(frame.right + right - node.n, node.n + left - frame.left)
    for zone in estimate.scenes[0].zones:  # they place a lane's end more exactly than the edges do
        is_near = zone.start - 0.5 * vehicle.length < node.s < zone.end
        if settings.fail_safe.within_open_lanes and zone.present and is_near:
            first, last = open_lanes(zone)
            outside = max(first * width - node.n, node.n - last * width)
            overhang = max(overhang, settings.fail_safe.overhang + outside - 0.5 * width + _INSIDE)
    return overhang


@kernel
def _harm_at_lines(
    estimate: Estimate, nodes: Array[Node], vehicle: VehicleRecord, settings: MipdmSettings
) -> float:
    harm = 0.0
    for line in estimate.scenes[0].lines:
        edge = line.s - 0.5 * vehicle.length
        if not line.present or nodes[0].s > edge:
            continue
        usual = edge - settings.fail_safe.line
        near = clip(
            min(nodes[0].s + _SLIGHT, edge - _SLIGHT), usual, usual + settings.fail_safe.excused
        )
        for k in range(1, len(nodes)):
            a, b = nodes[k - 1], nodes[k]
            if b.s > near and a.s <= edge:
                closed = line.must_stop != 0.0
                for closes, opens in (
                    (line.closes, line.opens),
                    (line.closes_again, line.opens_again),
                ):
                    closed |= closes - _CLOCK_ERROR < b.time and a.time < opens
                if closed:
                    harm += _LINE_SHARE * (1.0 + math.sqrt(max(nodes[-1].s - near, 0.0)))
                    break
    return harm
