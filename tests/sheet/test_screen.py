"""A screen passes over most templates, and over none that a walk needs."""

import numpy as np
import pytest
from flat import Flat
from spinning import SMALL, manifold_of

from tbank_dask.sheet.holes.graph import RIVAL_MARGIN, TemplateGraph, walk
from tbank_dask.sheet.holes.probes import scattered
from tbank_dask.sheet.holes.screen import Screen, least_mismatch, locate

LIGHT = {"min_mass": 4, "max_mass": 9, "min_chirp_mass": 4.4, "max_chirp_mass": 4.6}


def graph_of(manifold, waveforms):
    graph = TemplateGraph(manifold, manifold.fixed(waveforms), np.ones(len(waveforms), bool))
    graph.fit_screen()
    return graph


def test_on_a_flat_sheet_a_bound_is_somewhat_under_the_squared_distance():
    flat, rng = Flat(20, 20), np.random.default_rng(0)
    places = rng.uniform(0, 20, (300, 2))
    waveforms = flat.manifold.waveforms(flat.points(places))
    screen = Screen.of(graph_of(flat.manifold, waveforms).screen_basis, waveforms)
    locate(screen, waveforms[7])
    bounds = np.array([least_mismatch(screen, row) for row in range(8, 300)])
    share = bounds / ((places[8:] - places[7]) ** 2).sum(axis=1)
    assert share.min() > 0.4 and share.max() <= 1  # the chart leaves out the ends of the band


@pytest.mark.parametrize(("values", "count", "spared"), [(LIGHT, 800, 0.5), ({}, 150, 0.2)])
def test_a_screened_walk_keeps_the_rivals_of_an_unscreened_one(values, count, spared):
    manifold, rng = manifold_of(**SMALL | values), np.random.default_rng(0)
    graph = graph_of(manifold, scattered(manifold, rng, count).waveforms)
    signals = scattered(manifold, rng, 300).waveforms
    every, some = np.empty((2, len(signals), graph.touching.neighbours.shape[1]))
    for row, cell in enumerate(graph.cells(signals)):
        walk(signals[row], cell, graph.touching, manifold.work, every[row])
        walk(signals[row], cell, graph.screened(graph.touching), manifold.work, some[row])
    distance = np.sqrt(np.maximum(every, 0))
    rivals = distance < distance.min(axis=1, keepdims=True) + RIVAL_MARGIN
    assert (some[rivals] == every[rivals]).mean() > 0.99
    assert np.isinf(some[np.isfinite(every)]).mean() > spared


def test_a_few_templates_get_no_screen():
    manifold = manifold_of(**SMALL)
    graph = graph_of(manifold, scattered(manifold, np.random.default_rng(0), 12).waveforms[:12])
    assert graph.screened(graph.touching) is graph.touching
