"""The language of conditions: its meaning against NumPy and PyCBC, and its refusals."""

import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tbank_dask.errors import InputError
from tbank_dask.physics.binaries.parameters import DECLARED, Parameter
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import is_rule, parse_condition, parse_rule, remnant
from tbank_dask.physics.conditions.parser import MAX_DEPTH, MAX_LENGTH
from tbank_dask.physics.conditions.quantities import KNOWN_TO_PYCBC, Quantities

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(max_examples=150, deadline=None, derandomize=True, database=None)
F_LOW = 20.0
GREATEST_STAR = 2.834648092299807  # solar masses, in the 2H table


def drawn(count=200, mass1=(1, 100), mass2=(1, 100)):
    rng = np.random.default_rng(5)
    masses = np.sort([np.exp(rng.uniform(*np.log(span), count)) for span in (mass1, mass2)], 0)
    spins = rng.uniform(-0.99, 0.99, (2, count))
    return Binaries.of(masses[1], masses[0], spin1z=spins[0], spin2z=spins[1])


BINARIES = drawn()


def condition(text):
    return parse_condition(text, "--constraint")


def rule(text):
    return parse_rule(text, "--min-match")


def by_numpy(text, b=BINARIES):
    """Python's own reading of a text that this file wrote."""
    total = b.mass1 + b.mass2
    names = {"abs": np.abs, "sqrt": np.sqrt, "log": np.log, "N": np.float64, **b.columns}
    names |= {"mtotal": total, "q": b.mass1 / b.mass2, "eta": b.mass1 * b.mass2 / total**2}
    names["chi_eff"] = (b.mass1 * b.spin1z + b.mass2 * b.spin2z) / total
    with np.errstate(all="ignore"):
        return eval(text, names)


NAMES = st.sampled_from(["mass1", "mass2", "mtotal", "q", "eta", "spin1z", "spin2z", "chi_eff"])
# N marks a number, so that NumPy and not Python divides it by 0.
NUMBERS = st.sampled_from(["0", "1", "2", ".5", "3.", "20", "1e-2"]).map("N({})".format)
ARITHMETIC = st.recursive(
    NAMES | NUMBERS,
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", " - ", "*", "/", "**"]), inner).map("".join)
        | st.builds("{}({})".format, st.sampled_from(["", "-", "abs", "sqrt", "log"]), inner)
        | inner.map("-{}".format)
    ),
    max_leaves=5,
)
COMPARISONS = st.tuples(ARITHMETIC, st.sampled_from(["<", "<=", " > ", ">="]), ARITHMETIC).map(
    lambda c: f"({''.join(c)})" if np.ndim(by_numpy("".join(c))) else f"({c[0]}{c[1]}spin1z)"
)
TRUTHS = st.recursive(
    COMPARISONS,
    lambda inner: (
        st.tuples(inner, st.sampled_from("&|"), inner).map("".join) | inner.map("~({})".format)
    ),
    max_leaves=4,
)


@seeded
@given(TRUTHS)
def test_a_random_condition_means_what_it_does_to_numpy(marked):
    expected, text = by_numpy(marked), marked.replace("N", "")
    parsed = condition(text)
    assert parsed == condition(text.replace("&", " and ").replace("|", " or ").replace("~", "not "))
    for each, wanted in ((parsed, expected), (parsed.negated(), ~expected)):
        assert condition(each.text).truth == each.truth
        assert np.array_equal(each.holds(BINARIES, F_LOW), wanted)
        clauses = [clause.holds(BINARIES, F_LOW) for clause in each.clauses()]
        assert np.array_equal(np.all(clauses, axis=0), wanted)
        excess = each.excess(BINARIES, F_LOW)
        assert np.isfinite(excess).all()
        assert (excess[wanted] <= 0).all() and (excess[~wanted] >= 0).all()


PIECES = "q mass1 1 .5 1e999 ( ) < >= == & | ~ - ** / and or not abs else : 0.9: ' \" , é \0 \n"


@settings(seeded, max_examples=400)
@given(st.text(max_size=20) | st.lists(st.sampled_from([*PIECES.split(" "), " "])).map("".join))
def test_junk_is_refused_with_its_place_or_parses_for_good(junk):
    for parse, text in ((condition, junk), (rule, junk), (rule, f"1:q<2{junk} 2:else")):
        try:
            parsed = parse(text)
        except InputError as error:
            _, quoted, caret = str(error).splitlines()
            assert quoted.isprintable() and caret.strip() == "^"
        else:
            assert parse(parsed.text) == parsed


