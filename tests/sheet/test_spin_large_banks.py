"""A large bank is placed with less effort, and on fewer nodes where they suffice."""

import numpy as np
import pytest
from spinning import manifold_of, pycbc_match, sheet

import tbank_dask
from tbank_dask import Settings
from tbank_dask.sheet.holes.probes import scattered
from tbank_dask.sheet.placement import one_strip, strips
from tbank_dask.sheet.placement.sparse_nodes import thinned
from tbank_dask.sheet.problem import COARSE, SPARSE, make_problem

BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512, "approximant": "IMRPhenomXAS"}
LIGHT = {**BAND, "min_mass": 4, "max_mass": 4.4, "max_bh_spin_mag": 0.2, "signals": 400}


def manifolds(strip, **values):
    manifold, nodes = manifold_of(strip, **values), make_problem(*sheet(**values)[:2]).sparse_nodes
    return manifold, thinned(manifold, nodes, np.random.default_rng(0))[0]


def test_a_strip_on_fewer_nodes_loses_no_binary():
    whole = manifolds((-np.inf, np.inf), **LIGHT)[0]
    rng = np.random.default_rng(1)
    probes = scattered(whole, rng, 2000)
    time = whole.chirp_times(probes.waveforms)[0]
    low, high = np.quantile(time, [0.3, 0.7])
    thin = manifolds((low, high), **LIGHT)[1]
    assert thin.generator.nodes.size == SPARSE
    moved = thin.chirp_times(thin.waveforms(probes.points))[0]
    shift = moved - time
    assert shift.any()
    for end, outward in (0, -1), (1, 1):
        near = np.abs(time - (low, high)[end]) < (high - low) / 10
        farthest = (outward * shift[near]).max()
        assert outward * (thin.strip[end] - (low, high)[end]) >= 0.9 * farthest


def test_mergers_in_the_band_keep_all_the_nodes():
    heavy = {**BAND, "f_low": 15, "min_mass": 8, "max_mass": 150, "max_bh_spin_mag": 0.99}
    manifold, thin = manifolds((-np.inf, 3.0), **heavy)
    assert thin is manifold and thin.generator.nodes.size == COARSE


def test_a_fast_bank_covers_with_few_more_templates(monkeypatch):
    thorough, sizes = tbank_dask.build(Settings(**LIGHT)), []

    def noted(*arguments):
        manifold, error = thinned(*arguments)
        sizes.append(manifold.generator.nodes.size)
        return manifold, error

    monkeypatch.setattr(strips, "LARGE", 0)
    monkeypatch.setattr(one_strip, "thinned", noted)
    fast = tbank_dask.build(Settings(**LIGHT))
    assert len(sizes) > 1 and set(sizes) == {SPARSE}
    assert len(fast) == pytest.approx(len(thorough), rel=0.1)
    holes = tbank_dask.verify(fast, seed=1).holes
    template = fast.templates.binaries.parameters[holes.template[0]]
    match = pycbc_match(holes.binaries.parameters[0], template, fast.settings, fast.noise)
    assert holes.worst > 0.969 and match == pytest.approx(holes.worst, abs=3e-4)
