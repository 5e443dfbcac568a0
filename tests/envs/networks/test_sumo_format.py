"""What SUMO's signal programs, rules and configurations mean. SUMO itself is the reference."""

import subprocess

import numpy as np
import pytest

import mipdm_gym
from mipdm_gym import UserError
from mipdm_gym.envs.adapters.sumo.process import Sumo
from mipdm_gym.envs.maps.files import read_map_file
from mipdm_gym.envs.maps.netconvert import sumo_program
from mipdm_gym.scene import Kind
from tests.envs.helpers import driven_by
from tests.envs.networks import maps
from tests.envs.networks.maps import lanes_of, write_configuration, write_plain

NS, WE = "GGgrrrGGgrrr", "rrrGGgrrrGGg"
LINE = {"a": 0, "b": 200, "c": 400}


def program(name, *phases, kind="static"):
    text = "".join(f'<phase duration="{t}" state="{s}" {" ".join(r)}/>' for t, s, *r in phases)
    return f'<tlLogic id="light" programID="{name}" type="{kind}">{text}</tlLogic>'


def configured(network, additional, **options):
    return write_configuration(
        network, additional=f"<additional>{additional}</additional>", **options
    )


def west(path):
    """The light of those who go straight on from the west."""
    lanes = lanes_of(path)
    lines = lanes["w-light_0"].stop_lines
    return next(line for line in lines if lanes[line.onto].movement == "straight").signal


SCHEDULE = (
    program("night", (7, NS), (9, WE))
    + program("day", (20, NS), (30, WE))
    + '<WAUT id="w" refTime="0" startProg="night"><wautSwitch time="7:00:00" to="day"/></WAUT>'
    + '<wautJunction wautID="w" junctionID="light"/>'
)


@pytest.mark.parametrize(
    ("additional", "begin"),
    [
        ('<tlLogic id="light" programID="0" offset="20"/>', 0),
        (program("p", (9, NS, 'next="2"'), (50, "r" * 12), (7, WE, 'next="0"'), (99, WE)), 0),
        (SCHEDULE, 0),
        (SCHEDULE, 30_000),
    ],
    ids=["offset", "next", "before a switch", "after a switch"],
)
def test_a_program_shows_what_sumo_shows(network, additional, begin):
    file = read_map_file(configured(network, additional, begin=begin), for_sumo=True)
    sumo, ours, theirs = Sumo(file, 1.0), [], []
    sumo.load(0)
    light = file.programs["light"]
    for second in range(begin, begin + 200):
        sumo.api.simulationStep()
        theirs.append(sumo.api.trafficlight.getRedYellowGreenState("light")[10] == "r")
        ours.append(light.signal(10).colour(second) == "red")
    sumo.close()
    assert ours == theirs and len(set(ours)) == 2


def test_an_actuated_program_takes_every_branch_within_its_limits(network):
    phases = (9, "r" * 12, 'next="1 2"'), (99, NS, 'maxDur="20" next="0"'), (1, WE, 'minDur="5"')
    signal = west(configured(network, program("p", *phases, kind="actuated")))
    assert signal.phases == ((9, "red"), (20, "red"), (9, "red"), (5, "green"))


def test_a_nema_program_runs_its_rings_side_by_side(network):
    states = {1: "rrrrrGrrrrrr", 2: "rrrrrrrrrGGg", 6: "rrrGGgrrrrrr", 4: NS}
    times = {1: 10, 2: 20, 6: 15, 4: 25}
    phases = [(99, states[k], f'name="{k}" maxDur="{times[k]}" yellow="3" red="2"') for k in states]
    rings = {
        "ring1": "1,2,0,4",
        "ring2": "0,6,0,4",
        "barrierPhases": "4,4",
        "barrier2Phases": "2,6",
    }
    settings = "".join(f'<param key="{key}" value="{value}"/>' for key, value in rings.items())
    text = program("p", *phases, kind="NEMA").replace("</tlLogic>", f"{settings}</tlLogic>")
    light = read_map_file(configured(network, text)).programs["light"]
    shown = ["".join(light.signal(k).colour(t)[0] for t in range(70)) for k in (10, 4, 1)]
    assert light.signal(1).cycle == 70 and shown == [
        "r" * 15 + "g" * 20 + "aaa" + "r" * 32,
        "g" * 35 + "aaa" + "r" * 32,
        "r" * 40 + "g" * 25 + "aaa" + "rr",
    ]


def test_placeholder_phases_get_usual_times_and_a_warning(network):
    with pytest.warns(UserWarning, match="phases of over 900 s"):
        signal = west(configured(network, program("p", (1e6, NS), (1e6, WE))))
    assert signal.phases == ((30, "red"), (3, "red"), (30, "green"), (3, "amber"))


def test_the_state_s_is_red_beside_a_green_and_else_a_stop_sign(network):
    assert west(configured(network, program("p", (9, "s" * 12), (7, WE)))).red_phases() == [(0, 9)]
    lanes = lanes_of(configured(network, program("p", (9, "s" * 12))))
    assert {line.control for line in lanes["w-light_0"].stop_lines} == {"stop"}


@pytest.mark.parametrize(
    "off",
    [
        {"additional": '<tlLogic id="light" programID="off"/>'},
        {"additional": "", "tls.all-off": "true"},
    ],
)
def test_lights_that_are_off_leave_the_right_of_way(network, off):
    lanes = lanes_of(configured(network, **off))
    assert not any(line.signal for lane in lanes.values() for line in lane.stop_lines)
    assert all(lanes[key].yields_to for key in lanes["n-light_0"].successors)