@pytest.mark.parametrize(
    ("parse", "marked", "message"),
    [
        (condition, "q < 2 and @mtotl > 3", "Did you mean mtotal?"),
        (condition, "@sqr(q) > 3", "Did you mean sqrt?"),
        (condition, "q < 2 @AND q > 1", "in lower case"),
        (condition, "q @== 1", "no volume"),
        (condition, "q < 2 and spin1z @!= 0", "no volume"),
        (condition, "@mass1 + 2", "a comparison is needed"),
        (condition, "q < 2 or @mass1", "a comparison is needed"),
        (condition, "1 + (@q < 2) > 1", "a number is needed"),
        (condition, "mtotal>@4&q<3", "each comparison in brackets"),
        (condition, "q@^2 < 3", "**"),
        (condition, "@(q < 3", "never closed"),
        (condition, "q < 3@)", "unmatched"),
        (condition, "q <@", "not a condition"),
        (condition, "@", "empty"),
        (condition, "@1 < 2", "two constants"),
        (condition, "q < @1e999", "too large"),
        (condition, "@q.real > 1", "Use only names"),
        (condition, "q < @True", "Use only names"),
        (condition, "@q in q", "Compare with"),
        (condition, "@abs > 1", "in brackets"),
        (condition, "@open(q) > 1", "Unknown function"),
        (condition, "q < 2 @# and q > 1", "this character"),
        (condition, "@inclination > 1", "Unknown name"),
        (rule, "0.99:mtotal>50@", "must end with VALUE:else"),
        (rule, "SPAtmplt:mtotal<4 IMRPhenomD@", "must end with VALUE:else"),
        (rule, "0.97:@else 0.99:q>2 0.9:else", "Put this entry last"),
        (rule, "0.99:q>2 0.98:@mchrp>2 0.97:else", "Did you mean mchirp?"),
        (rule, "0.99:q>2,0.97@:else", "a blank between entries"),
        (rule, "0.99:q>2 @'0.97:else", "never closed"),
        (rule, "0.99:q>2 @:else", "VALUE:CONDITION"),
    ],
)
def test_a_mistake_is_marked_at_its_place(parse, marked, message):
    text = marked.replace("@", "")
    with pytest.raises(InputError) as refusal:
        parse(text)
    problem, quoted, caret = str(refusal.value).splitlines()
    assert problem.startswith("--") and message in problem
    assert (quoted, caret) == ("    " + text, " " * (4 + marked.index("@")) + "^")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(" * 900 + "q<2" + ")" * 900, "too deeply"),
        ("-" * 1900 + "q<2", "too deeply"),
        ("q+" * 900 + "q<2", "too deeply"),
        ("q**" * 600 + "q<2", "too deeply"),
        ("~" * 1900 + "(q<2)", "too deeply"),
        ("q<2" + " " * MAX_LENGTH, "characters"),
        ("q<1e15 or " * 150 + "q<2", "characters"),  # only when it is written out
        (0.97, "must be text"),
    ],
    ids=range(8),
)
def test_length_and_depth_are_bounded(text, message):
    with pytest.raises(InputError, match=message) as refusal:
        condition(text)
    assert len(str(refusal.value)) < 400


def test_the_deepest_condition_survives_a_store_and_a_worker():
    deepest = condition("not " + "1-(" * (MAX_DEPTH - 1) + "q" + ")" * (MAX_DEPTH - 1) + "<2")
    assert condition(deepest.text).truth == pickle.loads(pickle.dumps(deepest)).truth


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        (" m1 >\n05 and\xa0q<+2.50", "mass1>5 and q<2.5"),
        ("q<2and eta>1e-05", "q<2 and eta>1e-05"),
        ("mtotal<100000000000000000001", "mtotal<1e+20"),
        ("~(sqrt(chi_eff)<-.5)|(q-05>2**-q)", "not sqrt(chi_eff)<-0.5 or q-5>2**-q"),
    ],
)
def test_the_text_that_stores_keep(typed, stored):
    assert condition(typed).text == condition(stored).text == stored


def test_conditions_are_values():
    first = condition("(1.0 < mass_ratio) & (q < 3) and not total_mass >= 5")
    assert first.text == "1<q<3 and mtotal<5"
    assert first.names == {"q", "mtotal"}
    assert [clause.text for clause in first.clauses()] == ["1<q", "q<3", "mtotal<5"]
    assert first.negated().text == "1>=q or q>=3 or mtotal>=5"
    assert len({first, first.negated().negated(), pickle.loads(pickle.dumps(first))}) == 1
    with pytest.raises(FrozenInstanceError):
        first.text = "q<2"


