"""A narrow check of a large bank makes few of its templates, and finds what the whole would."""

import numpy as np
import pytest
from spinning import sheet

from tbank_dask import verify
from tbank_dask.coverage import nearby
from tbank_dask.io.banks.writing.writers import write_table
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.templates import LalModel

BAND = {"f_low": 30, "f_upper": 300}
HIGH_SPINS = {"min_mass": 4, "max_mass": 30, "max_bh_spin_mag": 0.95, "approximant": "IMRPhenomD"}
ECCENTRIC = {"min_mass": 2, "max_mass": 9, "max_eccentricity": 0.3, "approximant": "TaylorF2Ecc"}


@pytest.fixture(autouse=True)
def small_scale(monkeypatch):
    sizes = {"LEAST_BANK": 1000, "CELLS": 32, "EVEN_SAMPLE": 100, "SIGNALS": 200, "SPARE": 20}
    sizes["TEMPLATES_PER_CELL"] = 200
    for name, value in sizes.items():
        monkeypatch.setattr(nearby, name, value)
    monkeypatch.setattr("tbank_dask.numerics.arrays.BLOCK_ROWS", 3000)


def tau0_of(binaries):
    return points_from_masses(binaries.mass1, binaries.mass2, BAND["f_low"])[:, 0]


def chosen(region, window, change=lambda templates: templates):
    """Of a random bank in no order: the templates, the rows kept, and the narrow geometry."""
    settings, _, whole = sheet(**region, **BAND)
    templates = change(whole.draw("chirp_times", 8000, 1, None, None))
    narrow, _, geometry = sheet(**nearby.narrowed(settings, window).keywords())
    return templates, nearby.nearby_rows(geometry, templates, narrow, InProcess()), geometry


@pytest.mark.parametrize(("region", "window"), [(HIGH_SPINS, (1.5, 1.55)), (ECCENTRIC, (6, 6.1))])
def test_no_signal_loses_its_best_template(region, window, monkeypatch):
    monkeypatch.setattr(nearby, "MOST_SHARE", 1)
    templates, rows, geometry = chosen(region, window)
    signals = geometry.draw("border", 150, 5, None, None)
    best = geometry.fitting_factors(templates, signals, InProcess())
    good = best.template[best.match > 0.8]
    assert len(good) > 30 and len(rows) < len(templates) / 2
    assert np.isin(good, rows).all()
    assert np.ptp(tau0_of(templates[good])) > 5 * np.ptp(window)


def test_a_lone_template_that_matches_from_afar_is_kept():
    circular = {**ECCENTRIC, "max_eccentricity": None}
    lone = Binaries.of([3.0], [3.0], eccentricity=0.3, f_ref=30.0)
    time = sheet(**circular, **BAND)[2].chirp_times(lone, InProcess(), signals=False)[0, 0]
    assert time < 0.9 * tau0_of(lone)[0]

    def with_lone(templates):
        return Binaries.join([templates[:4321], lone, templates[4321:]])

    rows = chosen(circular, (0.99 * time, 1.01 * time), with_lone)[1]
    assert 4321 in rows and len(rows) < 2500


def test_a_wide_window_takes_the_whole_bank():
    assert chosen(ECCENTRIC, (3, 1000))[1] is None


def test_a_bank_that_lacks_the_window_gives_its_nearest_templates():
    def heavy(templates):
        return templates[tau0_of(templates) < 20]

    templates, rows, _ = chosen({**ECCENTRIC, "max_eccentricity": None}, (27, 28), heavy)
    assert tau0_of(templates).argmax() in rows and tau0_of(templates[rows]).min() > 18


def test_verify_makes_few_templates_and_speaks_of_the_whole_bank(tmp_path, monkeypatch):
    region = {"min_mass": 3, "max_mass": 6, "approximant": "TaylorF2", **BAND}
    geometry = sheet(**region)[2]
    templates = geometry.draw("chirp_times", 12_000, 1, None, None)
    masses = {"mass1": templates.mass1, "mass2": templates.mass2}
    write_table(tmp_path / "bank.hdf", masses, {}, hdf5=True)
    made, strain = [], LalModel.strain

    def spy(self, binaries, frequency):
        made.append(binaries.mass1)
        return strain(self, binaries, frequency)

    monkeypatch.setattr(LalModel, "strain", spy)
    given = {**region, "psd_model": "aLIGO", "signals": 100, "tau0_window": (10, 10.2)}
    part = verify(tmp_path / "bank.hdf", **given, match_file=tmp_path / "matches.csv")
    assert np.isin(templates.mass1, np.concatenate(made)).mean() < 0.35
    monkeypatch.setattr(nearby, "LEAST_BANK", 10**9)
    whole = verify(tmp_path / "bank.hdf", **given)

    found, wanted = part.populations["chirp_times"], whole.populations["chirp_times"]
    assert part.templates == 12_000 and part.settings == whole.settings
    assert found.match == pytest.approx(wanted.match, abs=2e-4)
    assert (found.template == wanted.template).mean() > 0.9
    assert part.holes.worst <= whole.holes.worst + 1e-3
    for binaries in (part.holes, templates[part.holes.template]):
        assert np.abs(tau0_of(binaries) - 10.1).max() < 0.3
    written = np.genfromtxt(tmp_path / "matches.csv", delimiter=",", names=True)
    assert (written["template_mass1"] == templates.mass1[found.template]).all()


def test_a_few_signals_make_few_templates_and_keep_their_matches(monkeypatch):
    geometry = sheet(**HIGH_SPINS, **BAND)[2]
    templates = geometry.draw("chirp_times", 9000, 1, None, None)
    near = templates[[5, 700, 8000]]
    near = near.with_columns(spin2z=near.spin2z / 2)
    far = Binaries.of([3.6], [3.6])
    wanted = geometry.fitting_factors(templates, Binaries.join([near, far]), InProcess())
    assert wanted.match[3] < nearby.GOOD_MATCH < wanted.match[:3].min()
    made, strain = [], LalModel.strain

    def spy(self, binaries, frequency):
        made.append(binaries.mass1)
        return strain(self, binaries, frequency)

    monkeypatch.setattr(LalModel, "strain", spy)
    for signals, most in ((near, 0.35), (Binaries.join([near, far]), 1)):
        fresh = sheet(**HIGH_SPINS, **BAND)[2]
        found = nearby.fitting_factors(fresh, templates, signals, BAND["f_low"], InProcess())
        assert np.isin(templates.mass1, np.concatenate(made)).mean() <= most
        assert found.match == pytest.approx(wanted.match[: len(signals)], abs=1e-6)
        assert (found.template == wanted.template[: len(signals)]).all()
