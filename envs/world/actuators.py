"""From the ego vehicle's commands to its acceleration and the angle of its wheels.

A command reaches both actuators `vehicle.delay` seconds after it was given. The drive and the
brakes then follow it with a first-order lag, and the wheels with a lag and a limited rate.
"""

from mipdm_gym.geometry import clip
from mipdm_gym.kernels import kernel

from .records import KEPT_COMMANDS, Command, Ego, Settings


@kernel
def start_actuators(ego: Ego) -> None:
    """Let the actuators hold `ego.steering` and no acceleration until the first command arrives."""
    ego.wheels, ego.applied_acceleration, ego.commands_sent = ego.steering, 0.0, 0
    ego.start_command.acceleration, ego.start_command.steering = 0.0, ego.steering


@kernel
def send_command(settings: Settings, ego: Ego, acceleration: float) -> None:
    """Give the command of one step: this acceleration, and `ego.steering`."""
    ego.commands_sent += 1
    command = _sent(settings, ego, 0)
    command.acceleration, command.steering = acceleration, ego.steering


@kernel
def actuate(settings: Settings, ego: Ego, substep: int) -> tuple[float, float]:
    """Make one physics step. Return its mean acceleration, and the turn of the wheels in it."""
    vehicle = settings.vehicle
    acceleration, steering = _arriving(settings, ego, substep)
    wanted = clip(steering + ego.steering_offset, -vehicle.max_steering, vehicle.max_steering)
    most = vehicle.max_steering_rate * settings.substep
    turn = clip((wanted - ego.wheels) * settings.steering_response, -most, most)
    ego.wheels += turn
    # The exact solution of the lag, and its mean, for a command that is constant in the step.
    change = (acceleration - ego.applied_acceleration) * settings.acceleration_response
    ego.applied_acceleration += change
    return acceleration - change * vehicle.acceleration_lag / settings.substep, turn


@kernel
def _arriving(settings: Settings, ego: Ego, substep: int) -> tuple[float, float]:
    """The mean acceleration and steering angle that reach the actuators in one physics step."""
    newer = _sent(settings, ego, settings.delay_steps)
    older_share = min(settings.delay_substeps - substep, 1.0)
    if older_share <= 0.0:
        return newer.acceleration, newer.steering
    older = _sent(settings, ego, settings.delay_steps + 1)
    return (
        newer.acceleration + older_share * (older.acceleration - newer.acceleration),
        newer.steering + older_share * (older.steering - newer.steering),
    )


@kernel
def _sent(settings: Settings, ego: Ego, age: int) -> Command:
    """The command that was given `age` steps before the last one."""
    number = ego.commands_sent - 1 - age
    if number < 0:
        return ego.start_command
    return ego.commands[number % KEPT_COMMANDS if settings.vehicle.delay > 0.0 else 0]
