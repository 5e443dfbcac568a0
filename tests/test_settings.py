"""The reader of users' YAML."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

from mipdm_gym import UserError, settings
from mipdm_gym.settings import Settings


class Wheel(Settings):
    radius: float = 0.3
    driven: bool = False


class Cart(Settings):
    name: str = ""
    mass: float = 1.0
    wheels: tuple[Wheel, ...] = ()


CLEAN = "name: café\nmass: 1000.0\nwheels:\n  - {radius: 3.5, driven: true}\n"
EXPECTED = Cart(name="café", mass=1000.0, wheels=(Wheel(radius=3.5, driven=True),))


def load(folder, content, overrides=None):
    path = folder / "cart.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return settings.load(Cart, path, overrides)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding, newline):
    assert load(tmp_path, CLEAN.replace("\n", newline).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("1000.0", "1e3"),
        ("1000.0", "01000"),
        ("1000.0", "+1000.\t"),
        ("3.5", '"3.5"'),
        ("true", "Yes"),
        ("mass: ", "mass:\u00a0"),
        ("name", "---\nname"),
        ("{radius: 3.5,", "{<<: {radius: 3.5, driven: false},"),
    ],
)
def test_a_file_reads_alike_however_it_was_typed(tmp_path, clean, typed):
    assert load(tmp_path, CLEAN.replace(clean, typed)) == EXPECTED


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name: x\nmas: 3", "line 2: mas: unknown key; did you mean 'mass'"),
        ("wheels:\n- {}\n- radios: 1", r"line 3: wheels\[1\].radios: .* did you mean 'radius'"),
        ("mass: 1\nname: x\nmass: 2", "line 3: duplicate key 'mass', first on line 1"),
        ("\nmass: .nan", "line 2: mass: should be a finite number"),
        ("mass: 1e999", "line 1: mass: should be a finite number"),
        ("mass: 3 kg", "line 1: mass: should be a valid number, not '3 kg'"),
        ("mass: true", "line 1: mass: true does not fit"),
        ("mass:", "line 1: mass: .* not an empty value"),
        ("wheels: [{radius: 3,5}]", "line 1: .* with a point, not a comma"),
        ("wheels: 4", "line 1: wheels: should be a list"),
        ("wheels:\n\t- {}", "line 2: YAML allows no tabs"),
        ("wheels: [{}\nmass: 1", "line 2: not valid YAML: .* from line 1"),
        ("- 1", "line 1: expected `key: value` lines"),
        ("mass: 1\n---\nmass: 2", "line 3: a second document"),
        ("mass: !!python/object/apply:os.getcwd []", "line 1: tags .* are not supported"),
        ("wheels: &loop [*loop]", r"line 1: \*loop names no finished anchor"),
        ("mass: " + "[" * 5000, "nested deeper than the limit of 16"),
        (LAUGHS, "more than the limit of 20000 values"),
        ("#" * 300_000, "larger than the limit of 256 KB"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is this a text file"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_mistake_gives_the_file_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(UserError, match=f"cart.yaml.*{message}"):
        load(tmp_path, content)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "none.yaml", tmp_path):
        with pytest.raises(UserError, match="cannot read"):
            settings.load(Cart, path)


def test_overrides_merge_into_mappings_and_lists_and_take_the_blame(tmp_path):
    cart = load(tmp_path, CLEAN, {"mass": 2, "wheels": {0: {"radius": 1}}})
    assert cart == Cart(name="café", mass=2, wheels=(Wheel(radius=1, driven=True),))
    with pytest.raises(UserError, match=r"^overrides of .*wheels\[0\].radius"):
        load(tmp_path, CLEAN, {"wheels": {0: {"radius": "wide"}}})
    with pytest.raises(UserError, match=r"^mas: unknown key"):
        settings.validate(Cart, {"mas": 1})


WORDS = st.text("abc é:#-", min_size=1, max_size=6).map(lambda text: f"k{text}k")
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-999, 999) | st.floats(allow_nan=False) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(WORDS, VALUES, max_size=3))
def test_what_a_yaml_library_writes_is_read_back(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "data.yaml"
    YAML(typ="safe", pure=True).dump(data, path)
    assert settings.read(path).data == data


@given(st.binary(max_size=30) | st.text("mas: -[]{}&*!%|>?'\"\\\n\t1x", max_size=30))
def test_any_bytes_load_or_give_a_user_error(tmp_path_factory, content):
    try:
        assert isinstance(load(tmp_path_factory.getbasetemp(), content), Cart)
    except UserError as error:
        assert "cart.yaml" in str(error)
