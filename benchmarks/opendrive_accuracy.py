"""How far our lane centres lie from those of CARLA's own OpenDRIVE reader.

python benchmarks/opendrive_accuracy.py FILE.xodr ...

It needs `pip install carla==0.9.16`, but no CARLA server. Each of CARLA's waypoints on a driving
lane, one a metre, is compared with our lanes of the same road, in the plane and in height.
"""

import argparse
import sys
from collections import defaultdict
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from pathlib import Path

import carla
import numpy as np
import shapely

from mipdm_gym.envs.maps.from_opendrive.network import read_opendrive
from mipdm_gym.envs.maps.xml_files import read_xml

TARGET = 0.1  # m


def carlas_waypoints(path: Path) -> list[tuple[str, float, float, float]]:
    """The road, x, y and z of each. CARLA's y points the other way."""
    waypoints = carla.Map(path.stem, read_xml(path).decode()).generate_waypoints(1.0)
    places = ((str(one.road_id), one.transform.location) for one in waypoints)
    return [(road, place.x, -place.y, place.z) for road, place in places]


def errors(path: Path, waypoints: list[tuple[str, float, float, float]]) -> np.ndarray:
    """The distance and the difference in height for each waypoint, m."""
    content, by_road = read_xml(path), defaultdict(list)
    for lane in read_opendrive(content, set())[0].lanes.values():
        if lane.kind == "driving":
            by_road[lane.id.partition("/")[0]].append(lane)
    found = []
    for road, x, y, z in waypoints:
        # A road of under 1 mm has no lanes of its own.
        lanes = by_road[road] or [lane for own in by_road.values() for lane in own]
        point = shapely.Point(x, y)
        distances = shapely.distance([lane.line for lane in lanes], point)
        lane = lanes[distances.argmin()]
        found.append((distances.min(), abs(lane.height_at(lane.along(point)) - z)))
    return np.array(found)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="+", type=Path)
    print(f"{'':<44}waypoints  mean, cm  most, cm  most in height, cm")
    worst = 0.0
    for path in parser.parse_args().maps:
        try:
            with ProcessPoolExecutor(1) as pool:
                waypoints = pool.submit(carlas_waypoints, path).result()
        except BrokenProcessPool:
            print(f"{path.name:<44}CARLA's reader crashes")
            continue
        across, up = 100 * errors(path, waypoints).T
        print(
            f"{path.name:<44}{len(up):>9}{across.mean():>10.1f}{across.max():>10.1f}{up.max():>20.1f}"
        )
        worst = max(worst, across.max() / 100)
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
