"""What every task of a run shares: the region, the nodes and the models."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tbank_dask.errors import InputError, RunError
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.band import CELLS_PER_STEP, Band
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.parameters import DECLARED, ECCENTRICITY
from tbank_dask.physics.models.templates import Model, model_named
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.region.zones import Cut, Zone, zones
from tbank_dask.settings import Settings
from tbank_dask.sheet.space.constraints import Clause, Constraint, least_duration
from tbank_dask.sheet.space.domain import Domain
from tbank_dask.sheet.space.equal_spins import EqualSpins
from tbank_dask.sheet.waveforms.generator import Generator
from tbank_dask.sheet.waveforms.nodes import Nodes

COARSE, FINE = 64, 256  # nodes, in whole lanes: to place and rank, and for every reported match
SPREAD_MASSES = 12  # chirp masses of each box, whose waveforms decide where the nodes lie


@dataclass(frozen=True, eq=False)
class Problem:
    """`templates` and `signals` make waveforms on the coarse nodes."""

    domain: Domain
    templates: Generator
    signals: Generator
    fine_nodes: Nodes
    max_mismatch: float

    def fine(self, generator: Generator) -> Generator:
        return replace(generator, nodes=self.fine_nodes)

    @property
    def placing(self) -> Generator:
        """Of the waveforms that serve a placer both as signals and as templates."""
        return replace(self.templates, charged=self.signals.whole)


def make_problem(
    settings: Settings, noise: NoiseCurve, signal_approximant: str | None = None
) -> Problem:
    """Of the whole region, at its lowest match."""
    domain, band = _domain(settings, settings.cut), Band(noise, settings.f_low, settings.f_upper)
    if domain.constraints and domain.is_empty:
        raise InputError(
            f"The region is empty: no binary in it meets {domain.wording}. Relax that, or widen "
            "the limits."
        )
    parts = signal_zones(settings, signal_approximant)
    envelope = np.max(
        [
            _envelope(settings, _model(settings, z.model), _domain(settings, z.cut), band)
            for z in parts
        ],
        axis=0,
    )
    coarse, fine = (
        Nodes(band, envelope, size, settings.sample_rate, _phase_terms(settings, domain))
        for size in (COARSE, FINE)
    )
    starts = settings.f_low, settings.max_duration, settings.optimize_flow
    model = _model(settings, str(settings.model))
    templates = Generator(coarse, model, settings.pn_order, *starts, least=least_duration(settings))
    whole = bool(settings.whole_signals)
    signals = replace(templates, model=_model(settings, parts[-1].model), whole=whole)
    return Problem(domain, templates, signals, fine, 1 - settings.min_match)


def signal_zones(settings: Settings, signal_approximant: str | None) -> list[Zone]:
    """With the signals' models."""
    if signal_approximant is None:
        return settings.zones
    models = settings.rule_in(signal_approximant, "--signal-approximant") or signal_approximant
    return zones(settings.cut, settings.match_rule or settings.min_match, models)


def zone_problem(whole: Problem, settings: Settings, zone: Zone) -> Problem:
    """It shares the nodes, and so the order of the templates, with the `whole`."""
    signals = replace(whole.signals, model=_model(settings, zone.model))
    domain = _domain(settings, zone.cut)
    return replace(whole, domain=domain, signals=signals, max_mismatch=1 - zone.min_match)


def _domain(settings: Settings, cut: Cut) -> Domain:
    constraints: list[Constraint] = [
        Clause(side, settings.f_low, each.text) for each in cut.clauses for side in each.sides()
    ]
    if least := least_duration(settings):
        constraints.append(least)
    eccentric = ECCENTRICITY in cut.boxes[0].ranges
    constants = {"f_ref": settings.f_ref or settings.f_low} if eccentric else {}
    return (EqualSpins if cut.equal_spins else Domain)(cut.boxes, constraints, constants)


def _model(settings: Settings, name: str) -> Model:
    if settings.own_model is not None and name == settings.own_model.name:
        return settings.own_model
    return model_named(name, settings.pn_order)


def _phase_terms(settings: Settings, domain: Domain) -> list[float]:
    """An own model's are not known, so it gets one to either side of the usual ones."""
    parameters = domain.further if settings.own_model is None else DECLARED.values()
    return sorted({each.phase_term for each in parameters if each.phase_term is not None})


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
    start = start_frequency(
        binaries, settings.f_low, None if settings.whole_signals else settings.max_duration
    )
    shape *= (band.edges[1:] > start[:, None]) & (band.edges[:-1] < model.ends(binaries)[:, None])
    power = np.nan_to_num(shape**2) * band.weight
    power = power[power.any(axis=1)] if power.any() else band.weight[None]
    return (power / power.sum(axis=1, keepdims=True)).max(axis=0) + 1e-300
