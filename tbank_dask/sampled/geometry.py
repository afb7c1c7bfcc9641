"""Templates that are chosen from candidates, as the pipeline sees them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tbank_dask.coverage.geometry import Geometry, Near, Placement, Timer
from tbank_dask.coverage.populations import Window, generator
from tbank_dask.errors import InputError
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics import volume
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.region.borders import Region
from tbank_dask.records import REPAIR, Sample
from tbank_dask.records.placed import templates_at
from tbank_dask.records.verdict import MOST_UNMADE
from tbank_dask.sampled import fitting
from tbank_dask.sampled.choice.ceiling import check_reachable
from tbank_dask.sampled.choice.goal import Goal
from tbank_dask.sampled.choice.one_tile import choose
from tbank_dask.sampled.choice.problem import Part, Problem
from tbank_dask.sampled.choice.size import Size, estimate
from tbank_dask.sampled.choice.tiles import cut_into_tiles
from tbank_dask.sampled.populations import Precessing
from tbank_dask.settings import Settings

STREAM = 3  # of random numbers; the populations of a verdict have the first three
LEAST_BELOW = 3  # signals that a verdict must allow under the match, to show a share at all
SIGNALS_TO_RECHECK = 2000
TOP_UP = 0.05  # of a tile's templates, as a guess at what a top-up adds
TIGHTER = 0.85  # a top-up aims at this much of the loss that would just have met the goal


class Sampled(Geometry):
    """Any waveforms, for the signals of a region or for those `listed`. No holes are sought."""

    promises_cover = False

    def __init__(
        self, settings: Settings, noise: NoiseCurve, listed: Binaries | None = None
    ) -> None:
        self._settings, self._noise, self._listed = settings, noise, listed

    def estimate_size(self) -> float:
        return self._size.templates

    def signals_to_recheck(self, templates: int) -> int:
        return min(max(templates, SIGNALS_TO_RECHECK), self._settings.signals)

    def place(self, runner: Runner, timed: Timer, kept: Binaries | None = None) -> Placement:
        with timed("placing"):
            added = self._chosen(
                self._problem, self._listed, kept or Binaries.of([], []), 0, runner
            )
        templates = templates_at(added, self._settings, REPAIR)
        templates = templates[templates.tau0.argsort(kind="stable")].with_columns(template_id=None)
        return Placement(templates, None, Sample.matched(added[:0], np.empty(0)), 0.0)

    def top_up(self, templates: Binaries, missed: Sample, attempt: int, runner: Runner) -> Binaries:
        """More templates, since exact matches of these signals have `missed` the goal."""
        problem, goal = self._problem, self._problem.goal
        if goal.allowed is None:
            return templates[:0]
        if goal.listed and not goal.by_volume:  # the estimates have misjudged a few
            closer = replace(
                goal, allowed=0.0, min_match=1 - (1 - goal.min_match) * TIGHTER**attempt
            )
            lows = missed[missed.short(goal.min_match)].binaries
            return self._chosen(replace(problem, goal=closer), lows, templates, attempt, runner)
        losses, forms = goal.loss(missed.match), volume.FORMS.values()
        weights = [volume.weights(missed, each) for each in forms] if goal.by_volume else [None]
        excess = max(float(np.average(losses, weights=each)) for each in weights) / goal.allowed
        tighter = replace(problem, goal=goal.times(TIGHTER**attempt / max(excess, 1)))
        return self._chosen(tighter, self._listed, templates, attempt, runner)

    def draw(
        self, name: str, count: int, seed: int, tau0_window: Window, tau3_window: Window
    ) -> Binaries:
        """There is one population, whatever its `name`. Listed signals all come."""
        if self._listed is not None:
            return self._listed
        return Precessing.of(self._settings).draw(count, generator(name, seed))

    def draw_at(self, masses: Binaries, rng: np.random.Generator) -> Binaries:
        return Precessing.of(self._settings).at(masses, rng)

    def fitting_factors(self, templates: Binaries, signals: Binaries, runner: Runner) -> Sample:
        """Less the few drawn signals that LAL cannot make."""
        found = self._matches(templates, signals, runner, 1, "coverage")
        unmade = np.flatnonzero(found.failure != "")
        if len(unmade) > MOST_UNMADE * len(signals) * (self._listed is None):
            raise InputError(
                f"LAL cannot make {len(unmade):,} of the signals. The first has "
                f"{signals.describe(unmade[0])}: {found.failure[unmade[0]]}. Leave those out, or "
                "choose another model."
            )
        sample = Sample.matched(signals, found.match, found.template)
        return sample.with_columns(optimal_snr=found.sigma)[found.failure == ""]

    def near_matches(
        self, templates: Binaries, signals: Binaries, count: int, runner: Runner
    ) -> Near:
        found = self._matches(templates, signals, runner, count, "matching")
        return Near.of(found.templates, np.nan_to_num(found.matches), np.nan_to_num(found.sigma))

    def deepest_holes(
        self, templates: Binaries, known: list[Sample], runner: Runner, effort: float = 1.0
    ) -> Sample:
        return Sample.matched(templates[:0], np.empty(0))

    def _matches(
        self, templates: Binaries, signals: Binaries, runner: Runner, count: int, stage: str
    ) -> fitting.Matches:
        return fitting.fitting_factors(
            self._settings,
            self._noise,
            templates,
            signals,
            runner,
            signal_approximant=self._settings.signal_approximant,
            use_sky_location=True,
            count=count,
            stage=stage,
        )

    def _chosen(
        self,
        problem: Problem,
        listed: Binaries | None,
        kept: Binaries,
        attempt: int,
        runner: Runner,
    ) -> Binaries:
        seed = self._settings.seed, STREAM, attempt
        tiles = cut_into_tiles(problem, Part(listed=listed), self._size, kept, seed, runner)
        if attempt:
            tiles = [replace(tile, templates=TOP_UP * tile.templates) for tile in tiles]
        return Binaries.join(runner.map("placing", choose, problem, tiles))

    @cached_property
    def _size(self) -> Size:
        seed = self._settings.seed, STREAM
        if self._listed is None:
            check_reachable(self._problem, seed)
        rng = np.random.default_rng(seed)
        return estimate(self._problem, Part(listed=self._listed), rng)

    @cached_property
    def _problem(self) -> Problem:
        settings, goal = self._settings, Goal.of(self._settings)
        if (
            not (goal.listed or goal.by_volume)
            and (goal.allowed or 0) * settings.signals < LEAST_BELOW
        ):
            raise InputError(
                f"No holes are sought in a precessing bank, and {settings.signals:,} signals "
                f"cannot show a share below of {goal.allowed:g}. Give a --max-share-below of at "
                f"least {LEAST_BELOW / settings.signals:.2g}, or more --signals."
            )
        region = settings.region if self._listed is None else _hull(self._listed, settings.f_low)
        return Problem(settings, self._noise, goal.for_a_verdict_on(settings.signals), region)


def _hull(signals: Binaries, f_low: float) -> Region:
    limits = {
        f"{end.__name__}_{name}": float(end(signals.column(name)))
        for name in ("mass1", "mass2")
        for end in (min, max)
    }
    return Region(limits, f_low)
