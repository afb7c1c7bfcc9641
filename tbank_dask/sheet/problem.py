"""What every task of a run shares: the region, the nodes and the models."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.physics.band import CELLS_PER_STEP, Band
from tbank_dask.physics.chirp_times import isco_frequency, points_from_chirp_mass
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.waveforms import INSPIRAL, start_frequency
from tbank_dask.settings import Settings
from tbank_dask.sheet.space.coordinates import Domain
from tbank_dask.sheet.waveforms.generator import Generator, model_named
from tbank_dask.sheet.waveforms.nodes import Nodes

COARSE, FINE = 64, 256  # nodes: to place and rank templates, and for every match that is reported
SPARSE = 32  # to place a large bank, where they suffice


@dataclass(frozen=True, eq=False)
class Problem:
    """`templates` makes coarse waveforms of the templates' model. `limit` is the greatest mismatch."""

    domain: Domain
    templates: Generator
    fine_nodes: Nodes
    sparse_nodes: Nodes
    signal_approximant: str
    limit: float

    @cached_property
    def signals(self) -> Generator:
        return replace(self.templates, approximant=self.signal_approximant)

    def fine(self, source: Generator) -> Generator:
        return replace(source, nodes=self.fine_nodes)


def make_problem(
    settings: Settings,
    noise: NoiseCurve,
    signal_approximant: str | None = None,
    sample_rate: float | None = None,
) -> Problem:
    model, f_low = str(settings.model), settings.f_low
    tau0_unit = float(points_from_chirp_mass(np.array(1.0), np.array(0.25), f_low)[0])
    domain = Domain(settings.boxes, f_low, tau0_unit, settings.min_duration)
    band = Band(noise, f_low, settings.f_upper)
    envelope = _envelope(settings, signal_approximant or model, domain, band)
    coarse, fine, sparse = (Nodes(band, envelope, n, sample_rate) for n in (COARSE, FINE, SPARSE))
    source = Generator(coarse, model, settings.pn_order, f_low, settings.max_duration)
    return Problem(
        domain, source, fine, sparse, signal_approximant or model, 1 - settings.min_match
    )


def _envelope(settings: Settings, approximant: str, domain: Domain, band: Band) -> Floats:
    """The greatest share of its power that any of a spread of signals has in each cell."""
    spread = [(mass, end, end, end) for mass in np.linspace(0, 1, 12) for end in (0, 1)]
    spread += [(mass, 1 - end, end, end) for mass in np.linspace(0, 1, 12) for end in (0, 1)]
    box = np.repeat(np.arange(len(domain.boxes)), len(spread))
    coordinates = domain.inside(box, np.tile(spread, (len(domain.boxes), 1)))[0]
    parameters, model = (
        domain.parameters(box, coordinates),
        model_named(approximant, settings.pn_order),
    )
    frequency = band.frequency[::CELLS_PER_STEP]
    shape = np.abs(model.strain(parameters, frequency)) * frequency ** (7 / 6)
    shape = np.repeat(shape / (shape[:, :1] + 1e-300), CELLS_PER_STEP, axis=1)
    start = start_frequency(parameters, settings.f_low, settings.max_duration)
    shape *= band.edges[1:] > start[:, None]
    if model.name == INSPIRAL:
        shape *= band.edges[:-1] < isco_frequency(parameters[:, :2].sum(axis=1))[:, None]
    power = np.nan_to_num(shape**2) * band.weight + 1e-300
    return (power / power.sum(axis=1, keepdims=True)).max(axis=0)
