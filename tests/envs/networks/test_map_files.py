"""Users' networks with our traffic: what is read from each format, and what is refused."""

import codecs
import gzip
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mipdm_gym
from mipdm_gym import Scene, UserError
from mipdm_gym.envs.maps import netconvert, xml_files
from mipdm_gym.envs.maps.files import read_map_file
from tests.envs.adapters import files
from tests.envs.helpers import broken, driven_by
from tests.envs.networks import maps

ALL_RED = """<additional><tlLogic id="light" programID="own" type="static">
  <phase duration="500" state="rrrrrrrrrrrr"/></tlLogic></additional>"""


def start_of(path, **keywords):
    return mipdm_gym.make_env(path, **keywords).reset(seed=0)[0]


def test_gymnasiums_checker_passes(network):
    check_env(gym.make("mipdm/Map-v0", map=network).unwrapped)


def test_limits_lights_and_right_of_way_are_the_files(network):
    lanes = read_map_file(network).map.lanes
    assert [lanes[key].speed_limit for key in ("w-light_0", "side-sign_0")] == [14, 8]
    controls = {key: {line.control for line in lane.stop_lines} for key, lane in lanes.items()}
    assert controls["w-light_0"] == {"light"} and controls["side-sign_0"] == {"give_way"}
    assert controls["light-sign_0"] == set()
    west, north = (lanes[key].stop_lines[0].signal for key in ("w-light_0", "n-light_0"))
    seen = {(west.colour(time), north.colour(time)) for time in range(90)}
    assert seen == {("green", "red"), ("amber", "red"), ("red", "green"), ("red", "amber")}
    ways = [lanes[key] for key in lanes["e-sign_0"].successors]
    assert {way.movement: bool(way.yields_to) for way in ways} == {"straight": False, "left": True}


def test_a_configuration_brings_its_signal_programs(network):
    configuration = maps.write_configuration(network, additional=ALL_RED)
    line = Scene.from_observation(start_of(configuration, start="w-light_0")).lines[0]
    assert line.closes <= 0.0 and line.opens > 60.0


@pytest.mark.parametrize("form", ["sumo", "left", "opendrive", "osm", "commonroad"])
def test_idm_arrives_on_each_format(form, tmp_path):
    if form == "osm":
        name = maps.write_osm(tmp_path / "town.osm")
    elif form == "commonroad":
        name = f"map:{files.write(tmp_path, files.two_lanes(), '')}"
    else:
        name = maps.write_network(tmp_path, *["--lefthand"] * (form == "left"))
        name = maps.write_opendrive(name) if form == "opendrive" else name
    env = mipdm_gym.make_env(name, observation="map")
    assert env.unwrapped.drive_on == ("left" if form == "left" else "right")
    for seed in range(2):
        info = driven_by("idm", env, seed)
        assert info["is_success"] and not broken(info), (seed, info)


def test_an_extract_takes_its_side_from_the_keyword_and_is_converted_once(tmp_path, monkeypatch):
    path = maps.write_osm(tmp_path / "town.osm")
    first = start_of(path, drive_on="left")
    assert Scene.from_observation(first).zones[0].speed_limit == pytest.approx(30 / 3.6, abs=0.01)
    assert read_map_file(path, "left").map.drive_on == "left"
    monkeypatch.setattr(netconvert, "sumo_program", lambda _: (str(tmp_path / "absent"), {}))
    assert np.array_equal(start_of(path, drive_on="left"), first)


@pytest.mark.parametrize(
    ("start", "goal"), [("side-sign_0", "light-n_0"), ((201.6, -190.0), (1.6, 195.0))]
)
def test_a_user_names_the_start_and_the_goal(network, start, goal):
    env = mipdm_gym.make_env(network, start=start, goal=goal, density=0)
    env.reset(seed=0)
    assert env.unwrapped.bodies()[0, :2] == pytest.approx((201.6, -192.0), abs=3.0)
    assert driven_by("idm", env)["is_success"]
    assert env.unwrapped.bodies()[0, :2] == pytest.approx((1.6, 195.0), abs=3.0)


def test_a_batch_shares_its_map_and_has_a_route_for_each_row(network):
    envs = gym.make_vec("mipdm/Map-v0", 4, map=network)
    envs.reset(seed=0)
    assert len({id(envs.trip(row).map) for row in range(4)}) == 1
    assert len({envs.trip(row).goal.distance for row in range(4)}) == 4


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress,
        lambda data: codecs.BOM_UTF8 + data.replace(b"\n", b"\r\n"),
        lambda data: b"\n\n" + data + b"\n\x1a",
        lambda data: data.decode().encode("utf-16"),
    ],
    ids=["gzip", "windows", "blanks", "utf-16"],
)
@pytest.mark.parametrize("form", ["net.xml", "osm"])
def test_a_file_reads_alike_however_it_is_saved_or_named(network, saved, form, monkeypatch):
    clean = maps.write_osm(network.with_name("town.osm")) if form == "osm" else network
    clean.with_name(f"-my town, old.{form}").write_bytes(saved(clean.read_bytes()))
    monkeypatch.chdir(clean.parent)
    assert np.array_equal(start_of(f"-my town, old.{form}"), start_of(clean))


LANELET2 = b'<osm><relation id="1"><tag k="type" v="lanelet"/></relation></osm>'


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[: len(data) // 2], "XML is broken"),
        (lambda data: gzip.compress(data)[:900], "cut off or damaged"),
        (lambda data: b"", "empty"),
        (lambda data: b"%PDF-1.7", "not XML"),
        (lambda data: b"<routes/>", "its root is <routes>"),
        (lambda data: data.replace(b'speed="8.00"', b'speed="nan"'), "not a usable number"),
        (lambda data: LANELET2, "lacks a left or a right bound"),
        (lambda data: b'<osm><node id="1"/></osm>', "the lat of a <node 1> is missing"),
        (lambda data: b"<osm/>", "no roads that are open to cars"),
    ],
)
def test_a_bad_file_gets_its_cause(network, change, cause):
    network.write_bytes(change(network.read_bytes()))
    with pytest.raises(UserError, match=f"cannot drive on .*town.net.xml: .*{cause}"):
        mipdm_gym.make_env(network)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"start": "nowhere"}, "'nowhere' is not the id of a lane"),
        ({"goal": (900, 900)}, "more than 10 m from any lane"),
        ({"start": "sign-e_0", "goal": "light-w_0"}, "no route for a car"),
        ({"start": (1, 2, 3)}, "a lane's id or a point"),
        ({"drive_on": "left"}, "keeps right"),
        ({"density": 500}, "density"),
    ],
)
def test_a_bad_keyword_gets_its_cause(network, keywords, cause):
    with pytest.raises(UserError, match=cause):
        mipdm_gym.make_env(network, **keywords)


def test_a_network_for_buses_has_no_route(tmp_path):
    with pytest.raises(UserError, match="no route for a car"):
        mipdm_gym.make_env(maps.write_network(tmp_path, allow="bus"))


def test_the_size_limit_holds_once_unpacked(network, monkeypatch):
    network.write_bytes(gzip.compress(network.read_bytes() + b" " * 2**21))
    monkeypatch.setattr(xml_files, "MAX_BYTES", 2**20)
    with pytest.raises(UserError, match="limit of 1 MB"):
        mipdm_gym.make_env(network)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sumo", None)
    with pytest.raises(UserError, match=r"pip install .*\[sumo\]"):
        mipdm_gym.make_env(maps.write_osm(tmp_path / "town.osm"))
