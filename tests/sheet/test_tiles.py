"""The cut into tiles, the order of their tasks, and a bank that is cut across as well as along."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spinning import pycbc_match

import tbank_dask
from tbank_dask import Settings
from tbank_dask.physics.binaries import Binaries
from tbank_dask.sheet.placement import cut, tiles
from tbank_dask.sheet.tiling import WHOLE, Located, Tile, halved

WIDE = {
    **{"psd_model": "aLIGO", "f_low": 18, "f_upper": 512, "approximant": "IMRPhenomXAS"},
    **{"min_mass1": 5, "max_mass1": 14, "min_mass2": 1.2, "max_mass2": 3},
    **{"min_chirp_mass": 3.3, "max_chirp_mass": 3.31, "max_bh_spin_mag": 0.25},
    **{"max_ns_spin_mag": 0.05, "signals": 600},
}


def made_up_cut(sides, count, seed):
    """Of a slanted slab with these sides, in radii that vary along it."""
    rng = np.random.default_rng(seed)
    values = rng.random((60 * count, 3)) * sides
    values[:, 1] += 0.1 * values[:, 0]
    points = Located(values, np.repeat(1 + values[:, :1] / sides[0], 3, axis=1))
    parts = halved(WHOLE, np.arange(len(values)), points, np.ones(len(values)), count)
    sizes = np.array([len(rows) for _, rows in parts], float)
    radii = np.array([np.median(points.radians[rows], axis=0) for _, rows in parts])
    filled = [Tile(values[rows].min(axis=0), values[rows].max(axis=0)) for _, rows in parts]
    return cut.Cut([tile for tile, _ in parts], radii, filled, sizes, sizes, 0.0, False), values


def tasks_of(made):
    given = []
    runner = SimpleNamespace(map=lambda *call: given.extend(call[3]) or call[3])
    kept = SimpleNamespace(templates=Binaries.of([], []), window=lambda *_: slice(0))
    tiles.place_tiles(None, made, kept, runner)
    return given


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.tuples(*[st.floats(0.5, 300)] * 3), st.integers(1, 40), st.integers(0, 99))
def test_tiles_are_even_and_some_task_covers_each_point(sides, count, seed):
    made, values = made_up_cut(np.array(sides), count, seed)
    assert len(made.tiles) == count and made.counts.max() < 1.15 * made.counts.min()
    assert (sum(tile.holds(values).astype(int) for tile in made.tiles) == 1).all()
    # Points beside the corners, where one tile may leave to another what that one leaves too.
    rng, corners = np.random.default_rng(seed), np.array(made.tiles).reshape(-1, 3)
    tried = np.where(np.isfinite(corners), corners, values[0]).repeat(200, axis=0)
    tried += rng.uniform(-3, 3, tried.shape)
    assert np.any([task.covered.holds(tried) for task in tasks_of(made)], axis=0).all()


@pytest.mark.parametrize("sides", [(3000, 3, 1), (900, 100, 4), (200, 200, 200)])
def test_a_task_waits_for_a_few_neighbours_whatever_the_shape(sides):
    tasks, depth = tasks_of(made_up_cut(np.array(sides, float), 150, 0)[0]), []
    for task in tasks:
        depth.append(1 + max((depth[need] for need in task.needs), default=0))
        for need in task.needs:
            assert (tasks[need].sites.low <= task.halo.high).all()
            assert (tasks[need].sites.high >= task.halo.low).all()
    assert 2 <= max(depth) <= 3 and depth.count(1) > len(tasks) / 5


def test_a_bank_that_is_cut_across_has_no_hole_and_few_more_templates(monkeypatch):
    whole, seen = tbank_dask.build(Settings(**WIDE)), []
    place = tiles.place_tile
    monkeypatch.setattr(tiles, "place_tile", lambda *task: seen.append(task[1]) or place(*task))
    monkeypatch.setattr(cut, "LARGE", 0)
    monkeypatch.setattr(cut, "TILE_COST", len(whole))

    def as_if_wide(tile, rows, points, *rest):
        return halved(tile, rows, Located(points.values, points.radians * [5, 1, 9]), *rest)

    monkeypatch.setattr(cut, "halved", as_if_wide)
    monkeypatch.setattr("tbank_dask.sheet.geometry.Sheet.mending_passes", 0)
    bank = tbank_dask.build(Settings(**WIDE))
    assert sum(task.sites.directions > 1 for task in seen) >= 3
    assert len(whole) < len(bank) < 1.3 * len(whole)
    holes = tbank_dask.verify(bank, seed=1, signals=3000).holes
    template = bank.templates.binaries.parameters[holes.template[0]]
    match = pycbc_match(holes.binaries.parameters[0], template, bank.settings, bank.noise)
    assert holes.worst > 0.969 and match == pytest.approx(holes.worst, abs=3e-4)
