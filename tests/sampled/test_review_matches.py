"""The best match in a bank, against every template tried in turn."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from reviewing import aligned, every_match, review, settings_for, turned

from tbank_dask.cluster.values import decode, encode
from tbank_dask.io.noise.load import load_noise
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled import fitting
from tbank_dask.sampled.matching import clusters, subspaces, tasks

HEAVY, STARS = ((20, 60), (10, 40)), ((1.39, 1.41), (1.39, 1.41), (0.05, 0.05))
UNEQUAL = (9, 10), (2.9, 3), (0.9, 0.05)


def agree(settings, bank, signals, model, seconds=8, sky=False):
    found = review(settings, bank, signals, model, use_sky_location=sky)
    every, sigma = every_match(settings, bank, signals, model, seconds, sky)
    assert found.match == pytest.approx(every.max(axis=1), abs=0.002)
    assert found.match == pytest.approx(every[np.arange(len(every)), found.template], abs=0.002)
    assert found.sigma == pytest.approx(sigma, rel=0.003)
    return found


@pytest.mark.parametrize(
    "model", ["IMRPhenomXPHM", "IMRPhenomTPHM", "IMRPhenomPv2", "IMRPhenomXHM", "SEOBNRv4_opt"]
)
def test_heavy_signals(model):
    rate = 4096 if model.startswith("SEOB") else 1024
    signals = turned(model, 6, *HEAVY, distance=400)
    agree(settings_for(sample_rate=rate), aligned(150, *HEAVY), signals, model, seconds=4)


@pytest.mark.parametrize("rate", [None, 700.0])
def test_in_continuous_time_and_at_any_sample_rate(rate):
    settings = settings_for(sample_rate=rate, f_upper=300)
    signals = turned("IMRPhenomXPHM", 6, *HEAVY)
    agree(settings, aligned(100, *HEAVY), signals, "IMRPhenomXPHM", seconds=4)


def test_the_sky_position_counts_only_on_request():
    case = settings_for(), aligned(40, *HEAVY), turned("IMRPhenomXP", 5, *HEAVY), "IMRPhenomXP"
    assert np.abs(agree(*case, sky=True).sigma / agree(*case).sigma - 1).max() > 0.2


def test_the_best_template_may_be_far_from_the_signal_in_parameters():
    bank, signals = aligned(200, *UNEQUAL), turned("IMRPhenomXPHM", 8, *UNEQUAL)
    found = agree(settings_for(f_low=35), bank, signals, "IMRPhenomXPHM", seconds=16)
    gap = np.abs(bank.spin1z - signals.spin1z[:, None])
    assert (gap < gap[np.arange(8), found.template, None]).sum(axis=1).max() > 20


def test_signals_that_no_template_is_near():
    signals = turned("IMRPhenomXP", 6, (6, 12), (3, 6))
    found = agree(settings_for(), aligned(100, *HEAVY), signals, "IMRPhenomXP", seconds=16)
    assert found.match.max() < 0.6


@pytest.mark.parametrize(
    ("model", "columns"),
    [
        ("TaylorF2Ecc", {"eccentricity": 0.1, "f_ref": 30}),
        ("IMRPhenomPv2_NRTidalv2", {"lambda1": 900, "lambda2": 1500, "f_ref": 100}),
    ],
)
def test_eccentricity_tides_and_the_reference_frequency(model, columns):
    settings, bank = settings_for(f_low=60, approximant="TaylorF2"), aligned(60, *STARS)
    found = agree(settings, bank, turned(model, 3, *STARS, **columns), model, seconds=16)
    plain = review(settings, bank, turned(model, 3, *STARS), model)
    assert np.abs(found.match - plain.match).max() > 0.005


def test_each_waveform_has_its_own_model_start_and_end():
    rng = np.random.default_rng(3)
    bank = aligned(
        120,
        (10, 14),
        (8, 10),
        approximant=rng.choice(["", "TaylorF2", "IMRPhenomD"], 120),
        f_lower=rng.choice([0, 20, 33, 41], 120),
        f_final=rng.choice([0, 0, 170], 120),
    )
    own = {"f_lower": [0, 10, 30, 45, 0, 0], "approximant": ["", "IMRPhenomPv2"] * 3}
    signals = turned("IMRPhenomXP", 6, (10, 14), (8, 10), **own)
    agree(settings_for(sample_rate=None), bank, signals, "IMRPhenomXP")


def test_a_template_that_starts_late_loses_the_signals_early_power():
    bank = aligned(1, (5, 6), (4, 5))
    whole = review(settings_for(), bank, bank, "IMRPhenomXAS").match
    late = review(settings_for(max_duration=1.0), bank, bank, "IMRPhenomXAS").match
    assert whole == pytest.approx(1, abs=1e-4) and 0.6 < late < 0.9


class Recording(InProcess):
    """Passes results through the store's encoding, and keeps the batches."""

    def __init__(self):
        self.batches = {}

    def map(self, stage, function, shared, batches, arrived=None):
        self.batches.setdefault(stage, []).extend(batches)
        return decode(encode(super().map(stage, function, shared, batches)))


