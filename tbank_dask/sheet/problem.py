"""What every task of a run shares: the region, the nodes and the models."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.errors import RunError
from tbank_dask.physics.band import CELLS_PER_STEP, Band
from tbank_dask.physics.inspiral_times import start_frequency
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.waveforms import Model, model_named
from tbank_dask.settings import Settings
from tbank_dask.sheet.space.constraints import Constraint, LeastDuration
from tbank_dask.sheet.space.domain import Domain
from tbank_dask.sheet.waveforms.generator import Generator
from tbank_dask.sheet.waveforms.nodes import Nodes

COARSE, FINE = 64, 256  # nodes: to place and rank templates, and for every match that is reported
SPARSE = 32  # to place a large bank, where they suffice
SPREAD_MASSES = 12  # chirp masses of each box, whose waveforms decide where the nodes lie


@dataclass(frozen=True, eq=False)
class Problem:
    """`templates` and `signals` make waveforms on the coarse nodes."""

    domain: Domain
    templates: Generator
    signals: Generator
    fine_nodes: Nodes
    sparse_nodes: Nodes
    max_mismatch: float
    seed: int

    def fine(self, generator: Generator) -> Generator:
        return replace(generator, nodes=self.fine_nodes)


def make_problem(
    settings: Settings, noise: NoiseCurve, signal_approximant: str | None = None
) -> Problem:
    domain, band = _domain(settings), Band(noise, settings.f_low, settings.f_upper)
    model, of_signals = (_model(settings, name) for name in (None, signal_approximant))
    envelope = _envelope(settings, of_signals, domain, band)
    coarse, fine, sparse = (
        Nodes(band, envelope, size, settings.sample_rate) for size in (COARSE, FINE, SPARSE)
    )
    templates = Generator(coarse, model, settings.pn_order, settings.f_low, settings.max_duration)
    signals = replace(templates, model=of_signals)
    return Problem(domain, templates, signals, fine, sparse, 1 - settings.min_match, settings.seed)


def _domain(settings: Settings) -> Domain:
    constraints: list[Constraint] = []
    if settings.min_duration is not None:
        constraints.append(LeastDuration(settings.min_duration, settings.f_low))
    return Domain(settings.boxes, constraints)


def _model(settings: Settings, name: str | None) -> Model:
    if settings.own_model is not None and name in (None, settings.own_model.name):
        return settings.own_model
    return model_named(name or str(settings.model), settings.pn_order)


def _envelope(settings: Settings, model: Model, domain: Domain, band: Band) -> Floats:
    """The greatest share of its power that any of a spread of signals has in each cell."""
    spread = [
        (mass, ratio, *[end] * len(domain.further))
        for mass in np.linspace(0, 1, SPREAD_MASSES)
        for ratio in (0, 1)
        for end in (0, 1)
    ]
    box = np.repeat(np.arange(len(domain.boxes)), len(spread))
    binaries = domain.binaries(domain.inside(box, np.tile(spread, (len(domain.boxes), 1)))[0])
    frequency = band.frequency[::CELLS_PER_STEP]
    shape = np.zeros((len(binaries), len(frequency)))
    for row in range(len(binaries)):
        with suppress(RunError):  # the hull of a file's signals may hold what none of them is
            shape[row] = np.abs(model.strain(binaries[row : row + 1], frequency)[0])
    shape *= frequency ** (7 / 6)
    shape = np.repeat(shape / (shape[:, :1] + 1e-300), CELLS_PER_STEP, axis=1)
    start = start_frequency(binaries, settings.f_low, settings.max_duration)
    shape *= (band.edges[1:] > start[:, None]) & (band.edges[:-1] < model.ends(binaries)[:, None])
    power = np.nan_to_num(shape**2) * band.weight
    power = power[power.any(axis=1)] if power.any() else band.weight[None]
    return (power / power.sum(axis=1, keepdims=True)).max(axis=0) + 1e-300
