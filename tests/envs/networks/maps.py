"""Small road networks in each format. SUMO's own netconvert builds the first."""

import subprocess

from mipdm_gym.envs.maps.files import read_map_file
from mipdm_gym.envs.maps.netconvert import sumo_program

# A light in the west and a priority junction in the east, on a street that runs along the x axis.
NODES = """<nodes>
  <node id="w" x="-250" y="0"/> <node id="e" x="450" y="0"/>
  <node id="light" x="0" y="0" type="traffic_light"/> <node id="sign" x="200" y="0"/>
  <node id="n" x="0" y="200"/> <node id="s" x="0" y="-200"/> <node id="side" x="200" y="-200"/>
</nodes>"""
STREETS = (  # the ends, the priority, and the speed limit
    ("w", "light", 2, 14),
    ("light", "sign", 2, 14),
    ("sign", "e", 2, 14),
    ("n", "light", 1, 10),
    ("s", "light", 1, 10),
    ("side", "sign", 1, 8),
)
ROUTES = """<routes>
  <flow id="east" from="w-light" to="sign-e" begin="0" end="9000" period="9"/>
  <flow id="west" from="e-sign" to="light-w" begin="0" end="9000" period="9"/>
</routes>"""


def lanes_of(path):
    return read_map_file(path).map.lanes


def netconvert(folder, *options):
    program, variables = sumo_program("netconvert")
    command = [program, "--xml-validation", "never", "--no-turnarounds", *options]
    subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)


def write_network(folder, *options, allow="all"):
    """`town.net.xml`, whose edges are named by their ends, as in `w-light`."""
    edges = (
        f'<edge id="{a}-{b}" from="{a}" to="{b}" priority="{rank}" speed="{limit}" '
        f'allow="{allow}"/>'
        for *ends, rank, limit in STREETS
        for a, b in (ends, ends[::-1])
    )
    return _build(folder, NODES, edges, options)


def _build(folder, nodes, edges, options):
    (folder / "nodes.xml").write_text(nodes)
    (folder / "edges.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    plain = ("-n", "nodes.xml", "-e", "edges.xml", "--offset.disable-normalization")
    netconvert(folder, *plain, "-o", "town.net.xml", *options)
    return folder / "town.net.xml"


def write_plain(folder, nodes, edges, *options, **types):
    """Nodes are complex numbers, by their letters. The edge "ab" leads from a to b, and its value
    is the rest of its opening tag, with any children."""
    points = (
        f'<node id="{key}" x="{place.real}" y="{place.imag}" type="{types.get(key, "priority")}"/>'
        for key, place in nodes.items()
    )
    lines = (f'<edge id="{k}" from="{k[0]}" to="{k[1]}" {rest}</edge>' for k, rest in edges.items())
    return _build(folder, f"<nodes>{''.join(points)}</nodes>", lines, options)


def write_configuration(network, routes="", additional="", **options):
    files = {"route-files": routes, "additional-files": additional}
    inputs = f'<net-file value="{network.name}"/>'
    inputs += "".join(f'<{key} value="{value}"/>' for key, value in options.items())
    for option in filter(files.get, files):
        network.with_name(f"{option}.xml").write_text(files[option])
        inputs += f'<{option} value="{option}.xml"/>'
    path = network.with_name("town.sumocfg")
    path.write_text(f"<configuration><input>{inputs}</input></configuration>")
    return path


def write_opendrive(network):
    netconvert(network.parent, "-s", network.name, "--opendrive-output", "town.xodr")
    return network.with_name("town.xodr")


def tags(pairs):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())


def write_extract(folder, nodes, ways, node_tags=None):
    """Nodes are complex numbers, in metres, by their ids. The ways have ids from 100."""
    text = ""
    for key, place in nodes.items():
        degrees = f'lat="{10 + place.imag / 110_600:.8f}" lon="{9 + place.real / 109_640:.8f}"'
        text += f'<node id="{key}" {degrees}>{tags((node_tags or {}).get(key, {}))}</node>\n'
    for key, (ids, pairs) in enumerate(ways, 100):
        points = "".join(f'<nd ref="{node}"/>' for node in ids)
        text += f'<way id="{key}">{points}{tags(pairs)}</way>\n'
    (folder / "town.osm").write_text(f'<osm version="0.6">{text}</osm>')
    return folder / "town.osm"


def write_osm(path, highway="residential"):
    """Two streets of about 440 m that cross in the middle, with a limit of 30 km/h."""
    places = ((0, 0), (0.002, 0), (-0.002, 0), (0, 0.003), (0, -0.003))
    nodes = (
        f'<node id="{k}" lat="{48 + north}" lon="{11 + east}"/>'
        for k, (north, east) in enumerate(places, 1)
    )
    tags = f'<tag k="highway" v="{highway}"/><tag k="maxspeed" v="30"/>'
    ways = (
        f'<way id="{k}"><nd ref="{k}"/><nd ref="1"/><nd ref="{k + 1}"/>{tags}</way>' for k in (2, 4)
    )
    path.write_text("\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"]))
    return path