def test_a_bank_in_many_slabs_gives_the_same_matches(monkeypatch):
    case = settings_for(), aligned(600, *HEAVY), turned("IMRPhenomXPHM", 20, *HEAVY)
    whole, runner = review(*case, "IMRPhenomXPHM"), Recording()
    monkeypatch.setattr(clusters, "SLAB_FILTERS", 40)
    monkeypatch.setattr(tasks, "TASK_SLABS", 2)
    monkeypatch.setattr(tasks, "TASK_SIGNALS", 8)
    monkeypatch.setattr(fitting, "TASKS_AT_ONCE", 3)
    assert review(*case, "IMRPhenomXPHM", runner).match == pytest.approx(whole.match, abs=1e-3)
    sent = runner.batches["review"] + runner.batches["further templates"]
    assert max(sum(len(slab.rows) for slab in task.slabs) for task in sent) <= 80
    assert max(len(task.signals) for task in sent) <= 8


def test_most_templates_are_ruled_out_unseen(monkeypatch):
    pairs, enter = [], subspaces.enter

    def counted(found, overlaps, signal, *more):
        pairs.append(len(np.unique(signal)) * overlaps.shape[-1])
        enter(found, overlaps, signal, *more)

    monkeypatch.setattr(subspaces, "enter", counted)
    bank = aligned(4000, (3, 8), (3, 5))
    found = review(settings_for(), bank, bank[:20], "IMRPhenomXAS")
    assert found.template.tolist() == list(range(20))
    assert sum(pairs) < 20 * len(bank) / 5


@pytest.mark.parametrize(
    ("region", "values"),
    [
        (((100, 300), (30, 200)), {"f_low": 20}),
        (((40, 100), (4, 10)), {"f_low": 20}),
        (((10, 40), (8, 25)), {"approximant": "TaylorF2"}),
    ],
)
def test_no_template_is_ruled_out_for_its_own_signal(region, values):
    settings, bank = settings_for(sample_rate=None, **values), aligned(200, *region)
    assert review(settings, bank, bank[:60], settings.model).match.min() > 0.999


def test_no_signals():
    none = Binaries.of([], [])
    assert review(settings_for(), aligned(3, *HEAVY), none, "IMRPhenomXP").match.shape == (0,)


@pytest.mark.parametrize(
    ("model", "region", "values"),
    [
        ("IMRPhenomXPHM", HEAVY, {}),
        ("TaylorF2Ecc", STARS, {"f_low": 70, "approximant": "TaylorF2"}),
    ],
)
def test_against_the_real_pycbc_banksim(monkeypatch, tmp_path, model, region, values):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    settings, bank = settings_for(psd_model="aLIGO", **values), aligned(150, *region)
    signals = turned(model, 8, *region, distance=50, eccentricity=0.05 * (region == STARS))
    signals = Binaries.of(**{key: np.float32(column) for key, column in signals.columns.items()})
    banksim = import_module("benchmarks.peers.banksim").banksim
    match, sigma, _ = banksim(settings, bank, signals, model, tmp_path, "--use-sky-location")
    options = {"signal_approximant": model, "use_sky_location": True}
    noise = load_noise(settings)
    found = fitting.fitting_factors(settings, noise, bank, signals, InProcess(), **options)
    assert found.match == pytest.approx(match, abs=0.002)
    assert found.sigma == pytest.approx(sigma, rel=0.005)
