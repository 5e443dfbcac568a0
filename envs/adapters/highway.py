"""Stock highway-env behind our observation and our action."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from highway_env.envs.common.abstract import AbstractEnv
from highway_env.envs.common.action import ContinuousAction, MultiAgentAction
from highway_env.vehicle.kinematics import Vehicle as HighwayVehicle

from mipdm_gym.errors import UserError
from mipdm_gym.scene import FAR, ROUTE_HERE, ROUTE_OFFSETS, Kind
from mipdm_gym.vehicle import Vehicle

from ..render.from_highway import highway_scenery
from ..render.scenery import Scenery
from .base import AdapterEnv, Ending, refuse_keywords
from .highway_route import Frame, plan_course
from .highway_tasks import DEFAULT_DURATION, require_supported, settings_for, task_of
from .observer import USER, Ego

LEAST_POLICY_FREQUENCY = 5  # Hz
_LEAST_PACE = 0.5  # of the speed limit, which a task with no destination asks for on average
_ADVICE = "mipdm_gym.envs.make_highway_env(ID) makes it with the right settings"


def make_highway_env(
    env_id: str,
    config: Mapping[str, Any] | None = None,
    render_mode: str | None = None,
    **unknown: Any,
) -> "HighwayEnvAdapter":
    """A highway-env environment with continuous actions at 10 Hz, at its default traffic density.

    `config` holds any of highway-env's own settings.
    """
    refuse_keywords("highway-env", unknown, "config and render_mode")
    if not isinstance(config, Mapping | None):
        raise UserError(f"config must be a dict, not {config!r}")
    if render_mode not in (None, *AbstractEnv.metadata["render_modes"]):
        raise UserError(f"render_mode must be None, 'human' or 'rgb_array', not {render_mode!r}")
    settings = settings_for(env_id, dict(config or {}))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is out of date")  # the user chose this version
        env = gym.make(env_id, config=settings, render_mode=render_mode, disable_env_checker=True)
    return HighwayEnvAdapter(env)


class HighwayEnvAdapter(AdapterEnv):
    """Wraps a highway-env environment that has continuous actions.

    Crashes and rewards are highway-env's. Leaving the road ends the episode, and so does a time
    limit where it has none.
    """

    _scenery: Scenery | None

    def __init__(self, env: gym.Env) -> None:
        super().__init__()
        self.env = env
        self._world: Any = getattr(env, "unwrapped", None)
        if not isinstance(self._world, AbstractEnv):
            raise UserError(f"{env!r} is not a highway-env environment")
        config = self._world.config
        require_supported(type(self._world), config, env.spec.id if env.spec else repr(env))
        controls = _controls_of(self._world)
        _check_rates(config["policy_frequency"], config["simulation_frequency"])
        self.dt = 1.0 / config["policy_frequency"]
        self.duration = float(config.get("duration", DEFAULT_DURATION))
        self._ranges = np.array([controls.acceleration_range, controls.steering_range], float)
        self.vehicle = _vehicle_for(self._ranges, self.dt)
        self.render_mode = env.render_mode
        self.metadata = {"render_modes": ["human", "rgb_array"], "render_fps": round(1 / self.dt)}
        self._take_stock()

    def render(self) -> Any:
        frame = self.env.render()
        self._world.enable_auto_render = False  # or it would draw each physics step, unseen
        return frame

    def scenery(self) -> Scenery:
        if self._scenery is None:
            network = self._world.road.network
            self._scenery = highway_scenery(network, self._frame, self.course, self.vehicle)
        return self._scenery

    def stop_rendering(self) -> None:
        self.render_mode = self._world.render_mode = None

    def close(self) -> None:
        if self._world.viewer is not None and self._world.viewer.offscreen:
            self._world.viewer = None  # closing it would shut pygame down for all environments
        self.env.close()

    def _show(self) -> None:
        """highway-env does so itself."""

    def _begin(self, seed: int | None) -> None:
        self.env.reset(seed=seed)
        self._take_stock()

    def _take_stock(self) -> None:
        world = self._world
        self._frame = Frame(world.vehicle.position.copy())
        self._steps = 0
        self._scenery = None
        reach = self.vehicle.max_speed * self.duration + ROUTE_OFFSETS[-1]
        task = task_of(world, self.np_random)
        self.course = plan_course(world.road.network, task, self._frame, reach, self.duration)
        self._read_state()

    def _advance(self, acceleration: float, steering: float) -> None:
        low, high = self._ranges.T
        action = 2.0 * (np.array([acceleration, -steering]) - low) / (high - low) - 1.0
        several = isinstance(self._world.action_type, MultiAgentAction)
        _, reward, self._terminated, self._truncated, self._info = self.env.step(
            (action,) if several else action
        )
        self._last_reward = float(reward)
        self._steps += 1
        self._read_state()

    def _read_state(self) -> None:
        own, road = self._world.vehicle, self._world.road
        others = [
            body for body in (*road.vehicles, *road.objects) if body is not own and body.solid
        ]
        self._others = others
        self._users = np.array([self._describe(body) for body in others], USER)
        x, y, heading, _, _, speed, acceleration, yaw_rate, *_ = self._describe(own)
        self._ego = Ego(
            time=self._steps * self.dt,
            x=x,
            y=y,
            heading=heading,
            speed=max(speed, 0.0),
            lateral_speed=-getattr(own, "lateral_speed", -yaw_rate * own.LENGTH / 2),
            yaw_rate=yaw_rate,
            acceleration=acceleration,
            steering=-own.action["steering"],
        )

    def _describe(self, body: Any) -> tuple[float, ...]:
        """A `USER`. Its rates are those of the controls that it last applied."""
        pose = (*self._frame(body.position), -body.heading, body.LENGTH, body.WIDTH)
        if not isinstance(body, HighwayVehicle):
            return (*pose, 0.0, 0.0, 0.0, Kind.OBJECT, 0.0)
        slip = math.atan(math.tan(body.action["steering"]) / 2)
        yaw_rate = getattr(body, "yaw_rate", body.speed * math.sin(slip) / (body.LENGTH / 2))
        return (*pose, float(body.speed), body.action["acceleration"], -yaw_rate, Kind.CAR, -slip)

    def _ending(self) -> Ending | None:
        own = self._world.vehicle
        if own.crashed:
            return Ending("collision", hit=self._crash_partner())
        if not (own.on_road or self._is_on_route() or self._is_on_a_lane()):
            return Ending("off_road")
        if self._terminated and own.on_road:  # at an exit, which may be the wrong one
            return Ending("success" if self._has_arrived() else "off_road")
        if self._truncated or self._steps >= round(self.duration / self.dt):
            return Ending("success" if self._has_arrived() else "timeout", truncated=True)
        return None

    def _is_on_route(self) -> bool:
        """Its lanes leave gaps where they join, which our line bridges."""
        scene = self._observer.scene
        return scene.route[ROUTE_HERE].right <= scene.ego.n <= scene.route[ROUTE_HERE].left

    def _is_on_a_lane(self) -> bool:
        """Its own `on_road` asks only the nearest lane, which in a junction may be another."""
        position = self._world.vehicle.position
        return any(lane.on_lane(position) for lane in self._world.road.network.lanes_list())

    def _crash_partner(self) -> int | None:
        distances = np.hypot(self._users["x"] - self._ego.x, self._users["y"] - self._ego.y)
        return min(
            range(len(distances)),
            key=lambda index: (not self._others[index].crashed, distances[index]),
            default=None,
        )

    def _has_arrived(self) -> bool:
        if "is_success" in self._info:
            return bool(self._info["is_success"])
        if self._terminated and self.course.goal.s_min < FAR:
            goal = self.course.goal
            return self._is_on_route() and self._observer.s > goal.s_min - self.vehicle.length
        return self._is_on_route() and self._progress() >= 1.0

    def _progress(self) -> float:
        course = self.course
        distance = course.goal.s_min - course.start
        if course.goal.s_min == FAR:
            limit = min(course.zones[0].rules.speed_limit, self.vehicle.max_speed)
            distance = _LEAST_PACE * limit * self.duration
        return (self._observer.s - course.start) / distance

    def _reward(self, ending: Ending | None) -> tuple[float, dict[str, Any]]:
        terms = {name: float(value) for name, value in self._info.get("rewards", {}).items()}
        return self._last_reward, {"rewards": terms, "crashed": bool(self._info["crashed"])}


def _controls_of(world: Any) -> Any:
    controls = world.action_type
    if isinstance(controls, MultiAgentAction):
        controls = controls.agents_action_types[0]
    if type(controls) is not ContinuousAction or controls.size != 2:
        raise UserError(
            f"the environment needs ContinuousAction with acceleration and steering; {_ADVICE}"
        )
    return controls


def _check_rates(policy: float, simulation: float) -> None:
    if policy < LEAST_POLICY_FREQUENCY:
        raise UserError(
            f"a policy_frequency of {policy} Hz is too slow to steer by: "
            f"the least is {LEAST_POLICY_FREQUENCY}; {_ADVICE}"
        )
    if simulation < policy or simulation % policy:
        raise UserError(
            f"the simulation_frequency ({simulation}) must be a multiple of the "
            f"policy_frequency ({policy}); {_ADVICE}"
        )


def _vehicle_for(ranges: np.ndarray, dt: float) -> Vehicle:
    (braking, acceleration), (right, left) = ranges.tolist()
    steering = min(-right, left)
    if min(-braking, acceleration, steering) <= 0.0:
        raise UserError("the acceleration_range and steering_range must reach to both sides of 0")
    return Vehicle(
        length=HighwayVehicle.LENGTH,
        width=HighwayVehicle.WIDTH,
        front_axle=HighwayVehicle.LENGTH / 2,
        rear_axle=HighwayVehicle.LENGTH / 2,
        max_speed=HighwayVehicle.MAX_SPEED,
        max_acceleration=acceleration,
        max_braking=-braking,
        max_steering=steering,
        max_steering_rate=2.0 * steering / dt,  # from lock to lock in one step
        steering_lag=0.0,
        dynamic=False,
    )
