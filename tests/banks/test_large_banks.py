"""Work that is done in blocks, or by a short cut, gives what the plain way gives."""

from collections import Counter
from dataclasses import replace

import h5py
import lalsimulation
import numpy as np
import pytest
from stored_banks import spinning_bank

from tbank_dask import open_bank
from tbank_dask.io.banks import labels
from tbank_dask.io.banks.columns import inspiral_ends
from tbank_dask.io.banks.writing.splitting import Split
from tbank_dask.physics.binaries.chirp_times import isco_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import KEPT
from tbank_dask.report.plots import projections
from tbank_dask.report.plots.panels import MOST_DOTS
from tbank_dask.run.exporting import write_export

LIGHT = {"min_mass": 1, "max_mass": 2, "approximant": "TaylorF2"}


def awkward_bank(*, tides):
    """With twins, two models, and ids that are not the rows."""
    bank, rng = spinning_bank(60, **LIGHT), np.random.default_rng(3)
    templates = bank.templates[np.r_[:57, 4, 4, 30]]
    columns = {
        "template_id": rng.permutation(60),
        "stage": np.full(60, KEPT),
        "approximant": np.repeat(["", "SPAtmplt"], [41, 19]),
        "lambda1": np.geomspace(1, 1e5, 60) * tides,
    }
    return replace(bank, templates=templates.with_columns(**columns))


def exported(bank, path):
    paths, notes = write_export(
        bank, path, split=Split(2), f_low=None, f_final=False, approximant=None
    )
    if path.suffix != ".hdf":
        return [each.read_bytes() for each in paths], notes
    contents = []
    for each in paths:
        with h5py.File(each) as file:
            contents.append({name: (v.dtype, v[:].tolist()) for name, v in file.items()})
    return contents, notes


@pytest.mark.parametrize("suffix", [".hdf", ".csv", ".xml"])
def test_blocks_change_no_export_and_no_figure(tmp_path, monkeypatch, suffix):
    bank = awkward_bank(tides=suffix != ".xml")

    def results():
        first = exported(bank, tmp_path / f"bank{suffix}")
        file, summary = open_bank(tmp_path / f"bank-1-of-2{suffix}"), bank.summary()
        again = exported(file, tmp_path / "again.hdf")
        return first, again, file.summary(), summary | {"cost": round(summary["cost"], 9)}

    whole = results()
    monkeypatch.setattr("tbank_dask.numerics.arrays.BLOCK_ROWS", 7)
    monkeypatch.setattr("tbank_dask.io.banks.writing.writers.ROWS_AT_ONCE", 4)
    assert results() == whole


@pytest.mark.parametrize(("last", "said"), [(2**24, False), (2**24 + 1, True)])
def test_xml_says_when_float32_cannot_hold_the_ids(tmp_path, last, said):
    bank = awkward_bank(tides=False)
    bank = replace(bank, templates=bank.templates.with_columns(template_id=last - np.arange(60)))
    assert any("Gamma0" in note for note in exported(bank, tmp_path / "bank.xml")[1]) == said


@pytest.mark.parametrize("scramble", [labels.SCRAMBLE, np.uint64(0)])
def test_repeats_are_counted_by_id_even_if_all_keys_clash(monkeypatch, scramble):
    monkeypatch.setattr(labels, "SCRAMBLE", scramble)
    monkeypatch.setattr("tbank_dask.numerics.arrays.BLOCK_ROWS", 16)
    rng = np.random.default_rng(0)
    columns = [rng.choice(values, 100) for values in ([0.0, -0.0, 1.5], range(20), ["a", "b"])]
    ids, seen, wanted = rng.permutation(100), Counter(), {}
    for row in ids.argsort().tolist():
        values = tuple(column[row] for column in columns)
        wanted |= {row: seen[values]} if seen[values] else {}
        seen[values] += 1
    assert wanted and dict(zip(*labels.repeats(columns, ids), strict=True)) == wanted


@pytest.mark.parametrize("most", [0.5, 30, 5000, 1e6, 1e12])
@pytest.mark.parametrize("ceiling", [1024, np.inf])
def test_inspirals_end_where_lal_says(most, ceiling):
    rng = np.random.default_rng(1)
    masses = np.sort(np.exp(rng.uniform(-2.3, 1, (2, 2000))), axis=0)[::-1]
    tides = most * rng.choice([0, 1e-4, 0.3, 1], (2, 2000))
    touching = list(
        map(lalsimulation.SimInspiralContactFrequency, masses[0], tides[0], masses[1], tides[1])
    )
    wanted = np.minimum(np.minimum(touching, isco_frequency(masses.sum(axis=0))), ceiling)
    found = inspiral_ends(Binaries.of(*masses, lambda1=tides[0], lambda2=tides[1]), ceiling)
    assert (found == wanted).all()


def test_a_density_counts_every_template_whatever_the_blocks(monkeypatch):
    templates = spinning_bank(MOST_DOTS + 1).templates.binaries

    def cells():
        axes = next(projections.plots(templates, None, None)).figure.axes[1]
        return np.asarray(axes.collections[0].get_array()), axes.get_xlim(), axes.get_ylim()

    whole = cells()
    monkeypatch.setattr("tbank_dask.numerics.arrays.BLOCK_ROWS", 999)
    assert whole[0].sum() == len(templates)
    np.testing.assert_equal(cells(), whole)
