"""The lattice, the ascent and the minimax step, each alone, where geometry gives the answer."""

import numpy as np
import pytest
from flat import Flat
from scipy.spatial import cKDTree

from tbank_dask.sheet.manifold.regeneration import regenerate
from tbank_dask.sheet.placement import minimax
from tbank_dask.sheet.placement.lattice import lattice
from tbank_dask.sheet.probes.probes import Probes


def start_at(flat, cover, places):
    probes = Probes.at(flat.manifold, flat.points(places))
    cells, mismatch = cover.graph.cells(probes.waveforms, 3)
    for row in range(len(probes)):
        one = slice(row, row + 1)
        cover.start_at_probes(probes[one], cells[one], mismatch[one])
    cover.confirm(0.0, 1e-3)


def test_a_candidate_ascends_to_the_circumcentre():
    flat = Flat(2, 2)
    cover = flat.cover([(0.2, 0.4), (1.8, 0.4), (1.0, 2.0)])
    start_at(flat, cover, [(0.8, 0.8), (1.15, 1.1)])
    (row,) = cover.worse_than(0.0)  # the two have met, and one is dropped
    np.testing.assert_allclose(flat.places(cover.worst_holes(1)), [(1.0, 1.0)], atol=0.01)
    assert cover.mismatch[row] == pytest.approx(0.8**2 + 0.6**2, abs=0.01)
    assert cover.active["template"][row, : cover.active["count"][row]].tolist() == [0, 1, 2]


def test_a_candidate_stops_at_the_border():
    flat = Flat(3, 1)
    cover = flat.cover([(0.5, 0.3), (2.3, 0.3)])
    start_at(flat, cover, [(1.2, 0.6)])
    np.testing.assert_allclose(flat.places(cover.worst_holes(9)), [(1.4, 1.0)], atol=0.01)
    assert cover.mismatch.max() == pytest.approx(0.9**2 + 0.7**2, abs=0.01)


def test_links_follow_templates_that_have_moved():
    flat, rng = Flat(12, 12), np.random.default_rng(0)
    cover = flat.cover(rng.uniform(1, 11, (60, 2)))
    before = cover.graph.closest.neighbours[:, 1].copy()
    cover.move_templates(rng.normal(size=(60, cover.templates.axes)) * 0.4, goal=9.0)
    cover.regenerate_templates(0, 9.0)
    cover.add_templates(flat.manifold.linearise(flat.points([(0, 0)])))
    places = flat.places(cover.templates)
    nearest = cKDTree(places).query(places[:60], 2)[0][:, 1]
    old, new = (
        np.linalg.norm(places[linked] - places[:60], axis=1) / nearest
        for linked in (before, cover.graph.closest.neighbours[:60, 1])
    )
    assert old.max() > 3
    assert new.max() < 1.5  # links are ranked by rough mismatches


def test_exploring_follows_an_edge_to_the_next_corner():
    flat = Flat(2.8, 2.4)
    cover = flat.cover([(0.2, 0.4), (1.8, 0.4), (1.0, 2.0), (2.6, 2.0)])
    start_at(flat, cover, [(0.8, 0.8)])

    def from_next_corner():
        return np.linalg.norm(flat.places(cover.worst_holes(9)) - (1.8, 1.4), axis=1).min()

    assert from_next_corner() > 0.8
    cover.explore(0.0)
    assert from_next_corner() < 0.01


def summit_after_a_move(flat, seed):
    """The foreseen mismatch's error, its bound, and the true change."""
    cover = flat.cover([(0.2, 0.4), (1.8, 0.4), (1.0, 1.9)])
    start_at(flat, cover, [(0.8, 0.8)])
    (row,) = cover.worse_than(0.0)
    before = cover.mismatch[row]
    steps = np.random.default_rng(seed).normal(size=(3, cover.templates.axes)) * 0.04
    cover.move_templates(steps, goal=9.0)
    foreseen, bound = cover.mismatch[row], cover.active["error"][row]
    regenerate(flat.manifold, cover.templates, np.arange(3), exact=True)
    a, b, c = flat.places(cover.templates)
    centre = np.linalg.solve(2 * np.array([b - a, c - a]), [b @ b - a @ a, c @ c - a @ a])
    true = ((centre - a) ** 2).sum()
    return abs(foreseen - true), bound, abs(before - true)


def test_a_summit_that_does_not_ascend_again_is_foreseen_within_its_bound():
    flat = Flat(2, 2)
    error, bound, change = np.array([summit_after_a_move(flat, seed) for seed in range(6)]).T
    assert (error < bound).all()
    assert error.sum() < change.sum() / 5


def test_minimax_steps_take_two_templates_to_the_middles_of_their_halves():
    flat, best = Flat(3, 1), 0.75**2 + 0.5**2
    cover = flat.cover([(0.4, 0.3), (2.0, 0.8)])
    start_at(flat, cover, [(x, y) for x in (0, 1.3, 3) for y in (0, 1)])
    for _ in range(25):
        minimax.step(cover, best - 0.01)
        start_at(flat, cover, [(x, y) for x in (0, 1.5, 3) for y in (0, 1)])
    cover.regenerate_templates(0, 0.0)
    np.testing.assert_allclose(flat.places(cover.templates), [(0.75, 0.5), (2.25, 0.5)], atol=0.02)
    assert cover.mismatch.max() == pytest.approx(best, abs=2 * 0.9 * 0.02)


def test_a_minimax_step_moves_nothing_that_meets_the_goal():
    flat = Flat(3, 1)
    cover = flat.cover([(0.75, 0.5), (2.25, 0.5)])
    start_at(flat, cover, [(0, 0), (1.5, 1), (3, 1)])
    minimax.step(cover, 0.9)
    assert len(cover.worse_than(0.8)) == 3 and not cover.templates.tangents["offset"].any()


def test_the_lattice_of_a_thin_sheet_is_hexagonal():
    flat, rng = Flat(40, 15), np.random.default_rng(0)
    places = rng.random((6000, 2)) * flat.sides
    templates, rows = lattice(flat.manifold, Probes.at(flat.manifold, flat.points(places)))
    regenerate(flat.manifold, templates, np.arange(len(templates)), exact=True)
    sites = flat.places(templates)
    inner = places[(np.abs(places[:, 0] - 20) < 18) & (np.abs(places[:, 1] - 7.5) < 7)]
    assert cKDTree(sites).query(inner)[0].max() < 1.06
    assert len(set(rows)) in (10, 11)  # 1.5 apart
    middle = (np.abs(sites[:, 0] - 20) < 18).sum()
    assert middle == pytest.approx(36 * 15 / (1.5 * 3**0.5), rel=0.1)
