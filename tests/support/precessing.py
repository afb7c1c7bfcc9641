"""Small precessing banks: built once, or made up."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from reviewing import turned
from stored_banks import spinning_bank

from tbank_dask import Settings, build
from tbank_dask.records import FIRST_STAGE, Sample
from tbank_dask.records.placed import templates_at
from tbank_dask.run.inputs.defaults import stated
from tbank_dask.sampled.choice import one_tile

XP = "IMRPhenomXP"
BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512}
REGION = {"min_mass1": 50, "max_mass1": 52, "min_mass2": 12, "max_mass2": 13}
RUN = {**BAND, **REGION, "max_bh_spin_mag": 0.5, "signals": 200}
SPINS = tuple(f"spin{body}{axis}" for body in "12" for axis in "xyz")


def binaries(count):
    """Of the region, seen from any side. They lie at longitude and latitude 0."""
    drawn = turned(XP, count, (50, 52), (12, 13), (0.5, 0.5))
    return drawn.with_columns(longitude=None, latitude=None, polarization=None)


@pytest.fixture
def little_effort(monkeypatch):
    """A rougher choice of templates, which the build's own check still holds to its goal."""
    monkeypatch.setattr(one_tile, "FEWEST", 12)
    monkeypatch.setattr(one_tile, "FOR_VOLUME", 100)


@cache
def built(kind="harmonics", **changes):
    return build(Settings(**RUN | changes, filter=kind))


def made_up(kind, size=12, **changes):
    """Random templates, and random matches. It covers nothing."""
    settings, rows, number = (
        stated(Settings(**RUN | changes, filter=kind)),
        binaries(size),
        np.arange(size),
    )
    if kind == "harmonics":
        harmonics = {"num_comps": 1 + number % settings.max_harmonics, "reverse_flag": number % 2}
        rows = rows.with_columns(inclination=None, coa_phase=None, **harmonics)
    coverage = Sample.matched(
        binaries(40).with_model(XP), np.linspace(0.9, 1, 40), np.arange(40) % size
    )
    return replace(
        spinning_bank(),
        settings=settings,
        templates=templates_at(rows, settings, FIRST_STAGE, ellipse=np.empty((size, 0))),
        seeds=None,
        coverage=coverage.with_columns(optimal_snr=np.linspace(1, 2, 40)),
        holes=Sample(*np.empty((3, 0))),
    )