def test_the_border_belongs_to_one_side():
    on_it = Binaries.of([3.0], [1.0])
    verdicts = [condition(f"mtotal {op} 4").holds(on_it, F_LOW)[0] for op in ("<", "<=", ">", ">=")]
    assert verdicts == [False, True, False, True]
    assert condition("mtotal < 4").excess(on_it, F_LOW)[0] == 0


def test_further_names_and_parameters_declared_later(monkeypatch):
    monkeypatch.setitem(DECLARED, "charge", Parameter("charge", "", limits=("least", "most")))
    binaries = Binaries.of([2, 2], 1, charge=[0.1, 0.4], inclination=1)
    parsed = parse_condition("charge * inclination > 0.2", "--where", ["inclination"])
    assert parsed.holds(binaries, F_LOW).tolist() == [False, True]
    assert np.sign(parsed.excess(binaries, F_LOW)).tolist() == [1, -1]


def test_a_parameter_may_have_the_name_of_a_python_keyword():
    assert parse_condition("2 < lambda * q", "--constraint", ["lambda"]).text == "2<lambda*q"


def test_duration_counts_from_f_low():
    stars = Binaries.of([1.4], [1.4])  # 160 s from 20 Hz, and 54 s from 30 Hz
    assert condition("155 < duration < 165").holds(stars, 20.0)[0]
    assert condition("52 < duration < 57").holds(stars, 30.0)[0]


def test_no_binaries_give_no_answers():
    parsed = condition("duration > 1 or remnant_mass > 0 and sqrt(chi_eff) < 0.5")
    assert parsed.holds(BINARIES[:0], F_LOW).shape == parsed.excess(BINARIES[:0], F_LOW).shape
    assert len(rule(f"a:{parsed} b:else").index(BINARIES[:0], F_LOW)) == 0


def test_the_excess_of_masses_is_a_log_ratio():
    ratio = BINARIES.mass1 / BINARIES.mass2
    for text in ("q > 2", "mass1 - 2*mass2 > 0", "0 > (2*mass2 - mass1) / mtotal"):
        assert condition(text).excess(BINARIES, F_LOW) == pytest.approx(np.log(2 / ratio))
    assert condition("spin1z > 0").excess(BINARIES, F_LOW) == pytest.approx(-BINARIES.spin1z)


def test_a_root_that_is_always_defined_adds_no_border():
    at_rest = Binaries.of([2.0], [1.0])
    for text in ("sqrt(spin1z**2 + spin2z**2) < 0.5", "sqrt(eccentricity) < 0.5"):
        assert condition(text).excess(at_rest, F_LOW)[0] < -0.1


def at(points):
    masses, spins = np.exp(points[:, :2]), np.clip(points[:, 2:], -0.999, 0.999)
    return Binaries.of(masses.max(1), masses.min(1), spin1z=spins[:, 0], spin2z=spins[:, 1])


@pytest.mark.parametrize(
    "text",
    [
        "mtotal < 4",
        "chi_eff > 0",
        "abs(chi_eff) < 0.1",
        "mass1 - 2*mass2 > 0",
        "abs(mass1 - 3*mass2) < 1",
        "mass1 > 10 + 5*chi_eff",
        "log(mchirp) > 1",
        "sqrt(chi_eff) > 0.5",
        "log(chi_eff) > -1",
        "duration > 2",
        "remnant_mass > 0",
        "remnant_mass > 0.01",
        "remnant_mass < 0.01 * mass2",
    ],
)
def test_newtons_method_finds_the_border_from_both_sides(text):
    parsed, start, step = condition(text), drawn(60, mass2=(1, 10)), 1e-6
    assert 0 < parsed.holds(start, F_LOW).sum() < len(start)
    points = np.column_stack([np.log(start.parameters[:, :2]), start.parameters[:, 2:]])
    for _ in range(30):
        excess = parsed.excess(at(points), F_LOW)
        moved = [parsed.excess(at(points + step * axis), F_LOW) for axis in np.eye(4)]
        slope = (np.array(moved) - excess) / step
        at_wall = (np.abs(points[:, 2:]) >= 0.99).T
        slope[2:][at_wall & (excess * slope[2:] * points[:, 2:].T < 0)] = 0  # not through it
        points -= np.clip(excess * slope / (slope**2).sum(0), -1, 1).T
        points[:, 2:] = np.clip(points[:, 2:], -0.99, 0.99)
    assert np.abs(parsed.excess(at(points), F_LOW)).max() < 1e-6
    near = [parsed.holds(at(points + 1e-4 * axis), F_LOW) for axis in (*np.eye(4), *-np.eye(4))]
    assert (np.any(near, axis=0) & ~np.all(near, axis=0)).all()


