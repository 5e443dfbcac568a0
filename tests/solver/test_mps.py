"""MPS and QPS files: against problems stated by hand, and against HiGHS in both directions."""

import gzip
import pickle

import highspy
import numpy as np
import pytest
from scipy import sparse

from benchmarks.solver_families import KINDS, random_problem
from mipdm_gym.solver import Miqp, mps_reader, solve
from tests.solver.helpers import slalom

inf = np.inf
TEXT = """\
* A comment
NAME          plant
OBJSENSE
    MAX
ROWS
 N  profit
 L  oven
 G  demand
 E  up
 E  down
 N  spare
COLUMNS
    bread     profit    3.5            oven      2
    bread     up        1
    MARKER    'MARKER'                 'INTORG'
    open      profit    -4             demand    1
    shifts    down      1              spare     6
    MARKER    'MARKER'                 'INTEND'
    debt      oven      -1.25
    stock     demand    1
RHS
    rhs       profit    -7             oven      10
    rhs       demand    1              up        2
    rhs       down      5
RANGES
    range     oven      4              demand    -3
    range     up        1.5            down      -2
BOUNDS
 FR bound     bread
 LO bound     shifts    2
 UP bound     debt      -1
 UP bound     stock     1e30
QUADOBJ
    bread     bread     -2
    bread     debt      0.5
    debt      debt      -1
ENDATA
"""
PLANT = Miqp(
    P=[[2, 0, 0, -0.5, 0], [0] * 5, [0] * 5, [-0.5, 0, 0, 1, 0], [0] * 5],
    q=[-3.5, 4, 0, 0, 0],
    A=[[2, 0, 0, -1.25, 0], [0, 1, 0, 0, 1], [1, 0, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 6, 0, 0]],
    lower=[6, 1, 2, 3, -inf],
    upper=[10, 4, 3.5, 5, inf],
    lb=[-inf, 0, 2, -inf, 0],
    ub=[inf, 1, inf, -1, inf],
    integer=[0, 1, 1, 0, 0],
    constant=-7,
    column_names=["bread", "open", "shifts", "debt", "stock"],
    row_names=["oven", "demand", "up", "down", "spare"],
    negated=True,
)
FULL = TEXT.replace("QUADOBJ", "QMATRIX\n    debt      bread     0.5")
VARIANTS = {
    "as it is": TEXT,
    "QMATRIX": FULL,
    "QSECTION": TEXT.replace("QUADOBJ", "QSECTION      profit"),
    "the lower triangle": TEXT.replace("bread     debt ", "debt      bread"),
    "the quadratic part after the end": FULL.replace("QMATRIX", "ENDATA\nNAME plant\nQMATRIX"),
    "the sense in one line": TEXT.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
    "a named objective": TEXT.replace("ROWS", "OBJNAME\n profit\nROWS"),
    "no indents": "\n".join(" ".join(line.split()) for line in TEXT.splitlines()),
    "all indented": TEXT.replace("\n", "\n  "),
    "tabs and empty lines": TEXT.replace("    ", "\t").replace("\n", " \n\n"),
    "lower case": TEXT.lower(),
    "no names of sets": TEXT.replace("rhs", "").replace("range", "").replace("bound", ""),
    "a set named as its section": TEXT.replace("    rhs", "RHS"),
    "other numbers": TEXT.replace("3.5", "+.35D1").replace("1e30", "Inf"),
    "a typographic minus": TEXT.replace("-", "\N{MINUS SIGN}"),
    "comments in lines": TEXT.replace("down      5", "down      5   $ from the survey"),
    "other bounds": TEXT.replace("LO bound", "LI bound").replace(" FR", " BV bound open 1\n MI"),
    "Windows": TEXT.replace("\n", "\r\n").encode("utf-8-sig") + b"\x1a",
    "UTF-16": TEXT.encode("utf-16"),
    "Latin-1 and old line ends": ("* caf\xe9\n" + TEXT).replace("\n", "\r").encode("latin-1"),
    "gzip": gzip.compress(TEXT.encode()),
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content):
        file = tmp_path / "problem.mps"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return Miqp.read(file)

    return save_and_read


def assert_same(found, expected):
    for name in ("P", "A"):
        assert getattr(found, name).toarray() == pytest.approx(getattr(expected, name).toarray())
    for name in ("q", "lower", "upper", "lb", "ub", "integer", "constant", "negated"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-12), name


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(variant, read):
    problem = read(VARIANTS[variant])
    assert_same(problem, PLANT)
    assert (problem.column_names, problem.row_names) == (PLANT.column_names, PLANT.row_names)


