"""Rules about the distance to other road users."""

from ...boxes import BEHIND, RIGHT, Source, is_road_user
from ...kernels import kernel
from ..results import Constraints, require
from ..situation import Situation, margin_across, margin_along


@kernel
def keep_clear_of_road_users(situation: Situation, out: Constraints) -> None:
    """Stay out of each likely future's core, and if at all possible out of a margin round it."""
    for row in range(len(situation.headers)):
        if is_road_user(situation.headers[row]):
            add_with_margins(situation, row, out)


@kernel
def add_with_margins(situation: Situation, row: int, out: Constraints) -> None:
    """Add a core as an obstacle, with the usual soft margins."""
    out.headers[row] = situation.headers[row]
    cores, boxes = situation.cores[row], out.boxes[row]
    for step in range(len(cores)):
        if cores[step].active:
            boxes[step] = cores[step]
            for end in range(2):
                margin = boxes[step].ends[end].margin
                for side in range(RIGHT):
                    margin[side] = margin_along(situation, row, step, end, side)
                    margin[RIGHT + side] = margin_across(situation, row, step, end, RIGHT + side)


@kernel
def keep_safe_gap(situation: Situation, out: Constraints) -> None:
    """Behind a leader, and before the end of a lane, keep a full stop within reach."""
    for row in range(len(situation.headers)):
        header = situation.headers[row]
        is_lane_end = header.source == Source.CLOSED_LANE.value and not header.oncoming
        if is_road_user(header) or is_lane_end:
            require_full_stop(situation, row, False, out)


@kernel
def require_full_stop(situation: Situation, row: int, may_swerve: bool, out: Constraints) -> None:
    """Be able to stop behind a leader that brakes as hard as it can.

    Our stopping distance is convex in our speed, so its chord from the leader's speed to our
    greatest bounds it. At the leader's speed the margin suffices, plus what late actuators and
    weaker brakes add. A leader that `may_swerve` can also uncover something that stands.
    """
    settings, vehicle, cores = situation.settings, situation.vehicle, situation.cores[row]
    margins, braking = settings.margins, settings.margins.safe_braking
    weaker = max(1.0 / braking - 1.0 / margins.leader_braking, 0.0)
    if situation.horizon.emergency:
        return
    for step in range(len(cores)):
        box, rear = cores[step], cores[step].ends[1].edge[BEHIND]
        if box.active and not box.crossing and rear >= box.ends[0].edge[BEHIND]:
            speed, fastest = box.speed, situation.horizon.stages[step + 1].v_max
            gap = margin_along(situation, row, step, 1, BEHIND)
            gap += speed * (vehicle.delay + vehicle.acceleration_lag + 0.5 * speed * weaker)
            if may_swerve:
                stopping = speed * (margins.reaction + 0.5 * speed / braking)
                gap = max(gap, stopping - speed * settings.occlusion.swerve_time)
            headway = margins.reaction + (fastest + speed) / (2.0 * braking)
            require(out, row, step, False, (1.0, headway, rear - gap + headway * speed))
