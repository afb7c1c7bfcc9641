"""Banks to store and compare."""

from dataclasses import replace

import numpy as np

from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.noise import model_curve
from tbank_dask.records import KEPT, Bank, Sample, Seeds, Templates
from tbank_dask.settings import Settings

PARTS = ("noise", "templates", "seeds", "coverage", "holes")


def made_up_bank(seed=0, size=50):
    """Random numbers in the shape of a bank, with a notch, an empty array and one of zeros."""
    random = np.random.default_rng(seed).random
    settings = Settings(psd_model="Virgo", min_mass=3, max_mass=30, f_low=30, f_upper=2000)
    noise = model_curve("Virgo", 30, 2000)
    noise.psd[7] = np.inf
    return Bank(
        settings=settings,
        noise=noise,
        templates=Templates(
            *random((4, size)),
            random((size, 3)),
            np.arange(size) % 3,
            np.arange(size) - 1,
            f_lower=np.full(size, 30.0),
        ),
        seeds=Seeds(
            *random((2, 1)), random((1, 3)), random((1, 8)), np.zeros(1, int), np.zeros((0, 3), int)
        ),
        coverage=Sample(*random((3, 20))),
        holes=Sample(*random((3, 5))),
        proper_volume=123.1,
        stage_times={"seeds": 0.25, "lines": 0.5, "coverage": 0.125},
        packages={"numpy": "2.3.5"},
        created="2026-01-01T00:00:00+00:00",
    )


def spinning_bank(size=50, seed=0, **changes):
    """Random templates inside a spinning region, and random matches. It covers nothing."""
    rng = np.random.default_rng(seed)
    run = {"min_mass": 8, "max_mass": 40, "max_bh_spin_mag": 0.9, "f_low": 30, "f_upper": 512}
    settings = Settings(**{"psd_model": "aLIGO", **run, **changes})

    def binaries(count):
        ends = np.log([settings.min_mass, settings.max_mass])
        masses = np.sort(np.exp(rng.uniform(*ends, (2, count))), axis=0)[::-1]
        return masses, rng.uniform(-1, 1, (2, count)) * settings.max_bh_spin_mag

    def sample(count, worst):
        (masses, spins), match = binaries(count), np.linspace(worst, 1, count)
        return Sample(*masses, match, *spins, rng.integers(size, size=count))

    masses, spins = binaries(size)
    points = points_from_masses(*masses, settings.f_low)
    order, number = points[:, 0].argsort(), np.arange(size)
    placed = np.empty((size, 0)), number % 3, number // 10
    f_lower = np.full(size, settings.f_low)
    no_mesh = np.empty((2, 0)), np.empty((2, 0)), np.zeros(2, int), np.empty((0, 3), int)
    return replace(
        made_up_bank(),
        settings=settings,
        noise=model_curve("aLIGO", settings.f_low, settings.f_upper),
        templates=Templates(*masses[:, order], *points[order].T, *placed, *spins, f_lower),
        seeds=Seeds(*rng.random((2, 2)), *no_mesh),
        coverage=sample(200, 0.972),
        holes=sample(5, 0.971),
    )


def with_kept_templates(bank):
    """Every other template has all that one from someone else's bank can have."""
    number = np.arange(len(bank))
    kept = number % 2 == 0
    own = {
        "stage": np.where(kept, KEPT, bank.templates.stage),
        "f_lower": bank.templates.f_lower + kept,
        "f_final": 100.0 * kept,
        "lambda1": 10.0 * kept,
        "lambda2": 20.0 * kept,
        "approximant": np.where(kept, "TaylorF2", ""),
        "template_hash": (np.iinfo(np.int64).min + number) * kept,
        "template_id": number[::-1] + 7,
    }
    return replace(bank, templates=replace(bank.templates, **own))


def assert_same_arrays(one, other):
    """Bit for bit: the templates, the mesh, the curve and every match."""
    for part in PARTS:
        records = getattr(one, part), getattr(other, part)
        if records == (None, None):
            continue
        names = {name for each in records for name in getattr(each, "columns", vars(each))}
        for name in names:
            first, second = (getattr(each, name) for each in records)
            np.testing.assert_array_equal(first, second, err_msg=f"{part}.{name}")