def test_names_in_the_fixed_format_may_hold_spaces(read):
    problem = read(
        TEXT.replace("bread  ", "rye bun").replace("bread", "rye bun").replace("oven", "ov 1")
    )
    assert_same(problem, PLANT)
    assert (problem.column_names[0], problem.row_names[0]) == ("rye bun", "ov 1")


def test_only_the_first_of_several_sets_is_read(read):
    with pytest.warns(UserWarning, match="line 25: only the first RHS set, 'rhs', is read"):
        assert_same(read(TEXT.replace("RANGES", "    other     oven      99\nRANGES")), PLANT)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("* A comment", "Maximize obj: x", 1, "expected a section of an MPS file"),
        ("    MAX", "    UPWARD", 4, "expected MIN or MAX"),
        (" L  oven", " X  oven", 7, "type must be N, L, G or E"),
        (" E  down", " E  up", 10, "second row 'up'"),
        ("COLUMNS", "COLUMS", 12, "'COLUMS' is neither a known section"),
        ("3.5", "3,5", 13, "'3,5' is not a number: write a decimal point"),
        ("3.5", "nan", 13, "'nan' is not a number"),
        ("3.5", "1e999", 13, "must be finite"),
        ("bread     up ", "bread     upp", 14, "no row 'upp'"),
        ("bread     up  ", "bread     oven", 14, "second entry in row 'oven'"),
        ("bread     up        1", "bread     up", 14, "expected a column, and one or two rows"),
        ("'INTEND'", "'INTORG'", 18, "expected the marker 'INTEND'"),
        ("    MARKER    'MARKER'                 'INTEND'\n", "", 20, "no marker 'INTEND'"),
        ("rhs       down      5", "rhs       down", 24, "number for row 'down' is missing"),
        ("rhs       down      5", "rhs       down      inf", 24, "infinite limit"),
        ("RANGES", "RHS", 25, "second RHS section"),
        ("FR bound     bread", "FR bound     cake", 29, "no column 'cake'"),
        ("shifts    2", "shifts", 30, "number for column 'shifts' is missing"),
        ("LO bound", "XX bound", 30, "type must be one of"),
        ("LO bound", "SC bound", 30, "semi-continuous variables are not supported"),
        ("QUADOBJ", "QCMATRIX oven", 33, "quadratic constraints are not supported"),
        ("QUADOBJ", "QSECTION oven", 33, "quadratic constraints are not supported"),
        ("QUADOBJ", "SOS", 33, "special ordered sets are not supported"),
        ("QUADOBJ", "QMATRIX", 35, "no equal mirror"),
        ("debt      debt ", "debt      bread", 36, "only QMATRIX lists both triangles"),
        ("ENDATA\n", "", 36, "may have been cut off"),
    ],
)
def test_a_damaged_file_gets_its_line_and_the_cause(old, new, line, cause, read):
    with pytest.raises(ValueError, match=rf"problem\.mps, line {line}: .*{cause}"):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "ends without ENDATA"),
        ("NAME\nROWS\n N obj\nENDATA", "no columns"),
        (TEXT.replace("MAX", "MIN"), "not convex"),
        (gzip.compress(TEXT.encode())[:-20], "damaged gzip file"),
        (b"PK\x03\x04\x00\x00\x08", "neither text nor gzipped text"),
        (gzip.compress(b"*" * 2**21), "more than the limit of 1 MiB"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_convex_problem_is_refused(content, cause, read, monkeypatch):
    monkeypatch.setattr(mps_reader, "MAX_BYTES", 2**20)
    with pytest.raises(ValueError, match=rf"problem\.mps.*{cause}"):
        read(content)


def test_a_file_cut_off_anywhere_is_refused(read):
    for end in range(0, len(TEXT) - 1, 7):
        with pytest.raises(ValueError, match=r"line \d+"):
            read(TEXT[:end])


def from_highs(highs):
    lp, hessian = highs.getLp(), highs.getModel().hessian_
    n, matrix, sign = lp.num_col_, lp.a_matrix_, lp.sense_.value
    A = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, n))
    P = np.zeros((n, n))
    if hessian.dim_:
        P = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), (n, n)).toarray()
    P = sign * (np.tril(P) + np.tril(P, -1).T)
    limits = lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_
    integer = [kind.value for kind in lp.integrality_] or None
    return Miqp(P, sign * lp.col_cost_, A, *limits, integer, sign * lp.offset_, negated=sign < 0)


