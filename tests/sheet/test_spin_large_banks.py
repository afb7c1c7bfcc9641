"""A large bank is placed with less effort, and on fewer nodes where they suffice."""

import numpy as np
import pytest
from spinning import manifold_of, pycbc_match, sheet

import tbank_dask
from tbank_dask import Settings
from tbank_dask.cluster.runner import InProcess
from tbank_dask.sheet.holes.probes import scattered
from tbank_dask.sheet.matching import sorted_bank
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.placement import cut, one_tile
from tbank_dask.sheet.placement.gaps import with_gaps_filled
from tbank_dask.sheet.placement.sparse_nodes import thinned
from tbank_dask.sheet.placement.survey import survey
from tbank_dask.sheet.problem import COARSE, SPARSE, make_problem
from tbank_dask.sheet.tiling import Tile

BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512, "approximant": "IMRPhenomXAS"}
LIGHT = {**BAND, "min_mass": 4, "max_mass": 4.4, "max_bh_spin_mag": 0.2, "signals": 400}


def manifolds(tile, **values):
    manifold, nodes = manifold_of(tile, **values), make_problem(*sheet(**values)[:2]).sparse_nodes
    return manifold, thinned(manifold, nodes, np.random.default_rng(0))[0]


def test_a_tile_on_fewer_nodes_loses_no_binary():
    whole = manifold_of(**LIGHT)
    probes = scattered(whole, np.random.default_rng(1), 2000)
    values = whole.generator.located(probes.waveforms).values
    low, high = np.quantile(values, [0.2, 0.8], axis=0)
    tile = Tile(np.append(low[:2], -np.inf), np.append(high[:2], np.inf))
    thin = manifolds(tile, **LIGHT)[1]
    assert thin.generator.nodes.size == SPARSE
    moved = thin.generator.located(thin.waveforms(probes.points)).values
    assert (tile.holds(values) & ~tile.holds(moved)).any()
    assert thin.tile.holds(moved)[tile.holds(values)].all()


def test_a_tile_that_few_probes_fall_in_gets_fewer_nodes_too():
    whole = manifold_of(**LIGHT)
    probes = scattered(whole, np.random.default_rng(1), 2000)
    low, high = np.quantile(whole.generator.located(probes.waveforms).values[:, 1], [0.4, 0.55])
    tile = Tile(np.array([-np.inf, low, -np.inf]), np.array([np.inf, high, np.inf]))
    assert manifolds(tile, **LIGHT)[1].generator.nodes.size == SPARSE


def test_mergers_in_the_band_keep_all_the_nodes():
    heavy = {**BAND, "f_low": 15, "min_mass": 8, "max_mass": 150, "max_bh_spin_mag": 0.99}
    manifold, thin = manifolds(Tile.strip(-np.inf, 3.0), **heavy)
    assert thin.tile is manifold.tile and thin.generator is manifold.generator
    assert thin.generator.nodes.size == COARSE


def test_a_fast_bank_covers_with_few_more_templates(monkeypatch):
    thorough, sizes = tbank_dask.build(Settings(**LIGHT)), []

    def noted(*arguments):
        manifold, error = thinned(*arguments)
        sizes.append(manifold.generator.nodes.size)
        return manifold, error

    monkeypatch.setattr(cut, "LARGE", 0)
    monkeypatch.setattr(cut, "TILE_COST", 2 * len(thorough))  # a template costs about six
    monkeypatch.setattr(one_tile, "thinned", noted)
    fast = tbank_dask.build(Settings(**LIGHT))
    assert 1 < len(sizes) <= 4 and set(sizes) == {SPARSE}
    assert len(fast) == pytest.approx(len(thorough), rel=0.1)
    holes = tbank_dask.verify(fast, seed=1).holes
    template = fast.templates.binaries.parameters[holes.template[0]]
    match = pycbc_match(holes.binaries.parameters[0], template, fast.settings, fast.noise)
    assert holes.worst > 0.969 and match == pytest.approx(holes.worst, abs=3e-4)


@pytest.mark.parametrize("direction", [0, 1])
def test_the_part_of_a_tile_that_its_survey_missed_gets_probes(direction):
    values = {**LIGHT, "max_mass": 5, "max_bh_spin_mag": 0.6}
    whole, rng = manifold_of(**values), np.random.default_rng(1)
    signals = scattered(whole, rng, 3000)
    found = whole.generator.located(signals.waveforms).values
    low, high = np.quantile(found, [0.4, 0.6], axis=0)
    tile = Tile(np.array([low[0], -np.inf, -np.inf]), np.array([high[0], high[1], np.inf]))
    manifold, signals = manifold_of(tile, **values), signals[tile.holds(found)]
    probes = survey(manifold, rng, 100)
    place = manifold.generator.located(probes.waveforms).values[:, direction]
    half = probes[place < np.median(place)]
    filled = with_gaps_filled(manifold, half, rng)

    def farthest(among):
        rows = np.tile(np.arange(len(among)), (len(signals), 1))
        match = quick_matches(signals.waveforms, among.waveforms, rows, manifold.work)
        return np.sqrt((1 - match.max(axis=1).min()) / manifold.max_mismatch)

    assert farthest(half) > 2.2 and farthest(filled) < 1.6
    assert tile.holds(manifold.generator.located(filled.waveforms).values).all()


def test_a_bank_that_has_grown_is_sorted_without_making_its_old_templates_again(monkeypatch):
    problem, manifold = make_problem(*sheet(**LIGHT)[:2]), manifold_of(**LIGHT)
    every = manifold.domain.binaries(scattered(manifold, np.random.default_rng(0), 5000).points)
    every = every[np.unique(every.parameters, axis=0, return_index=True)[1]]
    old, made, locate = every[np.arange(len(every)) % 50 > 0], [], sorted_bank.located

    def counted(problem, binaries, *rest, **named):
        made.append(len(binaries))
        return locate(problem, binaries, *rest, **named)

    def windows(bank):
        return [bank.window(tile, tile, 5).tolist() for tile in bank.tiles(6)]

    wanted = windows(sorted_bank.SortedBank(problem, every, InProcess()))
    windows(bank := sorted_bank.SortedBank(problem, old, InProcess()))
    monkeypatch.setattr(sorted_bank, "located", counted)
    assert windows(bank.grown_to(every, InProcess())) == wanted
    assert made == [len(every) - len(old)]
    windows(bank.grown_to(every[::-1], InProcess()))  # in another order, all are made
    assert made[1:] == [len(every)]
