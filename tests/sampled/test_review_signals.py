"""Signals are PyCBC's, and those that LAL cannot make are named."""

import numpy as np
import pytest
from reviewing import NOISE, SCALE, aligned, pycbc_strain, review, settings_for, turned
from scipy.stats import kstest

from tbank_dask import InputError
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models import signals as models
from tbank_dask.sampled.grid import Grid, Weight
from tbank_dask.sampled.populations import isotropic
from tbank_dask.sampled.signals import signals_of, strain_on

HEAVY = (20, 60), (10, 40)


@pytest.mark.parametrize(
    ("model", "heavier", "lighter", "f_low"),
    [
        ("IMRPhenomXPHM", (10, 30), (1.5, 3), 25),
        ("IMRPhenomXPHM", (150, 250), (20, 150), 10),
        ("IMRPhenomXP", (8, 20), (1.2, 2), 25),
        ("IMRPhenomXO4a", (20, 60), (5, 20), 20),
        ("IMRPhenomPv2", (10, 200), (5, 100), 15),
        ("IMRPhenomD", (10, 200), (5, 100), 15),
        ("IMRPhenomHM", (30, 200), (10, 100), 15),
        ("TaylorF2", (8, 20), (5, 10), 25),
        ("IMRPhenomXPNR", (20, 60), (5, 20), 20),
        ("SpinTaylorT5", (8, 10), (6, 8), 30),
    ],
)
def test_a_signal_is_pycbcs(model, heavier, lighter, f_low):
    settings, table = settings_for(f_low=f_low), turned(model, 3, heavier, lighter)
    bins = Grid(Weight.of(NOISE, f_low, 512), 1 / 16, np.arange(16 * f_low, 16 * 512))
    for row, signal in enumerate(signals_of(table, f_low, use_sky_location=True)):
        ours = strain_on(bins, models.signal_model(model), signal) * (SCALE / models.SCALE)
        theirs = pycbc_strain(table, row, model, settings, 16, sky=True)[bins.numbers]
        powers = bins.power(ours), bins.power(theirs)
        assert powers[0] == pytest.approx(powers[1], rel=0.002)
        series = np.fft.ifft(ours * theirs.conj() * bins.weight, 16 * 2048, norm="forward")
        assert np.abs(series).max() > 0.999 * np.sqrt(np.prod(powers))


def test_only_models_that_agree_with_themselves_are_made_at_few_frequencies():
    assert models.signal_model("IMRPhenomXPHM").takes_any_frequencies
    assert not models.signal_model("TaylorF2").takes_any_frequencies  # which would have no end


def test_other_harmonics_are_noticed():
    names = "IMRPhenomXHM", "IMRPhenomTPHM", "EccentricFD", "IMRPhenomXP", "TaylorF2Ecc"
    assert [models.signal_model(name).has_harmonics for name in names] == [1, 1, 1, 0, 0]


def test_a_signal_that_cannot_be_made_is_named_and_stops_nothing(capfd):
    rows = [
        ({}, ""),
        ({"mass2": 30}, ""),
        ({"mass2": 30, "approximant": "IMRPhenomXP"}, ""),
        ({"mass2": 30, "approximant": "IMRPhenomPv2"}, ""),
        ({"mass2": 30, "approximant": "IMRPhenomTPHM"}, ""),
        ({"mass2": 30, "spin1x": 0, "spin1z": 0}, ""),
        ({"mass2": 29.99997}, ""),
        ({"approximant": "IMRPhenomXAS"}, "transverse spins"),
        ({"spin1x": 0.95, "spin1z": 0.95}, "must be <= 1"),
        ({"eccentricity": 0.1}, "leaves out eccentricity"),
        ({"lambda1": 300}, "leaves out tides"),
        ({"f_lower": 600}, "above the band"),
        ({"f_final": 20}, "no power"),
        ({"approximant": "EccentricTD"}, "leaves out spin"),
        ({"approximant": "EccentricTD", "spin1x": 0, "spin1z": 0}, "needs an eccentricity"),
    ]
    usual = {"mass1": 30, "mass2": 20, "spin1x": 0.5, "spin1z": 0.3, "inclination": 1.0}
    signals = Binaries.join(
        [Binaries.of(**{k: [v] for k, v in (usual | r).items()}) for r, _ in rows]
    )
    found = review(settings_for(), aligned(60, *HEAVY), signals, "IMRPhenomXPHM")
    for (_, cause), failure in zip(rows, found.failure, strict=True):
        assert cause in failure.lower() and bool(cause) == bool(failure)
    failed = found.failure != ""
    assert np.isnan([found.match[failed], found.sigma[failed]]).all()
    assert (found.template[failed] == -1).all() and (found.match[~failed] > 0.8).all()
    assert capfd.readouterr() == ("", "")


def test_a_batch_in_which_every_signal_fails():
    signals = turned("IMRPhenomXP", 2, *HEAVY)
    assert all(review(settings_for(), aligned(3, *HEAVY), signals, "IMRPhenomD").failure)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("IMRPhenomXPMH", "Did you mean IMRPhenomXPHM"),
        ("NRSur7dq4", "set LAL_DATA_PATH"),
        ("SEOBNRv4_ROM", "set LAL_DATA_PATH"),
        ("TEOBResum_ROM", "set LAL_DATA_PATH"),
        ("PhenSpinTaylorRD", "crashes"),
    ],
)
def test_a_model_that_cannot_serve_is_refused(name, words, monkeypatch, capfd):
    monkeypatch.delenv("LAL_DATA_PATH", raising=False)
    with pytest.raises(InputError, match=f"--signal-approximant.*{words}"):
        review(settings_for(), aligned(3, *HEAVY), aligned(1, *HEAVY), name)
    assert capfd.readouterr() == ("", "")


def test_drawn_signals_are_isotropic_within_their_limits():
    drawn, most = aligned(4000, *HEAVY), np.tile([0.9, 0.3], 2000)
    one, two = (
        isotropic(drawn, "IMRPhenomXP", (most, 0.05), np.random.default_rng(0)) for _ in "12"
    )
    assert all(np.array_equal(one.columns[name], two.columns[name]) for name in one.columns)
    shares = [(np.cos(one.inclination) + 1) / 2, (np.sin(one.latitude) + 1) / 2]
    shares += [angle / (2 * np.pi) for angle in (one.coa_phase, one.polarization, one.longitude)]
    for body, limit in ((1, most), (2, 0.05)):
        spin = np.array([getattr(one, f"spin{body}{axis}") for axis in "xyz"])
        size = np.linalg.norm(spin, axis=0)
        assert (size <= limit).all()
        shares += [size / limit, *((spin / size + 1) / 2)]
    assert min(kstest(share, "uniform").pvalue for share in shares) > 1e-3


def test_a_model_without_precession_keeps_the_drawn_spins():
    drawn = aligned(50, *HEAVY)
    signals = isotropic(drawn, "IMRPhenomXHM", (0.9, 0.9), np.random.default_rng(0))
    assert np.array_equal(signals.parameters, drawn.parameters)
    assert signals.has("inclination") and not signals.has("spin1x")
