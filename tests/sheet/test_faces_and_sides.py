"""Where the tiles of a large bank would miss holes: on faces of the region, and at their sides."""

from dataclasses import replace

import numpy as np
import pytest
from spinning import manifold_of

from tbank_dask.sheet.holes.cover import LEAK, SECOND_LEAK, Cover
from tbank_dask.sheet.holes.faces import SPACING, face_bands, face_lines, on_faces
from tbank_dask.sheet.holes.probes import Probes, scattered
from tbank_dask.sheet.holes.sides import take_back
from tbank_dask.sheet.matching.chart import Chart
from tbank_dask.sheet.tiling import Tile
from tbank_dask.sheet.waveforms.waveform import shapes

RUN = {"min_mass": 3, "max_mass": 14, "max_bh_spin_mag": 0.9, "f_low": 25, "f_upper": 512}
RUN |= {"min_chirp_mass": 4, "max_chirp_mass": 5}


def tile_manifold(**more):
    """Cut at both ends, and along one side."""
    whole = manifold_of(**RUN | more)
    probes = scattered(whole, np.random.default_rng(0), 2000)
    low, high = np.quantile(whole.generator.located(probes.waveforms).values, [0.4, 0.6], axis=0)
    return replace(
        whole, tile=Tile(np.array([low[0], low[1], -np.inf]), np.append(high[0], [np.inf] * 2))
    )


def distances(manifold, signals, lines):
    """From each signal to the nearest line, in a chart."""
    chart = Chart(manifold.generator.nodes, shapes(signals.waveforms).mean(axis=0))
    at, first, last = (chart.of_waveforms(p.waveforms) / manifold.radius for p in (signals, *lines))
    way, offset = last - first, at[:, None] - first
    share = np.clip((offset * way).sum(axis=2) / ((way**2).sum(axis=1) + 1e-12), 0, 1)
    return np.linalg.norm(offset - share[..., None] * way, axis=2).min(axis=1)


@pytest.mark.parametrize("free", [1, 2, 3])
def test_a_line_passes_near_every_binary_on_a_face(free):
    manifold, rng = tile_manifold(), np.random.default_rng(1)
    unit = rng.random((4000, 4))
    fixed = [axis for axis in (1, 2, 3) if axis != free]
    unit[:, fixed] = unit[:, fixed].round()
    signals = Probes.in_tile(manifold, manifold.domain.at(np.zeros(len(unit), int), unit))
    lines = face_lines(manifold, face_bands(manifold), np.inf, rng)
    found = distances(manifold, signals, lines)
    assert len(signals) > 100 and np.quantile(found, 0.95) < 0.7 * SPACING
    assert found.max() < 1.5 * SPACING


def test_lines_thin_out_to_the_length_allowed():
    manifold, rng = tile_manifold(), np.random.default_rng(1)
    bands = face_bands(manifold)
    length = bands.width @ bands.length / SPACING
    dense, sparse = (len(face_lines(manifold, bands, most, rng)[0]) for most in (1e9, length / 4))
    assert sparse == pytest.approx(dense / 4, rel=0.15)


def test_lines_keep_within_the_constraints():
    manifold = tile_manifold(constraint="chi_eff < 0.3")
    for ends in face_lines(manifold, face_bands(manifold), 2000, np.random.default_rng(1)):
        binaries = manifold.domain.binaries(ends.points)
        spin = binaries.mass1 * binaries.spin1z + binaries.mass2 * binaries.spin2z
        assert 0.29 < (spin / (binaries.mass1 + binaries.mass2)).max() <= 0.3


def test_a_tile_that_no_face_crosses_has_no_lines():
    manifold = replace(tile_manifold(), tile=Tile.strip(1e4, 1e4 + 1))
    assert not len(face_lines(manifold, face_bands(manifold), 1e9, np.random.default_rng(0))[0])
    assert not len(on_faces(manifold, np.random.default_rng(0)))


def test_a_tile_that_holds_only_a_rim_of_the_region_gets_probes():
    manifold, rng = tile_manifold(), np.random.default_rng(0)
    across = manifold.generator.located(scattered(manifold, rng, 3000).waveforms).values[:, 1]
    low = np.array([manifold.tile.low[0], np.quantile(across, 0.995), -np.inf])
    rim = replace(manifold, tile=Tile(low, manifold.tile.high))
    probes = on_faces(rim, rng)
    assert len(probes) and rim.tile.holds(rim.generator.located(probes.waveforms).values).all()


def slipped(manifold):
    """Probes between 0.1 and 0.4 radii out of the tile."""
    whole = replace(manifold, tile=Tile.strip(-np.inf, np.inf))
    probes = scattered(whole, np.random.default_rng(2), 20_000)
    beyond = manifold.beyond_tile(probes.waveforms, np.arange(len(probes)))
    return probes[(beyond > 0.1) & (beyond < 0.4)]


def test_waveforms_are_taken_back_to_the_side():
    manifold = tile_manifold()
    outside = manifold.linearise(slipped(manifold).points)
    take_back(manifold, outside)
    beyond = manifold.beyond_tile(outside.waveforms, np.arange(len(outside)))
    assert len(outside) > 30 and np.quantile(abs(beyond), 0.7) < LEAK


@pytest.mark.parametrize("over", [np.inf, 1.0])
def test_a_deep_candidate_that_slips_out_is_dropped_or_kept_at_the_side(over):
    manifold, rng = tile_manifold(), np.random.default_rng(3)
    probes = scattered(manifold, rng, 3000)
    depth = manifold.beyond_tile(probes.waveforms, np.arange(len(probes)))
    cover = Cover(manifold, manifold.fixed(probes[depth < -1.0].waveforms), rng, floor=0.0)
    cover.take_back_over(over)
    starts = slipped(manifold)
    cover.start_at_probes(starts, cover.graph.cells(starts.waveforms), np.ones(len(starts)), 0.3)
    beyond = manifold.beyond_tile(cover.candidates.waveforms, cover.worse_than(1.0))
    at_side = (abs(beyond) < SECOND_LEAK).sum()
    assert (beyond <= SECOND_LEAK).all()
    assert at_side > len(starts) / 4 if over == 1 else at_side < len(starts) / 10
