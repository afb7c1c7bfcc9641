"""`verify` with the user's own signals, its output files, and a share that may be below."""

import json
from contextlib import nullcontext
from dataclasses import replace

import h5py
import numpy as np
import pytest
from stored_banks import spinning_bank

import tbank_dask as tbank
from tbank_dask.cli.main import main
from tbank_dask.cluster import dask_runner
from tbank_dask.coverage.geometry import Placement
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.physics.models.templates import model_named
from tbank_dask.physics.noise import aligo
from tbank_dask.records import Sample, Verdict
from tbank_dask.run import pipeline

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAND = "--psd-model aLIGO --f-low 30 --f-upper 512"
BANK = """mass1,mass2,s1z,s2z,approximant,f_lower,f_final
12,20,0.1,0.6,IMRPhenomD,30,0
9,8,0.3,0,IMRPhenomXAS,45,0
30,30,-0.5,-0.5,IMRPhenomXAS,30,80
"""
SIGNALS = [[30, 30, -0.5, -0.5], [20, 12, 0.6, 0.1], [9, 8, 0.3, 0]]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def open_runner(*args, **kwargs):
        command.clusters += 1
        return nullcontext(InProcess())

    def command(line):
        return main(line.split()), *capsys.readouterr()

    command.clusters = 0
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dask_runner, "open_runner", open_runner)
    (tmp_path / "bank.csv").write_text(BANK)
    np.savetxt("signals.csv", SIGNALS, delimiter=",", header=",".join(PARAMETERS))
    return command


def pycbc_match(signal, template, model, band):
    from pycbc.filter import match
    from pycbc.types import FrequencySeries
    from pycbc.waveform import get_fd_waveform

    frequency, waves = np.arange(2**15 + 1) / 8, []
    for binary, name, (low, high) in (signal, "IMRPhenomD", (30, 512)), (template, model, band):
        parameters = dict(zip(PARAMETERS, binary, strict=True))
        wave = get_fd_waveform(**parameters, approximant=name, delta_f=1 / 8, f_lower=20)[0]
        wave.resize(len(frequency))
        inside = (frequency >= low) & (frequency < high)
        waves.append(FrequencySeries(wave.numpy() * inside * 1e20, 1 / 8))
    psd = FrequencySeries(aligo(np.maximum(frequency, 10)) * 1e40, 1 / 8)
    return match(*waves, psd, 30, 512, subsample_interpolation=True)[0]


def test_each_signal_gets_a_row_with_the_match_of_its_template_s_own_waveform(run):
    words = f"verify bank.csv {BAND} --signal-file signals.csv --signal-approximant IMRPhenomD"
    code, out, _ = run(f"{words} --match-file m.csv --json")
    rows, summary = np.genfromtxt("m.csv", delimiter=",", names=True), json.loads(out)
    assert np.transpose([rows[name] for name in PARAMETERS]).tolist() == SIGNALS
    assert np.transpose([rows[f"template_{name}"] for name in PARAMETERS]).tolist() == SIGNALS
    assert rows["template_row"].tolist() == [2, 0, 1]
    own = ("IMRPhenomXAS", (30, 80)), ("IMRPhenomD", (30, 512)), ("IMRPhenomXAS", (45, 512))
    expected = [pycbc_match(s, s, *waveform) for s, waveform in zip(SIGNALS, own, strict=True)]
    np.testing.assert_allclose(rows["match"], expected, atol=1e-3)
    assert (code, summary["below"], summary["signals"], summary["deepest_holes"]) == (1, 2, 3, None)
    assert summary["template_approximants"] == ["IMRPhenomXAS", "IMRPhenomD"]

    code, out, _ = run(f"{words} --max-share-below 0.67")
    assert code == 0 and "2 of 3 signals below 0.97 (66.7%; 67% allowed)" in out
    assert "Signal model   IMRPhenomD" in out and "not sought" in out
    assert run(f"{words} --max-share-below 0.66")[0] == 1