@pytest.mark.parametrize("in_plane", [0.0, 0.1])
def test_the_remnant_is_pycbcs(in_plane):
    from pycbc.conversions import remnant_mass_from_mass1_mass2_cartesian_spin_eos as pycbcs

    stars = drawn(300, mass1=(1, 20), mass2=(0.5, GREATEST_STAR))
    stars = stars.with_columns(spin1x=in_plane, spin1y=-in_plane / 2)
    expected = pycbcs(stars.mass1, stars.mass2, stars.spin1x, stars.spin1y, stars.spin1z)
    assert 0.2 < np.mean(expected > 0) < 0.8
    assert Quantities(stars, F_LOW)["remnant_mass"] == pytest.approx(expected, rel=1e-9, abs=1e-13)


@pytest.mark.parametrize("operator", ["<", "<=", ">", ">="])
@pytest.mark.parametrize(
    "sides", ["remnant_mass {} 0", "0.01 {} remnant_mass", "remnant_mass/q{}0"]
)
def test_the_remnants_excess_has_a_sign_where_nothing_is_left(sides, operator):
    parsed = condition(sides.format(operator))
    expected = np.where(parsed.holds(BINARIES, F_LOW), -1, 1)
    assert np.array_equal(np.sign(parsed.excess(BINARIES, F_LOW)), expected)


@pytest.mark.parametrize("spin", [0.0, 0.99])
def test_the_excess_leads_back_from_a_star_too_heavy_to_be_one(spin):
    mass2 = GREATEST_STAR + np.array([-1e-12, 1e-12, 0.1, 1, 3])
    binaries = Binaries.of(np.full(5, 6.0), mass2, spin1z=spin)
    parsed = condition("remnant_mass > 0")
    assert parsed.holds(binaries, F_LOW).tolist() == [spin > 0, False, False, False, False]
    rises = np.diff(parsed.excess(binaries, F_LOW))
    assert abs(rises[0]) < 1e-6 and (rises[1:] > 0.01).all()


def test_without_pycbc_the_remnant_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pycbc", None)
    remnant._equation_of_state.cache_clear()
    parsed = condition("remnant_mass > 0")
    with pytest.raises(InputError, match=r"\.\[pycbc\]"):
        parsed.holds(BINARIES, F_LOW)


def test_nothing_heavy_is_imported():
    program = """
import sys
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import parse_condition
parse_condition("remnant_mass > 0", "").excess(Binaries.of([5], [1.4]), 20)
print(*{"pycbc", "lal", "scipy", "numba"} & set(sys.modules), end="")
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == ""


def test_a_rule_may_have_blanks_and_quotes():
    plain = rule("0.99:(mtotal>50)&(q<3) 0.97:else")
    assert plain.text == "0.99:mtotal>50 and q<3 0.97:else"
    assert plain.values == ("0.99", "0.97")
    assert [plain.wording(0), plain.wording(1)] == ["mtotal>50 and q<3", "else"]
    assert plain == rule(plain.text) == pickle.loads(pickle.dumps(plain))
    assert plain == rule(" 0.99: total_mass > 50 and q < 3\n0.97:ELSE ")
    assert plain == rule("""'0.99:mtotal > 50 and q < 3' "0.97:else" """)
    assert rule("0.97:else").zone(0) == []
    assert is_rule(plain.text) and not any(map(is_rule, ["0.97", 0.97, "IMRPhenomD", None]))


def test_zones_are_where_pycbc_gives_each_value():
    from pycbc.io.record import WaveformArray
    from pycbc.waveform.bank import parse_approximant_arg

    parsed = rule(
        "A:total_mass < 6 B:2 < q < 4 and not sqrt(chi_eff) > 0.5 "
        "C:(mchirp > 20 or eta < 5e-2) and abs(spin1z) < log(2) D:else"
    )
    entries = parsed.for_pycbc()
    assert " " not in "".join(entries) and rule(" ".join(entries)) == parsed
    with np.errstate(invalid="ignore"):
        expected = parse_approximant_arg(entries, WaveformArray.from_kwargs(**BINARIES.columns))
    assert set(expected) == set(parsed.values)
    assert np.array_equal(np.array(parsed.values)[parsed.index(BINARIES, F_LOW)], expected)
    for entry, value in enumerate(parsed.values):
        inside = np.all([clause.holds(BINARIES, F_LOW) for clause in parsed.zone(entry)], axis=0)
        assert np.array_equal(inside, expected == value)
    for name in "duration", "remnant_mass", "lambda1", "eccentricity":
        assert rule(f"A:{name}>4 B:else").for_pycbc() is None
    assert {*WaveformArray.default_fields(), *WaveformArray._virtualfields} >= KNOWN_TO_PYCBC
