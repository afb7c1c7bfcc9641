"""`verify` as a review: whole rows of signal files, weights by volume, and two banks."""

import csv
import json
import subprocess
import sys
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

import h5py
import lal
import lalsimulation
import numpy as np
import pytest
from reviewing import NOISE, aligned, every_match, settings_for, turned

import tbank_dask as tbank
from tbank_dask.cli.main import main
from tbank_dask.cluster import dask_runner
from tbank_dask.io.banks.reading.readers import read_signal_file
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics import volume

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

XPHM, HEAVY = "IMRPhenomXPHM", ((30, 45), (15, 30))
BAND = {"f_low": 25, "f_upper": 512}
FLAGS = "--psd-model aLIGO --f-low 25 --f-upper 512"
REGION = "--min-mass 25 --max-mass 40 --max-bh-spin-mag 0.6 --signals 12"
BANK = aligned(30, *HEAVY, approximant="IMRPhenomXAS")


def saved(name, columns):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    return name


def rows_of(name):
    with Path(name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dask_runner, "open_runner", lambda **_: nullcontext(InProcess()))
    saved("bank.csv", BANK.columns)
    return lambda words: (main(f"verify bank.csv {FLAGS} {words}".split()), *capsys.readouterr())


def test_the_figures_are_those_of_pycbc_s_own_programs(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    signals = turned(XPHM, 10, *HEAVY, distance=np.linspace(400, 900, 10))
    settings = settings_for(psd_model="aLIGO")
    match, sigma, _ = import_module("benchmarks.peers.banksim").banksim(
        settings, BANK, signals, XPHM, tmp_path
    )
    program = Path(sys.executable).with_name("pycbc_banksim_match_combine")
    subprocess.run([program, "--match-files", "matches.txt", "-o", "all.hdf"], check=True)
    given = {"signal_file": "signals.xml", "signal_approximant": XPHM, "match_file": "m.hdf"}
    summary = tbank.verify("bank.hdf", settings, **given).summary()
    with h5py.File("all.hdf") as theirs, h5py.File("m.hdf") as ours:
        assert ours["match"][:] == pytest.approx(match, abs=0.002)
        assert ours["optimal_snr"][:] == pytest.approx(sigma, rel=0.005)
        assert ours["latitude"][:] == pytest.approx(signals.latitude, abs=1e-6)
        for form in volume.FORMS:
            effective, fraction = (
                theirs[k + form][()] for k in ("eff_fitting_factor", "sig_rec_fac")
            )
            assert summary[f"effective_fitting_factor{form}"] == pytest.approx(effective, abs=0.001)
            assert summary[f"recovery_fraction{form}"] == pytest.approx(fraction, abs=0.003)


@pytest.mark.parametrize("model", [XPHM, "IMRPhenomTPHM", "SpinTaylorT4"])
def test_a_row_with_the_lighter_body_first_keeps_its_waveform(model):
    signals = turned(model, 2, (24, 28), (12, 16))
    signals = signals.with_columns(mass1=signals.mass2, mass2=signals.mass1)
    options = {"signal_approximant": model, "use_sky_location": True, "sample_rate": 1024}
    file = saved("s.csv", signals.columns)
    verdict = tbank.verify("bank.csv", noise=NOISE, signal_file=file, **BAND, **options)
    match, sigma = every_match(settings_for(), BANK, signals, model, sky=True)
    found = verdict.populations["signal_file"]
    assert (found.mass1 > found.mass2).all()
    assert found.match == pytest.approx(match.max(axis=1), abs=0.003)
    assert found.optimal_snr == pytest.approx(sigma, rel=0.01)


@pytest.mark.parametrize("model", [None, "IMRPhenomXAS"])
def test_aligned_signals_have_the_snr_of_their_distance_and_orientation(model):
    signals = turned("TaylorF2", 3, (8, 9), (6, 7), (0, 0), distance=[100, 200, 400])
    saved("plain.csv", {"mass1": [8], "mass2": [7]})
    options = {"signal_file": saved("s.csv", signals.columns), "use_sky_location": True}
    options |= {"approximant": model} if model else {"cutoff": "isco"}
    found = tbank.verify("plain.csv", noise=NOISE, **BAND, **options).populations["signal_file"]
    sigma = every_match(settings_for(), BANK[:1], signals, model or "TaylorF2", sky=True)[1]
    assert found.optimal_snr == pytest.approx(sigma, rel=0.005)


def test_bilby_s_angles_give_the_spins_that_lal_turns_back_into_them():
    angles = {"theta_jn": 1.1, "phi_jl": 0.4, "tilt_1": 0.9, "tilt_2": 2.0, "phi_12": 1.3}
    angles |= {"a_1": 0.7, "a_2": 0.4}
    rest = {"mass_1": 36, "mass_2": 20, "reference_frequency": 50, "phase": 0.6, "psi": 0.2}
    row = angles | rest | {"luminosity_distance (Gpc)": 0.8, "chi_p": 0.55}
    found = read_signal_file(saved("s.csv", {k: [v] for k, v in row.items()}), 1).binaries
    spins = [found.column(f"spin{body}{axis}")[0] for body in "12" for axis in "xyz"]
    back = lalsimulation.SimInspiralTransformPrecessingWvf2PE(
        found.inclination[0], *spins, 36, 20, 50, 0.6
    )
    assert back == pytest.approx(list(angles.values()), abs=1e-6)
    assert (found.f_ref[0], found.polarization[0], found.distance[0]) == (50, 0.2, 800)


def test_pycbc_s_polar_angles_and_degrees():
    row = {"mass1": 9, "mass2": 8, "spin1_a": 0.5, "spin1_polar (deg)": 90, "inclination_deg": 60}
    row["spin1_azimuthal"] = lal.PI_2
    found = read_signal_file(saved("s.csv", {k: [v] for k, v in row.items()}), 1).binaries
    values = [found.column(name)[0] for name in ("spin1x", "spin1y", "spin1z", "inclination")]
    assert values == pytest.approx([0, 0.5, 0, np.pi / 3])


@pytest.mark.parametrize(
    ("columns", "words", "message"),
    [
        ({"spin1x": 0.3}, "", "IMRPhenomXAS has none. Use a model with precession"),
        ({"eccentricity": 0.1}, f"--signal-approximant {XPHM}", "such as TaylorF2Ecc"),
        ({"lambda2": 300}, "--signal-approximant IMRPhenomTPHM", "has tides"),
        ({"spin1x": 0.9, "spin1z": 0.9}, "", "must be at most 1"),
        ({"spin1x": 0.3, "theta_jn": 1}, "", "theta_jn is not the inclination"),
        ({"a_1": 0.5, "tilt_1": 1, "iota": 1}, "", "Tilts go with theta_jn"),
        ({"inclination": 45}, "", "must be in radians"),
        ({}, "--face-on", "applies to drawn signals"),
        ({}, "--images plots", "Give --report"),
        ({}, "--min-effective-fitting-factor 97", "at most 1"),
        ({}, "--compare s.csv --match-file s.csv", "overwrite an input"),
    ],
)
def test_what_cannot_be_honoured_is_refused(run, columns, words, message):
    saved("s.csv", {k: [v] for k, v in ({"mass1": 30, "mass2": 20} | columns).items()})
    code, _, err = run(f"--signal-file s.csv {words}")
    assert code == 2 and message in err


def test_a_bank_s_eccentricity_needs_a_model_that_has_it(run):
    saved("bank.csv", BANK.with_columns(eccentricity=0.1).columns)
    saved("s.csv", {"mass1": [30], "mass2": [20]})
    code, _, err = run("--signal-file s.csv")
    assert code == 2 and "has eccentricity, and IMRPhenomXAS has none" in err


def test_the_match_file_keeps_text_and_the_place_of_a_signal_that_lal_cannot_make(run):
    names = ["=1+1", 'a, "b" 100%', "007"]
    columns = {"mass1": [35, 9000, 20], "mass2": [20, 8, 35], "name": names, "match": [1, 2, 3]}
    columns |= {
        "spin1x": [0.5] * 3,
        "spin2y": [0.4] * 3,
        "spin1z": [0.5] * 3,
        "inclination": [1] * 3,
    }
    line = f"--signal-approximant {XPHM} --signal-file"
    summary = json.loads(run(f"{line} {saved('s.csv', columns)} --match-file m.csv --json")[1])
    assert (summary["signals"], summary["unmade"]["count"]) == (2, 1)
    assert summary["unmade"]["first"][0]["row"] == 1
    rows = rows_of("m.csv")
    assert [row["name"] for row in rows] == ["'=1+1", *names[1:]]
    assert [(row["file_match"], row["file_mass1"]) for row in rows][2] == ("3", "20")
    assert [(row["match"] == "nan", "ratio" in row["unmade"]) for row in rows] == [
        (False, False),
        (True, True),
        (False, False),
    ]
    out = run(f"{line} m.csv --match-file again.hdf")[1]
    assert "LAL could not make 1 more signal" in out and "signal 2, masses 9000 and 8" in out
    with h5py.File("again.hdf") as file:
        assert file["match"][0] == pytest.approx(float(rows[0]["match"]), abs=1e-4)
        assert file["name"].asstr()[1] == names[1]


@pytest.mark.parametrize(("masses", "unmade"), [((9000, 8), [1]), ((30, 30), [])])
def test_an_aligned_signal_is_left_out_only_if_lal_cannot_make_it(run, masses, unmade):
    saved("s.csv", {"mass1": [35, masses[0]], "mass2": [20, masses[1]], "spin1z": [0.5, 0.5]})
    summary = json.loads(run(f"--signal-file s.csv --signal-approximant {XPHM} --json")[1])
    assert [each["row"] for each in summary["unmade"]["first"]] == unmade
    assert summary["signals"] == 2 - len(unmade)


def test_drawn_signals_follow_their_model_unless_face_on(run):
    line = f"{REGION} --signal-approximant {XPHM} --match-file m.csv"
    summary = json.loads(run(f"{line} --json")[1])
    assert (summary["deepest_holes"], summary["unmade"]["count"]) == (None, 0)
    assert summary["signal_physics"]["spins"] == "precessing"
    sizes = [np.linalg.norm([float(r[f"spin1{a}"]) for a in "xyz"]) for r in rows_of("m.csv")]
    assert len(sizes) == 36 and 0.4 < max(sizes) <= 0.6
    reached = summary["effective_fitting_factor"]
    code, out, _ = run(f"{line} --min-effective-fitting-factor {reached - 1e-4}")
    assert (code, summary["passed"]) == (0, False) and "not sought among such signals" in out
    assert run(f"{line} --min-effective-fitting-factor {reached + 1e-4}")[0] == 1
    summary = json.loads(run(f"{line} --face-on --json")[1])
    assert summary["deepest_holes"] and summary["signal_physics"]["orientation"] == "face on"


@pytest.mark.parametrize("model", ["", f"--signal-approximant {XPHM}"])
def test_two_banks_get_the_figures_that_each_gets_alone(run, model):
    saved("few.csv", BANK[:5].columns)
    both = json.loads(run(f"{REGION} {model} --compare few.csv --json")[1])["comparison"]
    saved("bank.csv", BANK[:5].columns)
    alone = json.loads(run(f"{REGION} {model} --json")[1])
    assert (both["other"]["name"], both["difference"]["templates"]) == ("few.csv", 25)
    for key in volume.FIGURES:
        assert both["other"][key] == pytest.approx(alone[key], abs=1e-6)
        assert (
            0 < both["difference"][key] == pytest.approx(both["bank"][key] - alone[key], abs=1e-5)
        )


def test_the_errors_are_the_scatter_of_repeated_checks():
    rng, found = np.random.default_rng(0), []
    for _ in range(600):
        match, weights = rng.uniform(0.8, 0.98, 400), rng.uniform(0.3, 1, 400) ** 3
        other = match + rng.uniform(0, 0.02, 400)
        found.append([volume.recovery(match, weights), volume.difference(match, other, weights)])
    values, errors = np.split(np.array(found), 2, axis=2)
    assert errors.mean(axis=0) == pytest.approx(values.std(axis=0), rel=0.1)


def test_source_frame_masses_get_a_note(run):
    saved("s.csv", {"m1_src": [20], "m2_src": [15], "z": [0.5]})
    assert "were multiplied by 1 + z" in run("--signal-file s.csv")[1]
