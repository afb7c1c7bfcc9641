"""What a build and a check produce. Masses are in solar masses and chirp times in seconds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.physics import volume
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.signal_physics import signal_physics
from tbank_dask.settings import Settings

STAGES = ("first stage", "line", "repair", "kept")
FIRST_STAGE, LINE, REPAIR, KEPT = range(len(STAGES))
NO_LINE = -1
NOT_MEASURED = -1.0
EFFECTIVE_SHARE = 0.01
MOST_NAMED = 5  # of the signals that LAL could not make, in a summary


class _Table(Binaries):
    """Binaries with columns that are no parameters."""

    @property
    def binaries(self) -> Binaries:
        """Not public: the parameters alone."""
        own = self.OTHERS.keys() - Binaries.OTHERS.keys()
        return Binaries(columns={k: v for k, v in self.columns.items() if k not in own})


class Templates(_Table):
    """The templates, by rising `tau0`.

    `stage` indexes `STAGES`. `line` numbers the line that placed a template, or is -1. In the
    paper's plane, `ellipse` has shape (n, 3): the isomatch contour is near
    e[0] dtau0² + 2 e[1] dtau0 dtau3 + e[2] dtau3² = 1.

    `template_id` stays with a template from version to version; unless given, it is the row.
    `template_hash` is that of the bank which a template was kept from, or 0 for one to be computed.
    """

    POSITIONAL = (
        *("mass1", "mass2", "tau0", "tau3", "ellipse", "stage", "line"),
        *("spin1z", "spin2z", "f_lower"),
    )
    OTHERS: ClassVar[Mapping[str, Any]] = {
        **dict.fromkeys(("tau0", "tau3", "stage", "line", "template_id")),
        "ellipse": (),
        "approximant": "",
        "template_hash": 0,
    }

    def __init__(self, *first: Any, **named: Any) -> None:
        super().__init__(*first, **named)
        if "template_id" not in self.columns:
            self.columns["template_id"] = np.arange(len(self))


@dataclass(frozen=True, eq=False)
class Seeds:
    """The mesh: its seeds, and `triangles` (m, 3) of seed numbers, straight in log chirp times.

    `ellipse` (n, 3) is as in `Templates`: the metric's, or for `fitted` the secant ellipse.
    `contour` (n, k) holds the measured radii at k even angles, in units of that ellipse; it is all
    ones unless the method is `fitted`.
    `step` is the refinement step that added the seed. `simple` has one seed and no triangle.
    """

    tau0: Floats
    tau3: Floats
    ellipse: Floats
    contour: Floats
    step: Ints
    triangles: Ints


class Sample(_Table):
    """Signals, and the best exact `match` that each finds in a bank.

    `template` is the row of the bank that gives the match, or -1 where that was not kept.
    `whole_match` is the best match of the same signal started at `f_low`. It is measured where
    signals may have been cut, and is otherwise -1. So is `optimal_snr` where it was not measured; a
    signal with no distance is taken to be at 1 Mpc.
    """

    POSITIONAL = ("mass1", "mass2", "match", "spin1z", "spin2z", "template")
    OTHERS: ClassVar[Mapping[str, Any]] = {
        "approximant": "",
        "match": None,
        "template": -1,
        "whole_match": NOT_MEASURED,
        "optimal_snr": NOT_MEASURED,
    }

    @staticmethod
    def matched(signals: Binaries, match: Floats, template: Ints | None = None) -> "Sample":
        return Sample(columns=signals.columns, match=match, template=template)

    def worst_first(self) -> "Sample":
        return self[self.match.argsort(kind="stable")]

    def __repr__(self) -> str:
        worst = f", worst match {self.worst:.4f}" if len(self) else ""
        return f"<Sample of {len(self):,} signals{worst}>"

    @property
    def worst(self) -> float:
        return float(self.match.min())

    @property
    def effective_min_match(self) -> float:
        """The match that 99% of the signals reach."""
        return float(np.quantile(self.match, EFFECTIVE_SHARE, method="lower"))

    def below(self, match: float) -> int:
        return int((self.match < match).sum())

    def share_below(self, match: float) -> tuple[float, float]:
        """The share of signals under `match`, and its binomial standard error.

        The error adds one signal to each side of the count, so a count of zero has one too.
        """
        count, size = self.below(match), len(self)
        padded = (count + 1) / (size + 2)
        return count / size, float(np.sqrt(padded * (1 - padded) / size))

    def summary(self, min_match: float) -> dict[str, Any]:
        share, error = self.share_below(min_match)
        worst = self.match.argmin()
        return {
            "signals": len(self),
            "below": self.below(min_match),
            "share_below": share,
            "share_below_error": error,
            "worst": self.worst,
            "worst_masses": [float(self.mass1[worst]), float(self.mass2[worst])],
            "worst_spins": [float(self.spin1z[worst]), float(self.spin2z[worst])],
            "mean": float(self.match.mean()),
            "effective_min_match": self.effective_min_match,
            **volume.figures(self),
        }


class Unmade(_Table):
    """Signals that LAL could not make, or made wrongly, each with its `cause`.

    `row` counts from 0 through the signal file, or through what was drawn for the `population`.
    """

    OTHERS: ClassVar[Mapping[str, Any]] = {
        "approximant": "",
        "population": "",
        "row": -1,
        "cause": "",
    }

    def summary(self) -> dict[str, Any]:
        first = [
            {
                "population": str(self.population[at]),
                "row": int(self.row[at]),
                "signal": self.describe(at),
                "cause": str(self.cause[at]),
            }
            for at in range(min(len(self), MOST_NAMED))
        ]
        return {"count": len(self), "first": first}


def with_optimal_snr(sample: Sample, settings: Settings, noise: NoiseCurve) -> Sample:
    """The paper's plane measures none, since a formula gives them."""
    if settings.model is not None:
        return sample
    band = settings.f_low, settings.f_upper, settings.cutoff
    return sample.with_columns(optimal_snr=volume.inspiral_snr(sample, noise, *band))


