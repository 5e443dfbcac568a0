"""Small CommonRoad files, written as text so that they owe nothing to the reader under test."""

import math

import numpy as np

WIDTH = 3.5


def tag(name, *children, **attributes):
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{written}>{''.join(map(str, children))}</{name}>"


def point(x, y, name="point"):
    return tag(name, tag("x", f"{x:.6f}"), tag("y", f"{y:.6f}"))


def exact(name, value):
    return tag(name, tag("exact", value))


def interval(name, start, end):
    return tag(name, tag("intervalStart", start), tag("intervalEnd", end))


def straight(start, end):
    return np.linspace(start, end, 11)


def arc(centre, radius, first, last):
    angles = np.radians(np.linspace(first, last, 19))
    return np.add(centre, radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def lanelet(
    key, centre, *extra, before=(), after=(), left=None, right=None, width=WIDTH, marks=("", "")
):
    """`left` and `right` are an id, negative if it is oncoming. `marks` are left, then right."""
    along = np.gradient(centre, axis=0, edge_order=2)
    normal = along[:, ::-1] * (-1, 1) / np.hypot(*along.T)[:, None]
    bounds = [
        tag(
            name,
            *(point(*p) for p in centre + side * width / 2 * normal),
            tag("lineMarking", mark) if mark else "",
        )
        for name, side, mark in zip(("leftBound", "rightBound"), (1, -1), marks, strict=True)
    ]
    links = [tag("predecessor", ref=other) for other in before]
    links += [tag("successor", ref=other) for other in after]
    for name, other in (("adjacentLeft", left), ("adjacentRight", right)):
        if other:
            links.append(tag(name, ref=abs(other), drivingDir="same" if other > 0 else "opposite"))
    return tag("lanelet", *bounds, *links, *extra, id=key)


def sign(key, code, *values):
    element = tag(
        "trafficSignElement",
        tag("trafficSignID", code),
        *(tag("additionalValue", v) for v in values),
    )
    return tag("trafficSign", element, tag("position", point(0, 0)), id=key)


def light(key, *phases):
    cycle = (
        tag("cycleElement", tag("duration", steps), tag("color", colour))
        for colour, steps in phases
    )
    return tag(
        "trafficLight",
        tag("cycle", *cycle),
        tag("position", point(0, 0)),
        tag("active", "true"),
        id=key,
    )


def state(name, step, x, y, heading, speed):
    return tag(
        name,
        tag("position", point(x, y)),
        exact("orientation", heading),
        exact("time", step),
        exact("velocity", speed),
        exact("yawRate", 0.0) + exact("slipAngle", 0.0) if name == "initialState" else "",
    )


def rectangle(length, width, centre=None):
    place = tag("orientation", 0.0) + point(*centre, name="center") if centre else ""
    return tag("rectangle", tag("length", length), tag("width", width), place)


def parked(key, x, y, shape=None):
    shape = tag("shape", shape or rectangle(4.5, 1.8))
    start = state("initialState", 0, x, y, 0.0, 0.0)
    return tag("staticObstacle", tag("type", "parkedVehicle"), shape, start, id=key)


def car(key, x, y, heading, speeds, dt=0.1, first_step=0):
    """It drives straight on, at one of `speeds` in each step."""
    along = np.append(0.0, np.cumsum(speeds[1:])) * dt
    states = [
        (first_step + k, x + d * math.cos(heading), y + d * math.sin(heading), heading, speed)
        for k, (d, speed) in enumerate(zip(along, speeds, strict=True))
    ]
    return tag(
        "dynamicObstacle",
        tag("type", "car"),
        tag("shape", rectangle(4.5, 1.8)),
        state("initialState", *states[0]),
        tag("trajectory", *(state("state", *values) for values in states[1:])),
        id=key,
    )


def goal(steps, box=None, speeds=None, headings=None):
    """`box` is a centre, a length along x and a width."""
    return tag(
        "goalState",
        tag("position", rectangle(*box[1:], centre=box[0])) if box else "",
        interval("orientation", *headings) if headings else "",
        interval("time", *steps),
        interval("velocity", *speeds) if speeds else "",
    )


def problem(*goals, key=900, start=(10.0, 0.0), heading=0.0, speed=10.0, step=0):
    return tag(
        "planningProblem", state("initialState", step, *start, heading, speed), *goals, id=key
    )


def write(folder, *parts, dt=0.1, version="2020a"):
    header = tag(
        "location", tag("geoNameId", -999), tag("gpsLatitude", 999), tag("gpsLongitude", 999)
    )
    header += tag("scenarioTags", tag("urban"))
    text = tag(
        "commonRoad",
        header if version == "2020a" else "",
        *parts,
        timeStepSize=dt,
        commonRoadVersion=version,
        benchmarkID="ZAM_Test-1_1_T-1",
        author="tests",
        affiliation="mipdm-gym",
        source="tests",
        date="2024-01-01",
        **({"tags": "urban"} if version == "2018b" else {}),
    )
    path = folder / "scenario.xml"
    path.write_text('<?xml version="1.0" encoding="UTF-8"?>\n' + text.replace("><", ">\n<"))
    return path


def one_lane(*extra, length=300.0):
    return lanelet(1, straight((0, 0), (length, 0)), *extra)


def two_lanes(oncoming=False, mark="dashed"):
    """Lanelet 1 along y = 0, and lanelet 2 to its left."""
    ends = [(0, WIDTH), (300, WIDTH)]
    right = lanelet(1, straight((0, 0), (300, 0)), left=-2 if oncoming else 2, marks=(mark, ""))
    if oncoming:
        return right + lanelet(2, straight(*ends[::-1]), left=-1, marks=(mark, ""))
    return right + lanelet(2, straight(*ends), right=1, marks=("", mark))


def junction(*extra):
    """East along y = 0, with a left turn at x = 60 into a street that runs north along x = 70."""
    return "".join(
        [
            lanelet(1, straight((0, 0), (60, 0)), *extra, after=[2, 3]),
            lanelet(2, straight((60, 0), (80, 0)), before=[1], after=[4]),
            lanelet(3, arc((60, 10), 10, -90, 0), before=[1], after=[7]),
            lanelet(4, straight((80, 0), (300, 0)), before=[2]),
            lanelet(5, straight((70, -100), (70, -10)), after=[6]),
            lanelet(6, straight((70, -10), (70, 10)), before=[5], after=[7]),
            lanelet(7, straight((70, 10), (70, 200)), before=[3, 6]),
        ]
    )


def drive(env, policy):
    """Run an episode. Return the last `info`, and `bodies()` of the ego vehicle at each step."""
    observation, _ = env.reset(seed=0)
    path, done = [env.unwrapped.bodies()[0]], False
    while not done:
        action = policy.predict(observation)[0] if hasattr(policy, "predict") else policy
        observation, _, terminated, truncated, info = env.step(action)
        path.append(env.unwrapped.bodies()[0])
        done = terminated or truncated
    return info | {"truncated": truncated}, np.array(path)
