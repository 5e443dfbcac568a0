"""Drive `Planner` from a simulator of your own, without Gymnasium.

A van with late actuators follows a surveyed centre line in UTM coordinates, on Unix time. It
passes a parked car that its sensors miss now and then, and waits at a red light.
"""

import math
from collections import deque

import numpy as np

from mipdm_gym import Vehicle
from mipdm_gym.agents.mipdm import Ego, Planner, RoadUser, Route, StopLine

DT, DELAY, LAG = 0.1, 0.2, 0.3  # s
EAST, NORTH, START = 691_000.0, 5_334_000.0, 1.8e9


class Bicycle:
    """A kinematic bicycle whose commands arrive late, and whose actuators lag."""

    def __init__(self, vehicle, x, y, heading, speed):
        self.vehicle, self.x, self.y, self.heading, self.speed = vehicle, x, y, heading, speed
        self.acceleration = self.steering = 0.0
        self.commands = deque([(0.0, 0.0)] * round(DELAY / DT))

    def step(self, acceleration, steering, parts=10):
        self.commands.append((acceleration, steering))
        (acceleration, steering), vehicle, dt = self.commands.popleft(), self.vehicle, DT / parts
        for _ in range(parts):
            self.acceleration += (acceleration - self.acceleration) * dt / LAG
            self.steering += (steering - self.steering) * dt / vehicle.steering_lag
            slip = math.atan(math.tan(self.steering) * vehicle.rear_axle / vehicle.wheelbase)
            self.x += self.speed * math.cos(self.heading + slip) * dt
            self.y += self.speed * math.sin(self.heading + slip) * dt
            self.heading += self.speed * math.sin(slip) / vehicle.rear_axle * dt
            self.speed = max(self.speed + self.acceleration * dt, 0.0)


def on_road(distance):
    """A point of the centre line, which winds gently eastwards."""
    return EAST + distance, NORTH + 15.0 * (1.0 - np.cos(distance / 60.0))


random = np.random.default_rng(0)
distances = np.arange(0.0, 400.0, 2.0)
points = np.transpose(on_road(distances)) + random.normal(0.0, 0.03, (len(distances), 2))
light = StopLine("main street", on_road(280.0), "light")

van = Vehicle(
    length=6.0,
    width=2.05,
    front_axle=1.8,
    rear_axle=1.9,
    max_acceleration=2.0,
    max_braking=6.5,
    steering_lag=0.2,
    dynamic=False,  # the simulator's tyres do not slip
    delay=DELAY,
    acceleration_lag=LAG,
)
planner = Planner(van, dt=DT)
planner.set_route(Route(points, lanes=2, lane_width=3.5, speed_limit=14.0, stop_lines=[light]))
car = Bicycle(van, *on_road(0.0), heading=0.0, speed=10.0)
parked = RoadUser("blue car", *on_road(120.0), heading=0.22, speed=0.0, length=4.5, width=1.8)

for step in range(600):
    seconds = step * DT
    detected = [parked] if random.random() > 0.2 else []
    colour = "red" if seconds < 35.0 else "green"
    ego = Ego(car.x, car.y, car.heading, car.speed)
    command = planner.step(START + seconds, ego, detected, lights={"main street": colour})
    car.step(command.acceleration, command.steering)
    if step % 50 == 0:
        print(f"{seconds:4.0f} s {car.x - EAST:4.0f} m {car.speed:5.1f} m/s  {planner.plan}")

print(f"It stands {math.dist((car.x, car.y), points[-1]) - 0.5 * van.length:.1f} m before the end.")
