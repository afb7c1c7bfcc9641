"""Tables of templates and of signals, and the plane's mesh."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from tbank_dask.errors import require
from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.physics import volume
from tbank_dask.physics.binaries.parameters import DECLARED
from tbank_dask.physics.binaries.spins import precessing_spin
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records.summary import Place, SampleFigures, UnmadeSignal
from tbank_dask.settings import Settings

STAGES = ("first stage", "line", "repair", "kept")
FIRST_STAGE, LINE, REPAIR, KEPT = range(len(STAGES))
NO_LINE = -1
NOT_MEASURED = -1.0
EFFECTIVE_SHARE = 0.01
MOST_NAMED = 5  # of the signals that LAL could not make, in a summary


class _Table(Binaries):
    """Binaries with columns that are no parameters."""

    _settings: Mapping[str, Any] = {}  # those that decide a waveform where its row does not

    def made_with(self, settings: Mapping[str, Any]) -> Self:
        """Not public: the same table, which then knows how long its waveforms are."""
        table = copy(self)
        object.__setattr__(table, "_settings", settings)
        return table

    def __getitem__(self, rows: Any) -> Self:
        table = super().__getitem__(rows)
        object.__setattr__(table, "_settings", self._settings)
        return table

    def to_pandas(self) -> Any:
        """A `DataFrame`, with `mchirp`, `chi_eff` and `duration`."""
        from tbank_dask.physics.binaries.frames import plain_columns

        return require("pandas", "tables").DataFrame(plain_columns(self, self._settings))

    def to_astropy(self) -> Any:
        """A `Table` of the same columns, with their units."""
        from tbank_dask.physics.binaries.frames import UNITS, plain_columns

        columns = plain_columns(self, self._settings)
        units = {name: UNITS[name] for name in columns.keys() & UNITS}
        return require("astropy.table", "tables").Table(columns, units=units, copy=False)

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
    signal with no distance is taken to be at 1 Mpc. `min_match` is that of each signal's zone
    where a rule sets it, and otherwise 0. `weight` is how much of a population a signal stands for,
    and counts in the figures of volume alone.
    """

    POSITIONAL = ("mass1", "mass2", "match", "spin1z", "spin2z", "template")
    OTHERS: ClassVar[Mapping[str, Any]] = {
        "approximant": "",
        "match": None,
        "template": -1,
        "whole_match": NOT_MEASURED,
        "optimal_snr": NOT_MEASURED,
        "min_match": 0.0,
        "weight": 1.0,
    }

    @staticmethod
    def matched(signals: Binaries, match: Floats, template: Ints | None = None) -> "Sample":
        return Sample(columns=signals.columns, match=match, template=template)

    def worst_first(self) -> "Sample":
        """Each against its own minimal match."""
        return self[(self.match - self.min_match).argsort(kind="stable")]

    def wanted(self, min_match: float) -> Floats:
        """Not public: the match that each should reach, which is `min_match` without a rule."""
        return np.where(self.min_match > 0, self.min_match, min_match)

    def short(self, min_match: float) -> Bools:
        """Not public: which are under that."""
        return self.match < self.wanted(min_match)

    def count_short(self, min_match: float) -> int:
        """Not public."""
        return int(self.short(min_match).sum())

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
        return _share(self.below(match), len(self))

    def place(self) -> Place:
        """Not public: of the lowest match."""
        worst = self.match.argmin()
        placed = [n for n in self.further if n not in DECLARED or DECLARED[n].limits]
        return {
            "worst": self.worst,
            "worst_masses": [float(self.mass1[worst]), float(self.mass2[worst])],
            "worst_spins": [float(self.spin1z[worst]), float(self.spin2z[worst])],
            "worst_chi_p": float(precessing_spin(self[[worst]])[0]),
            "worst_inclination": float(self.inclination[worst]),
            "worst_further": {name: float(self.column(name)[worst]) for name in placed},
        }

    def summary(self, min_match: float) -> SampleFigures:
        below = self.count_short(min_match)
        share, error = _share(below, len(self))
        return {
            "signals": len(self),
            "below": below,
            "share_below": share,
            "share_below_error": error,
            **self.place(),
            "mean": float(self.match.mean()),
            "effective_min_match": self.effective_min_match,
            **volume.figures(self),
        }


def _share(count: int, size: int) -> tuple[float, float]:
    padded = (count + 1) / (size + 2)
    return count / size, float(np.sqrt(padded * (1 - padded) / size))


class Unmade(_Table):
    """Signals that LAL could not make, each with its `cause`.

    `row` counts from 0 through the signal file, or through what was drawn for the `population`.
    """

    OTHERS: ClassVar[Mapping[str, Any]] = {
        "approximant": "",
        "population": "",
        "row": -1,
        "cause": "",
    }

    def first(self) -> list[UnmadeSignal]:
        return [
            {
                "population": str(self.population[at]),
                "row": int(self.row[at]),
                "signal": self.describe(at),
                "cause": str(self.cause[at]),
            }
            for at in range(min(len(self), MOST_NAMED))
        ]


def made_as(settings: Settings, model: str | None = None, *, signals: bool) -> dict[str, Any]:
    """For `made_with`. `model` is in place of the settings' own."""
    return {
        "approximant": model or settings.approximant or settings.model or INSPIRAL,
        "max_duration": settings.max_duration if settings.cut_signals or not signals else None,
        **{key: getattr(settings, key) for key in ("f_low", "f_upper", "pn_order")},
    }


def with_optimal_snr(sample: Sample, settings: Settings, noise: NoiseCurve) -> Sample:
    """The paper's plane measures none, since a formula gives them."""
    if settings.model is not None:
        return sample
    band = settings.f_low, settings.f_upper, settings.cutoff
    return sample.with_columns(optimal_snr=volume.inspiral_snr(sample, noise, *band))


def with_min_match(sample: Sample, settings: Settings) -> Sample:
    if (rule := settings.match_rule) is None:
        return sample
    matches = np.array(rule.values, float)
    return sample.with_columns(min_match=matches[rule.index(sample, settings.f_low)])