@pytest.mark.parametrize("count", [1, 40])
def test_a_match_file_serves_as_a_signal_file_for_a_non_spinning_bank(count, tmp_path):
    band = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512}
    bank = tbank.build(tbank.Settings(**band, min_mass=8, max_mass=10, signals=count))
    drawn = tbank.verify(bank, match_file=tmp_path / "m.hdf")
    with h5py.File(tmp_path / "m.hdf") as file:
        assert file["population"].asstr()[::count].tolist() == list(drawn.populations)
        rows, match = file["template_row"][:], file["match"][:]
        np.testing.assert_array_equal(file["template_mass1"], bank.templates.mass1[rows])
    again = tbank.verify(bank, signal_file=tmp_path / "m.hdf")
    np.testing.assert_allclose(again.populations["signal_file"].match, match, atol=1e-4)
    assert again.passed and len(again.holes) == 0 and repr(again)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--signal-file signals.csv --match-file m.txt", "must end in one of .csv"),
        ("--signal-file signals.csv --match-file signals.csv", "would overwrite an input"),
        ("--signal-file signals.csv --match-file ./bank.csv", "would overwrite an input"),
        ("--signal-file signals.csv --report nowhere/r.html", "no folder nowhere"),
        ("--signal-file signals.csv --tau0-window 1 2", "--signal-file has none"),
        ("--signal-file absent.xml", "Cannot read absent.xml"),
        ("--signal-file signals.csv --signal-approximant EOB", "--signal-approximant is 'EOB'"),
        ("--signal-file signals.csv --max-share-below 5", "from 0 to 1"),
        ("--min-mass 8 --max-mass 30", "--max-bh-spin-mag"),
    ],
)
def test_bad_input_is_refused_before_any_cluster_starts(run, words, message):
    code, out, err = run(f"verify bank.csv {BAND} {words}")
    assert (code, out, run.clusters) == (2, "", 0) and message in err


@pytest.mark.parametrize("command", ["build", "watch --once"])
def test_an_unknown_model_is_refused_before_a_build(run, command, tmp_path):
    code, _, err = run(f"{command} {BAND} --min-mass 8 --max-mass 9 --approximant Phenom -o b.zarr")
    assert (code, run.clusters) == (2, 0) and "no frequency-domain model" in err
    assert not (tmp_path / "b.zarr").exists()


def test_a_failure_in_lal_is_one_message_that_names_the_binary(capfd):
    with pytest.raises(
        tbank.RunError, match=r"masses 9000 and 1\.5 with spins 0\.5 and 0: .*ratio"
    ):
        model_named("IMRPhenomXAS").strain(
            Binaries.of([9000], [1.5], spin1z=0.5), np.array([1.0, 2.0])
        )
    assert capfd.readouterr() == ("", "")


def test_a_hole_counts_as_one_signal_towards_the_share():
    def sample(*match):
        return Sample(*np.ones((2, len(match))), np.array(match))

    good = Verdict(1, 0.97, {"masses": sample(0.98, 0.99, 0.97)}, sample(0.5, 0.6))
    assert [replace(good, max_share_below=s).passed for s in (0, 0.24, 0.25)] == [
        False,
        False,
        True,
    ]
    assert not replace(good, holes=sample(np.nan), max_share_below=1).passed


@pytest.mark.parametrize(("allowed", "code"), [(0, 3), (0.01, 3), (0.02, 0)])
def test_a_build_with_holes_says_where_unless_their_share_is_accepted(
    run, allowed, code, monkeypatch
):
    bank = spinning_bank()
    coverage = replace(bank.coverage, match=np.r_[0.96, 0.96, bank.coverage.match[2:]])
    hole = Sample(*np.array([[20.0], [10.0], [0.9], [0.5], [-0.25]]))

    class Leaky:
        """A geometry whose repair fails, as none does on demand."""

        promises_cover = True

        def place(self, *_):
            return Placement(bank.templates, bank.seeds, hole, 1.0)

        def fitting_factors(self, *_):
            return coverage

        def estimate_size(self):
            return 50

        def draw(self, *_):
            return []

        warnings = advice = draw

    monkeypatch.setattr(pipeline, "geometry_of", lambda *args, **_: Leaky())
    region = "--min-mass 8 --max-mass 40 --max-bh-spin-mag 0.9"
    result = run(f"build {BAND} {region} --max-share-below {allowed} -o b.zarr")
    assert (result[0], Store("b.zarr").current()) == (code, None if code else 1)
    if code:
        assert "masses 20 and 10 with spins 0.5 and -0.25" in result[2] and "3 of 201" in result[2]
    else:
        for text in (result[1], run("info b.zarr")[1]):
            assert "IMRPhenomD" in text and "2% allowed" in text
            assert "spins up to 0.9" in text and "spins 0.500 and -0.250" in text
            assert "1 hole found, the deepest at 0.9000" in text.splitlines()[0]


