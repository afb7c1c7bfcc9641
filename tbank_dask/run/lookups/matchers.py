"""The matchers of `verify`, kept from one call to the next with all the waveforms that they made.

A check fits its geometry to its signals. Here it is fitted to round masses that hold both them and
the templates, so the next signal finds it ready, and no result depends on the calls before it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from tbank_dask.coverage import nearby
from tbank_dask.coverage.geometry import Geometry
from tbank_dask.errors import InputError
from tbank_dask.io.noise.load import load_noise, noise_from
from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import ISCO_HZ_SOLAR_MASS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.library import WaveformError
from tbank_dask.records import Sample, with_optimal_snr
from tbank_dask.records.tables import made_as
from tbank_dask.run import checking
from tbank_dask.run.inputs import models
from tbank_dask.run.inputs.bank_under_check import BankUnderCheck, load_check, with_other_signals
from tbank_dask.run.inputs.given_bank import AnyBank
from tbank_dask.run.inputs.listed_signals import lal_signals, with_listed_models
from tbank_dask.run.inputs.regions import without_limits
from tbank_dask.run.lookups.binaries import as_table
from tbank_dask.run.pipeline import ONE_BLAS_THREAD, geometry_of
from tbank_dask.settings import Settings
from tbank_dask.settings.values import NOISE_FILES

MOST_KEPT = 4  # matchers for one bank, such as one for each noise curve
MOST_SPIN, JUST_UNDER = 0.99, 0.999
LEAST_ON_NODES = 0.3  # the sheet's few nodes give unrelated waveforms a match of up to 0.2
RUNNER = InProcess()


class Matcher:
    """For checks that are like `checked` but for their signals, all of which lie in the `hull`."""

    def __init__(self, checked: BankUnderCheck, hull: dict[str, float], model: str | None) -> None:
        self._checked, self._hull, self._model = checked, hull, model

    def best(self, checked: BankUnderCheck) -> tuple[Sample, list[str]]:
        """Each signal's best template of the whole bank; and a note if LAL could not make some."""
        return _matched(checked, lambda listed: self._lookup(listed), lambda: self._review_bank)

    def with_template(
        self, checked: BankUnderCheck, row: int, signals: Ints
    ) -> tuple[Floats, list[str]]:
        """As `best`, for the matches of some of its signals with one of its templates."""
        one, listed = checked.templates[[row]], cast(Binaries, checked.signals)
        swapped = None if checked.swapped is None else checked.swapped[signals]
        found, notes = _matched(
            replace(checked, signals=listed[signals], swapped=swapped),
            lambda some: self._geometry.fitting_factors(one, some, RUNNER),
            lambda: checking.review_bank(checked, one, checked.filters[0]),
        )
        match, far = found.match.astype(float), found.match < LEAST_ON_NODES
        if far.any() and lal_signals(checked.settings) and not checked.by_review:
            match[far] = self.with_template(replace(checked, by_review=True), row, signals[far])[0]
        return match, notes

    @cached_property
    def _geometry(self) -> Geometry:
        settings = self._checked.settings
        values: dict[str, Any] = without_limits(settings.keywords()) | self._hull
        try:
            wide = Settings(**values)
        except InputError:  # inspirals that heavy end below the band
            values["max_total_mass"] = JUST_UNDER * ISCO_HZ_SOLAR_MASS / settings.f_low
            wide = Settings(**values)
        return geometry_of(wide, self._checked.noise, self._model)

    @cached_property
    def _lookup(self) -> Callable[[Binaries], Sample]:
        checked = self._checked
        return nearby.Lookup(self._geometry, checked.templates, checked.settings.f_low, RUNNER)

    @cached_property
    def _review_bank(self) -> Any:
        checked = self._checked
        return checking.review_bank(checked, checked.templates, checked.filters[0])


Matchers = dict[Any, Matcher]


@dataclass
class _Kept:
    """Of one bank. `checked` is the last check, and `request` what it was asked with."""

    matchers: Matchers = field(default_factory=dict)
    request: Any = None
    checked: BankUnderCheck | None = None


