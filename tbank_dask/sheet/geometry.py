"""The sheet as the pipeline sees it: binaries go in and out, and waveforms stay inside."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tbank_dask.coverage.geometry import Found, Geometry, Near, Placement, Timer
from tbank_dask.coverage.populations import Window, generator
from tbank_dask.coverage.verdict import lowest
from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.region.borders import Region
from tbank_dask.physics.region.zones import Zone
from tbank_dask.records import LINE, NO_LINE, REPAIR, Sample, Templates, with_min_match
from tbank_dask.records.placed import templates_at
from tbank_dask.settings import Settings
from tbank_dask.sheet.holes.check import check_tiles
from tbank_dask.sheet.matching.fitting import fitting_factors
from tbank_dask.sheet.matching.near import near_matches
from tbank_dask.sheet.matching.sorted_bank import SortedBank, located, same_templates
from tbank_dask.sheet.placement.cut import cut_into_tiles
from tbank_dask.sheet.placement.one_tile import Placed
from tbank_dask.sheet.placement.size_estimate import Density, check_placeable, density
from tbank_dask.sheet.placement.tiles import place_tiles
from tbank_dask.sheet.problem import Problem, make_problem, signal_zones, zone_problem
from tbank_dask.sheet.space import populations

TEMPLATES_PER_SIGNAL, LEAST_SIGNALS = 3, 200


class Sheet(Geometry):
    """Waveforms with aligned spins, and any further parameters."""

    promises_cover = True

    def __init__(
        self, settings: Settings, noise: NoiseCurve, signal_approximant: str | None = None
    ) -> None:
        self._settings, self._noise, self._signal_approximant = settings, noise, signal_approximant
        self._bank: SortedBank | None = None

    def estimate_size(self) -> float:
        return float(sum(each.templates.mean() for each in self._densities))

    def signals_to_recheck(self, templates: int) -> int:
        return min(max(templates // TEMPLATES_PER_SIGNAL, LEAST_SIGNALS), self._settings.signals)

    def place(self, runner: Runner, timed: Timer, kept: Binaries | None = None) -> Placement:
        """Zone by zone, each round the templates of those before it."""
        settings, area = self._settings, 0.0
        present = Binaries.of([], []) if kept is None else kept
        if settings.model_rule:
            present = _named(present, np.array(settings.model))
        tiles: list[Placed] = []
        for (zone, problem), first in zip(self._zones, self._densities, strict=True):
            problem = _with_zone_templates(problem)
            with timed("sizing"):
                cut = cut_into_tiles(problem, first, runner)
            with timed("placing"):
                own = place_tiles(problem, cut, SortedBank(problem, present, runner), runner)
            if settings.model_rule:
                own = [e._replace(templates=e.templates.with_model(zone.model)) for e in own]
            present = Binaries.join([present, *(each.templates for each in own)])
            tiles, area = tiles + own, area + cut.area
        no_holes = Sample.matched(present[:0], np.empty(0))
        return Placement(_templates(settings, tiles), None, no_holes, area)

    def mend(self, templates: Binaries, lows: Sample | None, attempt: int, runner: Runner) -> Found:
        """Zone by zone, each with the templates added for those before it."""
        found = Found.join([])
        for zone, problem in self._zones:
            bank = self._sorted(Binaries.join([templates, found.added]), runner)
            starts = templates[:0] if lows is None else lows[problem.domain.contains(lows)].binaries
            model = zone.model if self._settings.model_rule else ""
            own = check_tiles(
                problem, bank, starts, runner, seed=attempt, model=model, everywhere=lows is None
            )
            found = Found.join([found, own])
        return found._replace(holes=with_min_match(found.holes, self._settings))

    def draw(
        self, name: str, count: int, seed: int, tau0_window: Window, tau3_window: Window
    ) -> Binaries:
        """Each zone has an equal share of the "border" population."""
        parts = [(self._settings.region, self._problem.domain)]
        if name == "border":
            f_low = self._settings.f_low
            parts = [
                (Region(zone.cut.limits, f_low), problem.domain) for zone, problem in self._zones
            ]
        rng, windows = generator(name, seed), (tau0_window, tau3_window)
        sizes = map(len, np.array_split(np.arange(count), len(parts)))
        return Binaries.join(
            [
                populations.draw(domain, region, name, size, rng, windows)
                for (region, domain), size in zip(parts, sizes, strict=True)
            ]
        )

    def draw_at(self, masses: Binaries, rng: np.random.Generator) -> Binaries:
        pairs = np.column_stack([masses.mass1, masses.mass2])
        return populations.with_further_parameters(self._problem.domain, rng, pairs, moved=False)

    def near_matches(
        self, templates: Binaries, signals: Binaries, count: int, runner: Runner
    ) -> Near:
        bank = self._sorted(templates, runner)
        return near_matches(self._problem, bank, self._by_rule(signals), count, runner)

    def fitting_factors(self, templates: Binaries, signals: Binaries, runner: Runner) -> Sample:
        bank = self._sorted(templates, runner)
        found = fitting_factors(self._problem, bank, self._by_rule(signals), runner)
        return with_min_match(found, self._settings)

    def deepest_holes(
        self, templates: Binaries, known: list[Sample], runner: Runner, effort: float = 1
    ) -> Sample:
        lows, bank = Sample.join(known).worst_first(), self._sorted(templates, runner)
        settings, found = self._settings, []
        for _, problem in self._zones:
            starts = lows[problem.domain.contains(lows)].binaries
            own = check_tiles(problem, bank, starts, runner, seed=settings.seed, effort=effort)
            found.append(lowest(with_min_match(own.holes, settings), settings.min_match).binaries)
        # Far from every template, a tile's best may not be the bank's.
        holes = self.fitting_factors(templates, Binaries.join(found), runner)
        return lowest(Sample.join([holes, lows[:1]]), settings.min_match)

    def chirp_times(self, binaries: Binaries, runner: Runner, *, signals: bool) -> Floats:
        """For `coverage/nearby.py`: the effective chirp time, and its change for a radian."""
        binaries = self._by_rule(binaries) if signals else binaries
        return np.array(located(self._problem, binaries, runner, signals=signals))[..., 0].T

    @cached_property
    def _densities(self) -> list[Density]:
        problems = [_with_zone_templates(problem) for _, problem in self._zones]
        for problem in problems:
            check_placeable(problem, own_model=self._settings.own_model is not None)
        return [density(problem, 0) for problem in problems]

    @cached_property
    def _zones(self) -> list[tuple[Zone, Problem]]:
        zones = signal_zones(self._settings, self._signal_approximant)
        if len(zones) == 1 and zones[0].min_match == self._settings.min_match:
            return [(zones[0], self._problem)]  # a runner sends each problem to its workers
        problems = [(zone, zone_problem(self._problem, self._settings, zone)) for zone in zones]
        return [(zone, problem) for zone, problem in problems if not problem.domain.is_empty]

    @cached_property
    def _problem(self) -> Problem:
        return make_problem(self._settings, self._noise, self._signal_approximant)

    def _sorted(self, templates: Binaries, runner: Runner) -> SortedBank:
        if self._bank is None or not same_templates(self._bank.templates, templates):
            self._bank = SortedBank(self._problem, templates, runner)
        return self._bank

    def _by_rule(self, signals: Binaries) -> Binaries:
        settings, named = self._settings, self._signal_approximant
        rule = settings.rule_in(named, "--signal-approximant") if named else settings.model_rule
        if rule is None:
            return signals
        return _named(signals, np.array(rule.values)[rule.index(signals, settings.f_low)])


def _named(binaries: Binaries, models: NDArray[np.str_]) -> Binaries:
    """Those that name no model of their own get these."""
    return binaries.with_model(np.where(binaries.approximant == "", models, binaries.approximant))


def _with_zone_templates(problem: Problem) -> Problem:
    """A zone's new templates have the model of its signals."""
    if problem.templates.model is problem.signals.model:
        return problem
    return replace(problem, templates=replace(problem.templates, model=problem.signals.model))


def _templates(settings: Settings, tiles: list[Placed]) -> Templates:
    """By rising τ0, with the lattice's rows numbered through all the tiles."""
    first = np.cumsum([0, *(each.lines.max(initial=NO_LINE) + 1 for each in tiles[:-1])])
    line = np.concatenate(
        [np.where(s.lines < 0, NO_LINE, s.lines + n) for s, n in zip(tiles, first, strict=True)]
    )
    stage = np.where(line == NO_LINE, REPAIR, LINE).astype(np.int8)
    placed = templates_at(Binaries.join([each.templates for each in tiles]), settings, REPAIR)
    placed = placed.with_columns(stage=stage, line=line)
    # Steps can press two templates into one corner of the region.
    places = np.column_stack([v for v in placed.binaries.columns.values() if v.dtype.kind == "f"])
    placed = placed[np.sort(np.unique(places, axis=0, return_index=True)[1])]
    return placed[placed.tau0.argsort(kind="stable")].with_columns(template_id=None)