def test_the_headline_counts_the_holes_that_a_share_lets_pass(run, tmp_path):
    region = "--min-mass 20 --max-mass 30 --max-bh-spin-mag 0.5 --signals 50 --max-share-below 1"
    line = f"verify bank.csv {BAND} {region}"
    holes = json.loads(run(f"{line} --json")[1])["deepest_holes"]
    code, out, _ = run(f"{line} --report r.html")
    found = f"{holes['below']} holes found, the deepest at {holes['worst']:.4f}"
    [headline] = [row for row in out.splitlines() if row.startswith("Passed")]
    assert code == 0 and found in headline
    assert f"{found}.</strong>" in (tmp_path / "r.html").read_text()


def test_signals_cut_by_their_own_start_are_named_and_are_whole_by_default(run, tmp_path):
    (tmp_path / "late.csv").write_text("mass1,mass2,spin1z,f_lower\n9,8,0.3,70\n9,8,0.3,30\n")
    (tmp_path / "run.toml").write_text("cut_signals = true\n")
    (tmp_path / "one.csv").write_text("mass1,mass2,spin1z\n9,8,0.3\n")
    line = f"verify one.csv {{}} {BAND} --signal-file late.csv --approximant IMRPhenomD --json"
    code, out, _ = run(line.format("run.toml"))
    cut = json.loads(out)
    assert (code, cut["signal_physics"]["cut_by_f_lower"]) == (1, 1)
    assert cut["whole_signals"]["worst"] == pytest.approx(1, abs=1e-4)
    assert (
        "1 cut by their own f_lower" in run(line.format("--cut-signals").removesuffix("--json"))[1]
    )
    for way in ("", "run.toml --whole-signals"):
        code, out, _ = run(line.format(way))
        assert (code, json.loads(out)["worst"]) == (0, pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize(
    ("model", "lambda2", "were", "not_tested"),
    [
        ("IMRPhenomD", 0, "no tides", []),
        ("IMRPhenomXPHM", 0, "no tides", ["precession", "higher modes"]),
        ("IMRPhenomD_NRTidalv2", 0, "no tides", ["tides"]),
        ("IMRPhenomD_NRTidalv2", 300, "their own tides", []),
    ],
)
def test_the_output_says_what_the_signals_were(run, tmp_path, model, lambda2, were, not_tested):
    (tmp_path / "one.csv").write_text(f"mass1,mass2,spin1z,lambda2\n6,2,0.3,{lambda2}\n")
    line = f"verify one.csv {BAND} --signal-file one.csv --approximant {model}"
    assert json.loads(run(f"{line} --json")[1])["signal_physics"]["not_tested"] == not_tested
    out = run(line)[1]
    assert f"face on and circular, with aligned spins and {were}" in out
    assert (f"the model's {' and '.join(not_tested)}" in out) == bool(not_tested)


def test_a_stored_bank_s_page_says_what_was_not_tested(tmp_path):
    [page] = tbank.report(spinning_bank(approximant="IMRPhenomXHM"), tmp_path / "r.html")
    assert "Not tested: the model&#x27;s higher modes" in page.read_text()


def test_inclined_signals_are_judged_by_what_the_model_does(run, tmp_path):
    (tmp_path / "tilted.csv").write_text("mass1,mass2,inclination\n30,10,1.4\n")
    line = f"verify bank.csv {BAND} --signal-file tilted.csv --signal-approximant"
    assert run(f"{line} IMRPhenomXP")[0] == 1
    if not hasattr(pytest.importorskip("lalsimulation"), "IMRPhenomXPNR"):
        pytest.skip("this LAL is older than IMRPhenomXPNR")
    code, out, _ = run(f"{line} IMRPhenomXPNR")
    assert code == 1 and "Signals were   inclined" in out


@pytest.mark.parametrize(
    "light",
    [
        ["0.2,0.2,0,IMRPhenomXAS"],  # with the heavy one's mass1, past the model's mass ratios
        ["2,2,0,TaylorF2", "3,2,0,TaylorF2"],  # a model that has no waveform for the heavy one
        ["8,1.4,0,IMRPhenomNSBH"],  # and one that has none for most binaries between the two
    ],
)
def test_signals_are_not_refused_over_a_binary_that_is_not_among_them(run, tmp_path, light):
    rows = ["300,200,0.1,IMRPhenomXAS", *light]
    (tmp_path / "mixed.csv").write_text("\n".join(["mass1,mass2,spin1z,approximant", *rows]))
    model = light[0].split(",")[-1]
    (tmp_path / "light.csv").write_text("\n".join(["mass1,mass2,spin1z,approximant", *light]))
    code, out, err = run(f"verify light.csv {BAND} --signal-file mixed.csv --json")
    assert code == 1, err
    found = json.loads(out)
    assert (found["signals"], found["below"]) == (len(rows), 1)
    assert found["template_approximants"] == [model]
