"""Lines over the region's faces, and the probes of a tile that holds little but a face."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from spinning import manifold_of, scaled_mismatches

from tbank_dask.sheet.matching.chart import Chart
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.probes.even import even_probes
from tbank_dask.sheet.probes.faces import Faces
from tbank_dask.sheet.probes.probes import Probes, scattered
from tbank_dask.sheet.tiling import Tile
from tbank_dask.sheet.waveforms.waveform import shapes

RUN = {"min_mass": 3, "max_mass": 14, "max_bh_spin_mag": 0.9, "f_low": 25, "f_upper": 512}
RUN |= {"min_chirp_mass": 4.4, "max_chirp_mass": 4.6}
SPACING = 0.25


def tile_manifold(**more):
    """Cut at both ends, and along one side."""
    whole = manifold_of(**RUN | more)
    probes = scattered(whole, np.random.default_rng(0), 2000)
    low, high = np.quantile(whole.generator.located(probes.waveforms).values, [0.4, 0.6], axis=0)
    return replace(
        whole, tile=Tile(np.array([low[0], low[1], -np.inf]), np.append(high[0], [np.inf] * 2))
    )


@pytest.fixture(scope="module")
def tile():
    manifold = tile_manifold()
    return manifold, Faces(manifold).lines(SPACING, np.random.default_rng(0))


def distances(manifold, signals, lines):
    """From each signal to the nearest line, in a chart."""
    chart = Chart(manifold.generator.nodes, shapes(signals.waveforms).mean(axis=0))
    at, first, last = (chart.of_waveforms(p.waveforms) / manifold.radius for p in (signals, *lines))
    way, offset = last - first, at[:, None] - first
    share = np.clip((offset * way).sum(axis=2) / ((way**2).sum(axis=1) + 1e-12), 0, 1)
    return np.linalg.norm(offset - share[..., None] * way, axis=2).min(axis=1)


@pytest.mark.parametrize("free", [*combinations(range(4), 2), (0,), (2,), (3,)], ids=str)
def test_a_line_passes_near_every_binary_on_a_face_or_an_edge(tile, free):
    """Whether or not the chirp mass is free there."""
    manifold, lines = tile
    unit = np.random.default_rng(1).random((2000, 4))
    fixed = [axis for axis in range(4) if axis not in free]
    unit[:, fixed] = unit[:, fixed].round()
    signals = Probes.at(manifold, manifold.domain.at(np.zeros(len(unit), int), unit))
    found = distances(manifold, signals.within(manifold)[:150], lines)
    assert len(found) > 30 and np.quantile(found, 0.9) < (0.7 if len(free) > 1 else 0.4) * SPACING
    assert found.max() < 1.5 * SPACING


def test_the_middle_of_a_line_is_near_the_true_waveform(tile):
    manifold, (first, last) = tile
    middle = first.towards(last, np.arange(len(first)), np.full(len(first), 0.5))
    missed = scaled_mismatches(manifold, manifold.waveforms(middle.points), middle.waveforms)
    assert np.quantile(missed, 0.9) < 0.1**2
    assert np.median(scaled_mismatches(manifold, first.waveforms, middle.waveforms)) > 1


def test_probes_keep_within_the_constraints():
    manifold = tile_manifold(constraint="chi_eff < 0.3")
    probes = Faces(manifold).probes(manifold, 1.0, np.random.default_rng(1))
    binaries = manifold.domain.binaries(probes.points)
    spin = binaries.mass1 * binaries.spin1z + binaries.mass2 * binaries.spin2z
    assert 0.29 < (spin / (binaries.mass1 + binaries.mass2)).max() <= 0.3


def test_a_tile_outside_the_region_has_no_probes(tile):
    manifold = replace(tile[0], tile=Tile(np.full(3, 1e4), np.full(3, 2e4)))
    assert not len(even_probes(manifold, Faces(manifold), np.random.default_rng(0)))


@pytest.mark.parametrize("share", [0, 0.995])
def test_even_probes_reach_all_of_a_tile_though_it_hold_only_a_rim(tile, share):
    manifold, rng = tile[0], np.random.default_rng(0)
    signals = scattered(manifold, rng, 3000)
    across = manifold.generator.located(signals.waveforms).values[:, 1]
    low = np.array([manifold.tile.low[0], np.quantile(across, share), -np.inf])
    part, signals = replace(manifold, tile=Tile(low, manifold.tile.high)), signals[across >= low[1]]
    probes, signals = even_probes(part, Faces(part), rng), signals[:200]
    assert part.tile.holds(part.generator.located(probes.waveforms).values).all()
    rows = np.tile(np.arange(len(probes)), (len(signals), 1))
    match = quick_matches(signals.waveforms, probes.waveforms, rows, part.work).max(axis=1)
    assert (1 - match.min()) / part.max_mismatch < 1.2**2
