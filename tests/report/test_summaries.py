"""What a run says: a short summary, in a user's words, and progress for a log."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import real_processes as real
from reviewing import NOISE, every_match, turned
from stored_banks import spinning_bank

import tbank_dask as tbank
from tbank_dask.cli.main import make_parser
from tbank_dask.cli.output import describe_bank, describe_verdict
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.records import Sample, Verdict
from tbank_dask.report import markup, wording
from tbank_dask.report.plots import matches
from tbank_dask.run.losses import with_spacing
from tbank_dask.settings import keys_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LOGGING_RUN = """
import sys, time
from tbank_dask.cli import main
from tbank_dask.cli.commands import info
from tbank_dask.cluster import progress

def run(args):
    time.sleep(0.2)
    tasks = progress.Progress("lines", range(4), bar=False)
    tasks.advance(0), tasks.refresh(), time.sleep(0.2), tasks.close(), time.sleep(0.2)
    return 0

progress.LOG_SECONDS, info.info, sys.argv = 0.05, run, ["tbank", "info", "bank.zarr"]
main.main()
"""


def test_a_summary_has_one_figure_of_volume_unless_it_is_verbose():
    bank = spinning_bank()
    bank = replace(bank, coverage=bank.coverage.with_columns(optimal_snr=1.0))
    short, verbose = (describe_bank(bank.summary(), verbose=each) for each in (False, True))
    first, second, *rest = short.splitlines()
    assert first == "Passed: 50 templates, 0 of 200 signals below 0.97, worst match 0.9710"
    assert f"Volume kept    {np.mean(bank.coverage.match**3):.2%}" in second
    assert not re.search("%|fitting factor|--", "".join(rest))
    assert "effective fitting factor" in verbose and "Signals were" in short


def test_a_bank_shows_only_its_own_stages_and_by_their_names():
    bank = replace(spinning_bank(), stage_times={"seeds": 0.0, "lines": 2, "seams": 1, "holes": 4})
    time = dict(wording.bank_rows(bank.summary()))["Time"]
    assert time == "7.0 s (placing templates 3.0, searching for holes 4.0)"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"min_mass": 15, "max_mass": 100}, "masses 15 to 100"),
        ({"min_mass2": 1.4, "max_mass2": 1.4}, "lighter mass 1.4"),
        ({"min_chirp_mass": 2, "max_mass_ratio": 4}, "chirp mass from 2, mass ratio up to 4"),
        ({"max_spin1z": 0.5}, "heavier body's spin -0.5 to 0.5"),
        ({"max_eccentricity": 0.1, "f_ref": 20}, "eccentricity up to 0.1 at 20 Hz"),
    ],
)
def test_a_region_is_in_words(settings, words):
    assert wording.region_rows(settings) == [("Region", words)]


def test_no_limit_is_left_out_of_the_words():
    keys = keys_of("region", "spin", "tides and eccentricity", "rules")
    for key in (*keys, "min_duration", "min_bh_spin_mag"):
        [(_, text)] = wording.region_rows({key: 0.125})
        assert "0.125" in text or key == "equal_spins"


def test_a_heading_names_the_bank():
    summary = replace(spinning_bank(), version=3).summary()
    assert wording.heading(summary, "runs/o4.zarr/") == (
        "o4.zarr, version 3: 50 templates for masses 8 to 40"
    )
    assert wording.heading(spinning_bank().summary(), None).startswith("Bank: 50 templates for")


def test_a_review_tells_spacing_from_physics_as_pycbc_s_matches_do():
    bank, signals = spinning_bank(12, min_mass=25), turned("IMRPhenomXPHM", 6, (33, 40), (25, 30))
    signals = signals.with_model("IMRPhenomXPHM")
    verdict = with_spacing(tbank.verify(bank, noise=NOISE, signal_file=signals), InProcess())
    aligned = Binaries(columns={name: signals.column(name) for name in PARAMETERS})
    spaced = every_match(bank.settings, bank.templates.binaries, aligned, "IMRPhenomD", 4)[0]
    summary, sample = verdict.summary(), verdict.pooled
    kept = np.average(spaced.max(axis=1) ** 3, weights=sample.optimal_snr**3)
    assert summary["spacing_only"]["recovery_fraction"] == pytest.approx(kept, abs=3e-3)
    assert summary["spacing_only"]["lacking"][:2] == ["precession", "higher modes"]
    lost = re.search(
        r"([\d.]+)%: (\S+)% to the spacing.* (\S+)% to phys", markup.check_page(summary, [])
    )
    total, spacing, physics = map(float, lost.groups())
    assert total == pytest.approx(100 * (1 - summary["recovery_fraction"]), abs=0.01)
    assert spacing == pytest.approx(100 * (1 - kept), abs=0.3)
    assert spacing + physics == pytest.approx(total, abs=0.02)
    inclination = sample.inclination[sample.match.argmin()]
    text = describe_verdict(summary, verbose=False)
    assert re.search(f"precessing spin 0.\\d+, inclination {inclination:.2f} rad", text)


def test_a_cell_with_few_signals_does_not_flatten_the_map_s_colours():
    signals = spinning_bank(400).templates.binaries
    match = np.where(signals.mass1 / signals.mass2 > 4.4, 0.5, 0.95)
    sample = Sample.matched(signals, match).with_columns(optimal_snr=1.0)
    sample = sample[(match > 0.5) | (np.cumsum(match == 0.5) == 1)]
    verdict = Verdict(50, 0.97, {"masses": sample}, sample[:0])
    mesh = matches.effective_fitting_factor(verdict, None).figure.axes[1].collections[0]
    assert mesh.get_array().min() < mesh.norm.vmin


def test_signals_like_the_templates_lose_only_to_spacing():
    bank = spinning_bank()
    verdict = tbank.verify(bank, signal_file=bank.coverage[:5].binaries)
    rows = dict(wording.verdict_rows(with_spacing(verdict, InProcess()).summary()))
    assert "all to the spacing" in rows["Volume lost"]


def test_a_log_gets_lines_of_progress_in_and_between_stages():
    command = [sys.executable, "-c", LOGGING_RUN]
    done = subprocess.run(command, capture_output=True, text=True, env=real.environment())
    said = [re.fullmatch(r"\S+  0:00:\d\d in; (.*)", line)[1] for line in done.stderr.splitlines()]
    assert (said[0], said[-1]) == ("working", "working, after placing templates")
    assert any(line.startswith("placing templates: 25%, 1/4 tasks, about") for line in said)
    assert done.stdout == ""


@pytest.mark.parametrize("command", ["build", "verify", "watch"])
def test_help_has_the_common_flags_first(command):
    flags = re.findall(r"^  (--[\w-]+)", make_parser()[1][command].format_help(), re.MULTILINE)
    assert {"--asd-file", "--min-mass", "--f-low", "--min-match"} <= set(flags[:16])
