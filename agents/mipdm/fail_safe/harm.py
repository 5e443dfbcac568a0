"""What is wrong with a simulated manoeuvre. It is a fail-safe plan if nothing is."""

import math

from mipdm_gym.geometry import clip
from mipdm_gym.jit.records import Array
from mipdm_gym.vehicle import VehicleRecord

from ..constants import RESOLUTION, SLIGHT, TRACKING_ERROR
from ..estimate import Estimate
from ..horizon import usable_lanes
from ..inputs import stop_lines
from ..kerbs import lateral_reach, within_kerbs
from ..kernels import kernel
from ..prediction.hypotheses import Hypothesis, Model
from ..settings import MipdmSettings
from .occupancy import Occupancy, gap_to
from .rollout import Node

_DEEPEST = 0.5  # m; a deeper overlap is no worse
_ROAD_SHARE, _LINE_SHARE = 0.5, 0.1  # of the harm of a contact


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
        _overhang(estimate, nodes[0], vehicle, settings) + SLIGHT, usual, usual + excused
    )
    last, time, k = len(nodes) - 1, 0.0, 0
    while harm <= cutoff and (k < last or time < settings.fail_safe.horizon):
        k += 1
        node, before = nodes[min(k, last)], time
        time, depth = node.time if k <= last else time + 2.0 * RESOLUTION, 0.0
        if k <= last:
            depth = _ROAD_SHARE * max(_overhang(estimate, node, vehicle, settings) - allowed, 0.0)
            depth *= (0.5 + node.state.speed) ** 2
        for occupancy in occupancies:
            hypothesis = hypotheses[occupancy.hypothesis]
            if time <= occupancy.until and (k <= last or hypothesis.model != Model.STANDING.value):
                gap = gap_to(estimate, hypothesis, occupancy, node, time, vehicle)
                closing = 0.5 + abs(node.state.speed - occupancy.chasing)
                depth += (
                    occupancy.harm * closing**2 * clip(occupancy.clearance - gap, 0.0, _DEEPEST)
                )
        harm += depth * (time - before) / (1.0 + time)
    return harm


@kernel
def _overhang(
    estimate: Estimate, node: Node, vehicle: VehicleRecord, settings: MipdmSettings
) -> float:
    """How far the body reaches over the road's nearer edge, m.

    The way along a lane's centre is open, however narrow the lane is.
    """
    frame, right_edge, left_edge = within_kerbs(estimate, vehicle, node.s, 0.0)
    width = estimate.road.lane_width
    offset = (node.n + 0.5 * width) % width - 0.5 * width
    askew = node.angle + vehicle.rear_axle * frame.curvature
    centred = max(abs(offset), 0.5 * vehicle.length * abs(askew)) < TRACKING_ERROR
    right, left = lateral_reach(vehicle, node.angle, frame.curvature)
    if centred:
        right, left = min(right, 0.5 * vehicle.width), min(left, 0.5 * vehicle.width)
    overhang = max(right_edge + right - node.n, node.n + left - left_edge)
    if settings.fail_safe.within_open_lanes:  # they place a lane's end more exactly than the edges
        for zone in estimate.road.zones[: estimate.road.zone_count]:
            if zone.start - 0.5 * vehicle.length < node.s < zone.end:
                first, last = usable_lanes(zone)
                outside = max(first * width - node.n, node.n - last * width) - 0.5 * width
                overhang = max(overhang, settings.fail_safe.overhang + outside + TRACKING_ERROR)
    return overhang


@kernel
def _harm_at_lines(
    estimate: Estimate, nodes: Array[Node], vehicle: VehicleRecord, settings: MipdmSettings
) -> float:
    harm = 0.0
    for line in stop_lines(estimate.road):
        edge = line.s - 0.5 * vehicle.length
        if nodes[0].s > edge:
            continue
        usual = edge - settings.fail_safe.line
        near = clip(
            min(nodes[0].s + SLIGHT, edge - SLIGHT), usual, usual + settings.fail_safe.excused
        )
        for k in range(1, len(nodes)):
            a, b = nodes[k - 1], nodes[k]
            if b.s > near and a.s <= edge:
                closed = line.must_stop
                for phase in range(2):
                    closes, opens = line.closes[phase] - 2.0 * RESOLUTION, line.opens[phase]
                    closed |= closes < b.time and a.time < opens
                if closed:
                    harm += _LINE_SHARE * (1.0 + math.sqrt(max(nodes[-1].s - near, 0.0)))
                    break
    return harm