def test_a_variable_sign_shows_its_speed_at_the_start(network):
    steps = '<step time="0" speed="9"/><step time="100" speed="5"/><step time="900"/>'
    sign = f'<variableSpeedSign id="v" lanes="w-light_0">{steps}</variableSpeedSign>'
    with pytest.warns(UserWarning, match="variable speed signs after an episode has started"):
        assert lanes_of(configured(network, sign, begin=200))["w-light_0"].speed_limit == 5
    assert lanes_of(configured(network, sign, begin=900))["w-light_0"].speed_limit == 14


@pytest.mark.parametrize(
    ("users", "offset"), [("", 6), ('vClasses="truck"', 0), ('exceptions="bicycle"', 6)]
)
def test_a_level_crossing_is_a_line_which_a_stop_offset_moves(tmp_path, users, offset):
    edges = {
        "ab": f'><stopOffset value="6" {users}/>',
        "bc": ">",
        "nb": 'allow="rail">',
        "bs": 'allow="rail">',
    }
    path = write_plain(tmp_path, LINE | {"n": 200 + 99j, "s": 200 - 99j}, edges, b="rail_crossing")
    lane = lanes_of(path)["ab_0"]
    assert [(line.control, lane.length - line.along) for line in lane.stop_lines] == [
        ("give_way", offset)
    ]


@pytest.mark.parametrize("options", [(), ("--lefthand",)])
def test_change_left_is_the_drivers_left(tmp_path, options):
    edge = {"ab": 'numLanes="3"><lane index="1" changeLeft="authority"/>'}
    lane = lanes_of(write_plain(tmp_path, LINE, edge, *options))["ab_1"]
    assert lane.right_neighbour.may_cross and not lane.left_neighbour.may_cross


@pytest.mark.parametrize("has_priority", [True, False])
def test_pedestrians_use_a_crossing_with_its_priority(tmp_path, has_priority):
    edges = dict.fromkeys(("ab", "ba", "bc", "cb"), 'sidewalkWidth="2">')
    crossing = f'<crossing node="b" edges="bc cb" priority="{has_priority}"/>'
    (tmp_path / "x.xml").write_text(f"<connections>{crossing}</connections>")
    path = write_plain(tmp_path, LINE, edges, "-x", "x.xml")
    env = mipdm_gym.make_env(path, start="ab_1", goal="bc_1", observation="map").unwrapped
    env.reset(seed=0)
    assert [line.control for line in env.trip().road.crossings] == ["zebra"] * has_priority
    sides = set()
    for _ in range(600):
        env.step([-1.0, 0.0])
        sides.update(
            zip(
                env.ids()[env.kinds() == Kind.PEDESTRIAN],
                np.sign(env.bodies()[env.kinds() == Kind.PEDESTRIAN, 1]),
                strict=True,
            )
        )
    assert len(sides) > len(dict(sides)) > 0  # somebody has been on both sides of the road
    assert driven_by("idm", env)["is_success"]


def test_a_configuration_that_sumo_has_saved_opens(network):
    network = network.rename(network.with_name("my town 100%.net.xml"))
    program, variables = sumo_program("sumo")
    command = [program, "-n", network.name, "-r", "later.rou.xml", "-C", "saved.sumocfg"]
    subprocess.run(command, cwd=network.parent, env=variables, check=True, capture_output=True)
    path = network.with_name("saved.sumocfg")
    assert "w-light_0" in lanes_of(path)
    with pytest.raises(UserError, match=r"later\.rou\.xml, which it names under <route-files>"):
        mipdm_gym.make_env(f"sumo:{path}")


@pytest.mark.parametrize(
    ("option", "encoding"),
    [
        ('<n v="straße.net.xml"/>', "utf-8"),
        ('<net value="${TOWN}/straße.net.xml"/>', "iso-8859-1"),
        ("<net-file>.\\straße.net.xml</net-file>", "cp850"),
    ],
)
def test_synonyms_variables_and_encodings(network, monkeypatch, option, encoding):
    monkeypatch.setenv("TOWN", str(network.parent))
    path = network.rename(network.with_name("straße.net.xml")).with_name("c.sumocfg")
    text = f'<?xml version="1.0" encoding="{encoding}"?><configuration>{option}</configuration>'
    path.write_bytes(text.encode(encoding))
    assert "w-light_0" in lanes_of(path)


@pytest.mark.parametrize(
    ("additional", "cause"),
    [
        (program("p", (9, NS, 'next="7"')), "has next='7'"),
        (program("p", (9, "Gr")), "no letter for link"),
        (program("p", (0, NS)), r"last \[0.0\] s"),
        (program("p", (9, NS), kind="NEMA"), "rings of its NEMA light"),
        ('<wautJunction wautID="w" junctionID="light"/>', "the WAUT 'w', which is not there"),
        ('<include href="additional-files.xml"/>', "includes itself"),
    ],
    ids=range(6),
)
def test_a_bad_additional_file_gets_its_cause(network, additional, cause):
    with pytest.raises(UserError, match=cause):
        mipdm_gym.make_env(configured(network, additional))


def test_routes_set_the_clock_of_a_configuration(network):
    late = maps.ROUTES.replace('begin="0" end="9000"', 'begin="7:00:00" end="7:01:00"')
    configuration = read_map_file(write_configuration(network, late)).sumo
    assert (configuration.begin, configuration.warm_up) == (25_200, 30)
