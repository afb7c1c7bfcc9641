"""A whole bank, from a sample of its tiles: many are counted, and a few of those are tried.

A tile's chance to be picked is in proportion to its size, as far as that is known by then. What it
gives is divided by that chance, so a poor first size adds scatter but no bias.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.coverage.geometry import Geometry, Mendable
from tbank_dask.coverage.populations import NAMES
from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Sample
from tbank_dask.records.plan import QUANTILES
from tbank_dask.run.inputs.seed_bank import Seeded
from tbank_dask.run.planning.metering import Meter, Round
from tbank_dask.run.planning.slices import Part
from tbank_dask.run.planning.tiles import SHARES, Tile, Tried, quantiles

COUNTED = 40  # tiles
FEWEST_SIGNALS = 100  # in a tile
BORDER_SIGNALS = 2000  # among which the longest binary is sought


class Shown(NamedTuple):
    """What stands for a bank: `templates` that each count for their `weights`, and its Monte Carlo.

    The `chirp_masses` are those at the `QUANTILES`. The longest template is like one of `longest`.
    """

    templates: Binaries
    weights: Floats
    coverage: Sample
    chirp_masses: Floats
    longest: Binaries
    tried: int


def sampled_bank(
    start: Seeded, geometry: Geometry, found: list[tuple[Part, Tile]], count: int, meter: Meter
) -> Shown:
    """From trials of `count` tiles, spread by chirp mass. The `meter` gets the time of them all."""
    parts, tiles = zip(*sorted(found, key=lambda p: np.median(p[1].chirp_masses)), strict=True)
    copies = np.array([part.weight for part in parts])
    expected = np.array([tile.expected for tile in tiles])
    stands_for, sizes = _counted(tiles, copies, expected, meter)
    mismatch = np.array([tile.mismatch for tile in tiles])
    picked, like = _picked_in_zones(stands_for * sizes, mismatch, count)
    weights = like * stands_for[picked]
    drawn = len(start.listed or ()) or start.settings.signals
    drawn *= len(NAMES) if isinstance(geometry, Mendable) else 1
    signals = np.maximum(drawn * sizes / (stands_for @ sizes), FEWEST_SIGNALS).astype(int)
    tried = _tried([tiles[at] for at in picked], signals[picked], weights, meter)

    samples = []
    for at, weight, each in zip(picked, weights, tried, strict=True):
        if len(each.present) and len(each.signals):
            with meter.counting(weight, in_tasks=True):
                sample = parts[at].geometry.fitting_factors(each.present, each.signals, meter)
            area = weight * sizes[at] * mismatch[at]  # a template covers about so much
            samples.append(sample.with_columns(weight=area / len(sample)))

    added = np.array([len(each.added) for each in tried])
    kept = Binaries.of([], []) if start.kept is None else start.kept.binaries
    held = copies * sizes * np.interp(np.arange(len(tiles)), picked, added / sizes[picked])
    spread = [
        tile.chirp_masses if part.chirp_masses is None else part.chirp_masses
        for part, tile in zip(parts, tiles, strict=True)
    ]
    chirp_masses = quantiles(
        np.concatenate([*spread, chirp_masses_of(kept)]),
        np.append(np.repeat(held / len(SHARES), len(SHARES)), np.ones(len(kept))),
        np.array(QUANTILES),
    )
    templates = Binaries.join([*(each.added for each in tried), kept])
    border = geometry.draw("border", BORDER_SIGNALS, start.settings.seed, None, None)
    return Shown(
        templates,
        np.append(np.repeat(weights, added), np.ones(len(kept))),
        Sample.join(samples),
        chirp_masses,
        Binaries.join([templates, border]),
        len(picked),
    )


def evenly_picked(sizes: Floats, count: int) -> tuple[Ints, Floats]:
    """The middle one of each of `count` runs of equal size, and how many like it it stands for."""
    if count >= np.count_nonzero(sizes):
        return np.flatnonzero(sizes), np.ones(np.count_nonzero(sizes))
    step = sizes.sum() / count
    picks = np.searchsorted(np.cumsum(sizes), (np.arange(count) + 0.5) * step)
    picked, times = np.unique(picks, return_counts=True)
    return picked, times * step / sizes[picked]


def _picked_in_zones(sizes: Floats, mismatch: Floats, count: int) -> tuple[Ints, Floats]:
    """One at least for each minimal match: a zone of few templates may lose much of the volume."""
    like = np.zeros(len(sizes))
    for own in sizes * (mismatch == np.unique(mismatch)[:, None]):
        picked, times = evenly_picked(own, max(int(count * (own.sum() / sizes.sum())), 1))
        like[picked] = times
    return np.flatnonzero(like), like[like > 0]


def chirp_masses_of(binaries: Binaries) -> Floats:
    return chirp_mass_and_eta(binaries.mass1, binaries.mass2)[0]


def _counted(
    tiles: tuple[Tile, ...], copies: Floats, expected: Floats, meter: Meter
) -> tuple[Floats, Floats]:
    """How many tiles each now stands for, and its size: counted, or corrected as its neighbours."""
    if tiles[0].counted is None:
        return copies, expected
    picked, like = evenly_picked(copies * expected, COUNTED)
    found = meter.measure("counting", _call, None, [tiles[at].counted for at in picked])
    ratios = np.array([each.result for each in found]) / expected[picked]
    stands_for = np.zeros(len(tiles))
    stands_for[picked] = like * copies[picked]
    return stands_for, expected * np.interp(np.arange(len(tiles)), picked, ratios)


def _tried(tiles: list[Tile], signals: Ints, weights: Floats, meter: Meter) -> list[Tried]:
    work = [partial(tile.trial, int(count)) for tile, count in zip(tiles, signals, strict=True)]
    found = meter.measure("trying", _call, None, work)
    seconds = np.array([each.seconds for each in found])
    total, turns = float(weights @ seconds), max(tile.turns for tile in tiles)
    meter.rounds.append(Round(total, min(turns * float(seconds.max()), total)))
    return [each.result for each in found]


def _call(_: None, work: Callable[[], Any]) -> Any:
    """Each has its own problem with it, so that tiles of several zones can run at once."""
    return work()
