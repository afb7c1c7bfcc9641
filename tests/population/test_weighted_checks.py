"""`verify` with a population, and with weighted signals."""

import numpy as np
import pytest
from quick_commands import tbank

import tbank_dask
from tbank_dask import InputError, Settings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512, "method": "fitted", "signals": 200}
WIDER = {"min_mass": 6, "max_mass": 12}  # than the bank, which so loses the lightest signals
FIGURE = "recovery_fraction"


@pytest.fixture(scope="module")
def bank():
    return tbank_dask.build(Settings(**BAND, min_mass=7, max_mass=12))


@pytest.fixture(scope="module")
def plain(bank):
    return tbank_dask.verify(bank, **WIDER, signals=4000)


def kept(sample, weight):
    return np.average(sample.match**3, weights=weight * sample.optimal_snr**3)


def test_the_headline_comes_from_the_masses_alone(plain):
    summary, figure = plain.summary(), kept(plain.populations["masses"], 1)
    assert summary[FIGURE] == pytest.approx(figure) and summary["volume_signals"] == "masses"
    assert summary[f"{FIGURE}_error"] == summary["populations"]["masses"][f"{FIGURE}_error"]
    assert abs(kept(plain.populations["border"], 1) - figure) > 0.01


def test_a_population_weighs_the_volume_the_goal_and_a_comparison(bank, plain):
    rng = np.random.default_rng(0)
    masses = np.sort(rng.uniform(6, 12, (2, 500_000)), axis=0)
    mass2, mass1 = masses[:, rng.random(masses.shape[1]) < (masses[1] / 6) ** -12]
    listed = tbank_dask.verify(bank, signal_file={"mass1": mass1, "mass2": mass2})
    expected = kept(listed.populations["signal_file"], 1)
    assert expected < plain.summary()[FIGURE] - 0.1
    goal = (plain.summary()[FIGURE] - 0.03) ** (1 / 3)
    options = {"compare": bank[::2], "min_effective_fitting_factor": goal}
    verdict = tbank_dask.verify(bank, **WIDER, signals=2000, population="m1**-12", **options)
    summary = verdict.summary()
    assert summary[FIGURE] == pytest.approx(expected, abs=0.03) and not verdict.passed
    assert summary["population"] == "mass1**-12"
    this, other, change = (summary["comparison"][key][FIGURE] for key in summary["comparison"])
    theirs = verdict.other.populations["population"]
    assert this == summary[FIGURE] and change == pytest.approx(this - other)
    assert other == pytest.approx(kept(theirs, verdict.populations["population"].weight))


def test_a_weight_counts_as_so_many_copies_also_in_the_match_file(bank, tmp_path):
    signals = {"mass1": np.array([6.2, 9, 11]), "mass2": np.array([6.1, 8, 10])}
    copies = {name: values.repeat([5, 1, 0]) for name, values in signals.items()}
    expected = tbank_dask.verify(bank, signal_file=copies).summary()[FIGURE]
    for listed in signals | {"Weight": [2.5, 0.5, 0]}, tmp_path / "m.csv":
        match_file = None if listed == tmp_path / "m.csv" else tmp_path / "m.csv"
        summary = tbank_dask.verify(bank, signal_file=listed, match_file=match_file).summary()
        assert summary[FIGURE] == pytest.approx(expected) and summary["weighted"]


def test_a_review_weighs_the_spins_that_its_signals_end_up_with(tmp_path):
    (tmp_path / "one.csv").write_text("mass1,mass2\n42,42\n")
    region = {"min_mass": 40, "max_mass": 44, "max_bh_spin_mag": 0.8, "signals": 20}
    model = {"approximant": "IMRPhenomD", "signal_approximant": "IMRPhenomXP"}
    band = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 256}
    verdict = tbank_dask.verify(
        tmp_path / "one.csv",
        population="exp(-(spin1z - 0.4)**2 / 0.005)",
        **region,
        **model,
        **band,
    )
    signals = verdict.populations["population"]
    assert signals.has("spin1x") and signals.has("inclination")
    assert np.average(signals.spin1z, weights=signals.weight) == pytest.approx(0.4, abs=0.06)


def test_the_page_shows_where_the_volume_is_lost(bank, tmp_path):
    (path,) = tbank_dask.export(bank, tmp_path / "bank.hdf")
    (tmp_path / "run.toml").write_text('population_file = "absent.csv"\nworkers = 1')
    flags = "--population", "salpeter", "--report", tmp_path / "page.html"
    code, out, _ = tbank("verify", path, tmp_path / "run.toml", *flags)
    assert code == 0 and "for the population salpeter" in out
    assert "volume is lost" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    "option", [{"signal_file": {"mass1": [9.0], "mass2": [8.0]}}, {"tau0_window": (1, 2)}]
)
def test_a_population_needs_signals_of_the_whole_region(bank, option):
    with pytest.raises(InputError, match="A population"):
        tbank_dask.verify(bank, population="salpeter", **option)
