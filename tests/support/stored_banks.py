"""Banks to store and compare."""

from dataclasses import fields

import numpy as np

from tbank_dask.physics.noise import model_curve
from tbank_dask.records import Bank, Sample, Seeds, Templates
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
            *random((4, size)), random((size, 3)), np.arange(size) % 3, np.arange(size) - 1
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


def assert_same_arrays(one, other):
    """Bit for bit: the templates, the mesh, the curve and every match."""
    for part in PARTS:
        for field in fields(getattr(one, part)):
            first, second = (getattr(getattr(bank, part), field.name) for bank in (one, other))
            np.testing.assert_array_equal(first, second, err_msg=f"{part}.{field.name}")