def _holes_summary(holes: Sample, min_match: float) -> dict[str, Any] | None:
    """The deepest holes are no random sample, so they have no shares. None if none were sought."""
    if not len(holes):
        return None
    summary = holes.summary(min_match)
    return {key: summary[key] for key in ("below", "worst", "worst_masses", "worst_spins")}


def _whole_summary(
    populations: Sequence[Sample], holes: Sample, min_match: float
) -> dict[str, Any] | None:
    """The shares are those of the populations; the worst match may be a hole's."""
    signals = Sample.join(populations)
    if (signals.whole_match == NOT_MEASURED).any():
        return None
    shares, lowest = (
        each.with_columns(match=each.whole_match).summary(min_match)
        for each in (signals, Sample.join([signals, holes]))
    )
    worst = {key: value for key, value in lowest.items() if key.startswith("worst")}
    return {"measured": True, **shares, **worst}


@dataclass(frozen=True, eq=False)
class Bank:
    """One version of a bank, with all that went into it.

    `coverage` is the Monte Carlo, uniform in chirp times. `holes` holds the deepest holes, worst
    first: all that are under the minimal match, and the lowest of the rest. `stage_times` is in
    seconds, in the order run. `created` is an ISO 8601 time in UTC. `version` is None until stored.
    Only the paper's plane has a mesh of `seeds`.
    """

    settings: Settings
    noise: NoiseCurve
    templates: Templates
    seeds: Seeds | None
    coverage: Sample
    holes: Sample
    proper_volume: float
    stage_times: dict[str, float]
    packages: dict[str, str]
    created: str
    version: int | None = None

    def __len__(self) -> int:
        return len(self.templates)

    def __repr__(self) -> str:
        match = self.settings.min_match
        return f"<Bank of {len(self):,} templates at {match:g}, version {self.version}>"

    @property
    def kept(self) -> int:
        """How many templates come from a seed bank, or from the version that was topped up."""
        return int(np.count_nonzero(self.templates.stage == KEPT))

    @property
    def verdict(self) -> "Verdict":
        """Not public: what the build's own check found."""
        settings, populations = self.settings, {"chirp_times": self.coverage}
        allowed = settings.max_share_below or 0.0
        return Verdict(len(self), settings.min_match, populations, self.holes, allowed)

    def summary(self) -> dict[str, Any]:
        """The figures of the bank, with the paper's estimators (section 6), ready for JSON."""
        settings = self.settings
        mismatch = 1 - settings.min_match
        sample_rate = 2 * settings.f_upper
        f_lower = np.maximum(self.templates.f_lower, settings.f_low)
        length = self.templates.tau0 * (settings.f_low / f_lower) ** (8 / 3)
        models = (
            [settings.model, *set(self.templates.approximant.tolist())] if settings.model else []
        )
        band = settings.f_low, settings.f_upper
        unmeasured = None if settings.max_duration is None else {"measured": False}
        whole = _whole_summary([self.coverage], self.holes, settings.min_match)
        coverage = with_optimal_snr(self.coverage, settings, self.noise)
        return {
            "version": self.version,
            "templates": len(self),
            "kept": self.kept,
            "added": len(self) - self.kept,
            "approximant": settings.model,
            "highest_f_lower": float(f_lower.max()),
            "passed": self.verdict.passed,
            "seeds": 0 if self.seeds is None else len(self.seeds.tau0),
            "worst": min(self.coverage.worst, self.holes.worst),
            **volume.figures(coverage),
            "coverage": coverage.summary(settings.min_match),
            "deepest_holes": _holes_summary(self.holes, settings.min_match),
            "whole_signals": whole or unmeasured,
            "signal_physics": signal_physics(self.coverage.binaries, models, *band),
            "proper_volume": self.proper_volume,
            "square_reference": self.proper_volume / (2 * mismatch),
            "triangular_reference": self.proper_volume / (1.5 * 3**0.5 * mismatch),
            "cost": float((np.log2(2 * sample_rate * length) + 4 / 3).sum()),
            "noise": self.noise.name,
            "settings": settings.to_dict(),
            "stage_times": self.stage_times,
            "packages": self.packages,
            "created": self.created,
        }


