"""The cut into tiles, the order of their tasks, and a bank that is cut across as well as along."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tbank_dask
from tbank_dask import Settings
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sheet.holes import check
from tbank_dask.sheet.placement import cut, tiles
from tbank_dask.sheet.tiling import WHOLE, Located, Tile, halved

WIDE = {
    **{"psd_model": "aLIGO", "f_low": 18, "f_upper": 512, "approximant": "IMRPhenomXAS"},
    **{"min_mass1": 5, "max_mass1": 14, "min_mass2": 1.2, "max_mass2": 3},
    **{"min_chirp_mass": 3.3, "max_chirp_mass": 3.31, "max_bh_spin_mag": 0.25},
    **{"max_ns_spin_mag": 0.05, "signals": 600},
}
STARS = {"psd_model": "aLIGO", "f_low": 27, "f_upper": 512, "max_ns_spin_mag": 0.05, "signals": 300}
LARGE_PATH = {
    "spins": WIDE,
    "eccentricity": {**STARS, "min_mass": 1.4, "max_mass": 1.402, "max_eccentricity": 0.1},
    "tides": {**STARS, "min_mass": 0.8, "max_mass": 0.803, "max_lambda": 30_000},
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
    return cut.Cut([tile for tile, _ in parts], radii, filled, sizes, sizes.sum(), 0.0), values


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
    assert len(made.tiles) == count and made.costs.max() < 1.15 * made.costs.min()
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


@pytest.mark.parametrize("values", LARGE_PATH.values(), ids=LARGE_PATH)
def test_a_bank_that_is_cut_across_with_the_least_effort_has_no_hole(values, monkeypatch):
    """As a very large bank is."""
    whole, seen = tbank_dask.build(Settings(**values)), []
    place = tiles.place_tile
    monkeypatch.setattr(tiles, "place_tile", lambda *task: seen.append(task[1]) or place(*task))
    monkeypatch.setattr(tiles, "FULL_EFFORT", 1)
    monkeypatch.setattr(cut, "tile_count", lambda *_: 6)
    monkeypatch.setattr(check, "TEMPLATES_PER_TASK", len(whole) // 5)

    def as_if_wide(tile, rows, points, *rest):
        return halved(tile, rows, Located(points.values, points.radians * [50, 1, 9]), *rest)

    monkeypatch.setattr(cut, "halved", as_if_wide)
    bank = tbank_dask.build(Settings(**values))
    assert sum(task.sites.directions > 1 for task in seen) >= 3
    assert {task.rounds for task in seen} == {tiles.FEWEST_ROUNDS}
    assert len(whole) < len(bank) < 1.5 * len(whole)  # these tiles are nearly all border
    assert tbank_dask.verify(bank, seed=1, signals=1000).passed