_OF_BANKS: WeakKeyDictionary[AnyBank, _Kept] = WeakKeyDictionary()


@ONE_BLAS_THREAD
def best_templates(
    bank: AnyBank, signals: Any, given: Mapping[str, Any], noise: Any, use_sky_location: bool
) -> tuple[Sample, list[str]]:
    """And notes."""
    table, kept, checked = as_table(signals), _OF_BANKS.setdefault(bank, _Kept()), None
    request = dict(given), use_sky_location, noise is None
    if kept.checked is not None and kept.request == request:
        checked = with_other_signals(kept.checked, table)
    if checked is None:
        choices: dict[str, Any] = {"signal_file": table, "use_sky_location": use_sky_location}
        checked = load_check(bank, given, noise=noise, **choices)
    elif noise is not None:  # arrays and files may have changed since
        checked = replace(checked, noise=noise_from(noise, checked.settings))
    elif given.keys() & NOISE_FILES:
        checked = replace(checked, noise=load_noise(checked.settings))
    # Less the caller's own table, which could keep the bank alive.
    checked = replace(checked, options=replace(checked.options, signal_file=None))
    kept.request, kept.checked = request, checked
    found, notes = matcher_for(checked, kept.matchers, given).best(checked)
    found = found.made_with(made_as(checked.settings, checked.signal_approximant, signals=True))
    return found, [*checked.noise.notes, *checked.notes, *notes]


def matcher_for(checked: BankUnderCheck, kept: Matchers, given: Mapping[str, Any]) -> Matcher:
    """One of those `kept`, or a new one that joins them. `given` are the user's own settings."""
    settings, noise, signals = checked.settings, checked.noise, cast(Binaries, checked.signals)
    hull = _round_hull(checked.templates, signals, has_spins=settings.model is not None)
    model = with_listed_models(signals, settings, checked.signal_approximant)[1]
    values = without_limits(settings.keywords())
    curve = noise.frequency.tobytes(), noise.psd.tobytes()
    key = *values.items(), *hull.items(), repr(given), model, curve
    kept[key] = kept.pop(key) if key in kept else Matcher(checked, hull, model)
    for old in list(kept)[:-MOST_KEPT]:
        del kept[old]
    return kept[key]


def _matched(
    checked: BankUnderCheck, aligned: Callable[[Binaries], Sample], review_bank: Callable[[], Any]
) -> tuple[Sample, list[str]]:
    """By the geometry if it can, as in `run_check`. What LAL cannot make has a match of NaN."""
    settings, signals = checked.settings, cast(Binaries, checked.signals)
    if not checked.by_review:
        try:
            found = aligned(with_listed_models(signals, settings, checked.signal_approximant)[0])
            return checking.as_seen(with_optimal_snr(found, settings, checked.noise)), []
        except WaveformError:
            if settings.own_model is not None:
                raise
    found, causes = checking.reviewed_sample(checked, review_bank(), signals, RUNNER)
    return found, [
        f"LAL cannot make the binary with {signals.describe(row)}: {causes[row]}. A signal that it "
        "cannot make has a match of NaN."
        for row in np.flatnonzero(causes != "")[:1]
    ]


def _round_hull(*tables: Binaries, has_spins: bool) -> dict[str, float]:
    """Its limits on the masses are powers of two."""
    totals = [each.mass1 + each.mass2 for each in tables]
    ratio = max((each.mass1 / each.mass2).max() for each in tables)
    hull = {
        "min_total_mass": 2.0 ** np.floor(np.log2(min(map(np.min, totals)))),
        "max_total_mass": 2.0 ** (np.floor(np.log2(max(map(np.max, totals)))) + 1),
        "max_mass_ratio": 2.0 ** (np.floor(np.log2(ratio)) + 1),
    }
    spins = has_spins and any(map(models.spins, tables))
    return hull | dict.fromkeys(("max_spin1z", "max_spin2z") * spins, MOST_SPIN)