@dataclass(frozen=True, eq=False)
class Verdict:
    """How a bank covers a region: random `populations` by name, and the deepest `holes`.

    With the user's own signals, the one population is "signal_file" and `holes` is empty.
    `signal_physics` says what the signals were. Those `unmade` are in no population. `other` is
    the verdict on a second bank, for the same signals in the same order.
    """

    templates: int
    min_match: float
    populations: dict[str, Sample]
    holes: Sample
    max_share_below: float = 0.0
    signal_physics: dict[str, Any] | None = field(default=None, repr=False)
    unmade: Unmade = field(default=Unmade(np.empty(0), np.empty(0)), repr=False)
    other: "Verdict | None" = field(default=None, repr=False)
    min_effective_fitting_factor: float | None = None

    @property
    def pooled(self) -> Sample:
        """Not public: the signals of all the populations. The holes are no random sample."""
        return Sample.join(list(self.populations.values()))

    @property
    def worst(self) -> float:
        return Sample.join([*self.populations.values(), self.holes]).worst

    @property
    def passed(self) -> bool:
        if (least := self.min_effective_fitting_factor) is not None:
            return (volume.figures(self.pooled)["effective_fitting_factor"] or 0.0) >= least
        below, signals = self._tally()
        return below / signals <= self.max_share_below and not np.isnan(self.worst)

    def _tally(self) -> tuple[int, int]:
        """Signals below, and in all. The deepest hole, if it is below, counts as one signal."""
        samples, hole = self.populations.values(), min(self.holes.below(self.min_match), 1)
        below = sum(sample.below(self.min_match) for sample in samples)
        return below + hole, sum(map(len, samples)) + hole

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        below, signals = self._tally()
        return {
            "templates": self.templates,
            "min_match": self.min_match,
            "signals": signals,
            "below": below,
            "share_below": below / signals,
            "max_share_below": self.max_share_below,
            "min_effective_fitting_factor": self.min_effective_fitting_factor,
            "worst": self.worst,
            **volume.figures(self.pooled),
            "populations": {
                name: sample.summary(self.min_match) for name, sample in self.populations.items()
            },
            "deepest_holes": _holes_summary(self.holes, self.min_match),
            "whole_signals": _whole_summary(
                list(self.populations.values()), self.holes, self.min_match
            ),
            "signal_physics": self.signal_physics,
            "unmade": self.unmade.summary(),
            "comparison": comparison(self),
        }


def comparison(
    verdict: Verdict, names: Sequence[str | None] = (None, None)
) -> dict[str, Any] | None:
    """Each of the two banks' figures, and those of the first less those of the other."""
    if verdict.other is None:
        return None

    def of_bank(each: Verdict, name: str | None) -> dict[str, Any]:
        size = {"name": name, "templates": each.templates, "passed": each.passed}
        holes = {"deepest_holes": _holes_summary(each.holes, each.min_match)}
        return size | each.pooled.summary(each.min_match) | holes

    first, second = verdict.pooled, verdict.other.pooled
    below = (first.match < verdict.min_match).astype(float) - (second.match < verdict.min_match)
    error = float(below.std(ddof=1) / len(below) ** 0.5) if len(below) > 1 else None
    return {
        "bank": of_bank(verdict, names[0]),
        "other": of_bank(verdict.other, names[1]),
        "difference": {
            "templates": verdict.templates - verdict.other.templates,
            "share_below": float(below.mean()),
            "share_below_error": error,
            **volume.figures(first, second),
        },
    }