def test_highs_reads_what_we_write_and_we_read_what_it_writes(tmp_path):
    ours, theirs = tmp_path / "ours.mps", tmp_path / "theirs.mps"
    wide = Miqp(q=[1, 0, 0, 0], lb=[0, -inf, -inf, -3], ub=[inf, inf, 4, -1], integer=True)
    idle = Miqp(q=[1, 0, 0], A=[[1, 0, 0]], lower=1, lb=[0, -1, 0])
    drawn = [random_problem(seed, kind) for seed in range(4) for kind in KINDS]
    for p in (PLANT, wide, idle, slalom(stages=3), *drawn):
        p.write(ours)
        assert_same(Miqp.read(ours), p)
        highs = highspy.Highs()
        highs.silent()
        assert highs.readModel(str(ours)) == highspy.HighsStatus.kOk
        kept = np.isfinite(p.lower) | np.isfinite(p.upper)  # HiGHS drops free rows.
        limits = p.lower[kept], p.upper[kept], p.lb, p.ub
        expected = Miqp(p.P, p.q, p.A[kept], *limits, p.integer, p.constant, negated=p.negated)
        assert_same(from_highs(highs), expected)
        highs.writeModel(str(theirs))
        back = Miqp.read(theirs)  # HiGHS may have moved columns that are in no row.
        order = [back.column_names.index(name) for name in highs.getLp().col_names_]
        limits = back.lower, back.upper, back.lb[order], back.ub[order], back.integer[order]
        P, q, A = back.P[order][:, order], back.q[order], back.A[:, order]
        assert_same(Miqp(P, q, A, *limits, back.constant, negated=back.negated), expected)


def test_a_written_file_keeps_every_digit_and_the_small_limit_of_a_range(tmp_path):
    problem = Miqp([[1 / 3]], [0.1 + 0.2], [[1e-17], [np.pi]], [-1e15, 0.3], [0.1, 1e15])
    problem.write(tmp_path / "problem.qps.gz")
    assert gzip.decompress((tmp_path / "problem.qps.gz").read_bytes()).startswith(b"NAME")
    back = Miqp.read(tmp_path / "problem.qps.gz")
    found = *back.P.data, *back.q, *back.A.data, back.upper[0], back.lower[1]
    assert found == (1 / 3, 0.1 + 0.2, 1e-17, np.pi, 0.1, 0.3)


def test_names_that_mps_cannot_hold_are_mended_and_stay_distinct(tmp_path):
    columns = ["s[0]", "a b", "a_b", "*x", "name", "bound", "\xe9" * 300]
    problem = Miqp(q=np.arange(7), A=np.eye(2, 7), upper=1, lb=-1, column_names=columns)
    problem.row_names = ["obj", "rhs"]
    problem.write(tmp_path / "problem.mps")
    back, highs = Miqp.read(tmp_path / "problem.mps"), highspy.Highs()
    assert back.column_names == ["s[0]", "a_b_1", "a_b", "_*x", "_name", "bound", "\xe9" * 120]
    assert back.row_names == ["obj", "rhs"]
    highs.silent()
    highs.readModel(str(tmp_path / "problem.mps"))
    assert_same(from_highs(highs), problem)


def test_a_write_that_fails_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "mine.mps").write_text("mine")
    for path in ("folder", "missing/problem.mps"):
        with pytest.raises(OSError, match="cannot write"):
            PLANT.write(tmp_path / path)
    with pytest.raises(ValueError, match="row 'r0', whose lower limit is above its upper"):
        Miqp(q=[1], A=[[1]], lower=2, upper=1).write(tmp_path / "mine.mps")
    assert {path.name for path in tmp_path.rglob("*")} == {"folder", "mine.mps"}
    assert (tmp_path / "mine.mps").read_text() == "mine"


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["a"], "must hold 2 names, not 1"),
        (["a", "a"], "'a' more than once"),
        (["a", 3], r"column_names\[1\] must be a string"),
        ("ab", "must be a list of strings"),
    ],
)
def test_wrong_names_are_refused(names, cause):
    with pytest.raises(ValueError, match=cause):
        Miqp(q=[1, 2], column_names=names)
    with pytest.raises(ValueError, match=cause):
        Miqp(q=[1, 2]).column_names = names


def test_a_pickle_from_before_there_were_names_still_works(tmp_path):
    problem = Miqp(q=[1.0], lb=2)
    for name in ("column_names", "row_names", "negated"):
        del vars(problem)[name]
    old = pickle.loads(pickle.dumps(problem))
    old.write(tmp_path / "old.mps")
    assert old.column_names is None
    assert solve(Miqp.read(tmp_path / "old.mps")).objective == 2
