"""The rules. Each is a function of the situation that returns constraints, and reads no other's.

A rule that has a key of the same name under `corrections` is switched off by that.
"""

from enum import IntEnum

import numpy as np

from ...kernels import kernel
from ...settings import MipdmSettings
from ..results import Constraints
from ..situation import Situation
from . import caution, junctions, lanes, oncoming, passing, speed, traffic

__all__ = ["Rule", "apply_rule", "rules_in_force"]


class Rule(IntEnum):
    ZONES = 0
    ZONE_EDGES = 1
    DEAD_ENDS = 2
    LANE_ENDS = 3
    ROAD_EDGES = 4
    BENDS = 5
    GOAL_SPEED = 6
    STOP_LINES = 7
    CLEAR_CROSSINGS = 8
    ROAD_USERS = 9
    SAFE_GAP = 10
    CUT_INS = 11
    CONTINGENCY = 12
    OCCLUSION = 13
    ONCOMING_TRAFFIC = 14
    PULL_OUT = 15
    EDGING = 16


def rules_in_force(settings: MipdmSettings) -> np.ndarray:
    switches = settings.corrections.model_dump()
    return np.array([rule for rule in Rule if switches.get(rule.name.lower(), True)], np.int64)


@kernel
def apply_rule(rule: int, situation: Situation, out: Constraints) -> None:
    """Append one rule's constraints to `out`."""
    if rule == Rule.ZONES.value:
        lanes.keep_to_zones(situation, out)
    elif rule == Rule.ZONE_EDGES.value:
        lanes.keep_zone_edges(situation, out)
    elif rule == Rule.DEAD_ENDS.value:
        lanes.keep_to_lanes_that_go_on(situation, out)
    elif rule == Rule.LANE_ENDS.value:
        lanes.leave_lanes_before_they_end(situation, out)
    elif rule == Rule.ROAD_EDGES.value:
        lanes.keep_body_on_road(situation, out)
    elif rule == Rule.BENDS.value:
        speed.slow_for_bends(situation, out)
    elif rule == Rule.GOAL_SPEED.value:
        speed.slow_for_goal(situation, out)
    elif rule == Rule.STOP_LINES.value:
        junctions.stop_at_closed_lines(situation, out)
    elif rule == Rule.CLEAR_CROSSINGS.value:
        junctions.wait_clear_of_crossings(situation, out)
    elif rule == Rule.ROAD_USERS.value:
        traffic.keep_clear_of_road_users(situation, out)
    elif rule == Rule.SAFE_GAP.value:
        traffic.keep_safe_gap(situation, out)
    elif rule == Rule.CUT_INS.value:
        caution.allow_for_cut_ins(situation, out)
    elif rule == Rule.CONTINGENCY.value:
        caution.keep_way_out(situation, out)
    elif rule == Rule.OCCLUSION.value:
        caution.allow_for_the_hidden(situation, out)
    elif rule == Rule.ONCOMING_TRAFFIC.value:
        oncoming.pass_only_with_way_back(situation, out)
    elif rule == Rule.PULL_OUT.value:
        passing.keep_way_past(situation, out)
    elif rule == Rule.EDGING.value:
        passing.edge_out(situation, out)
