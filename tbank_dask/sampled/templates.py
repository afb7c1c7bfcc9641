"""The filters of each kind of template, from LAL, and the match that they give together."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models import harmonics
from tbank_dask.physics.models.library import WaveformError
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.models.signals import Signal, Unmade, signal_model
from tbank_dask.physics.models.templates import model_named
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.signal_physics import inclined, precessing
from tbank_dask.sampled.grid import Complexes, Grid, Span, Weight
from tbank_dask.sampled.signals import chirp_time, signals_of, strain_on
from tbank_dask.settings import Settings
from tbank_dask.settings.values import HARMONICS, PLUS, SKY_MAX

ALIGNED = "aligned"  # the kind of template that a run without a filter has
LEAST_POWER = 1e-18  # of the first filter's; a harmonic with less is only rounding
FINE_SPAN = 2.0, 1024.0  # chirp times, and bins in an e-fold, for the norms of one template


@dataclass(frozen=True, eq=False)
class TemplateSource:
    """Each template has at most `size` filters. `approximant` is for those that name none."""

    noise: Weight
    kind: str
    size: int
    approximant: str
    pn_order: float
    max_duration: float | None

    @classmethod
    def of(cls, settings: Settings, noise: NoiseCurve, templates: Binaries) -> "TemplateSource":
        if templates.has("num_comps"):
            kind, size = HARMONICS, int(templates.num_comps.max())
        elif settings.filter == SKY_MAX:
            kind, size = SKY_MAX, 2
        else:
            kind, size = PLUS if (precessing(templates) | inclined(templates)).any() else ALIGNED, 1
        weight, model = Weight.of(noise, settings.f_low, settings.f_upper), settings.model
        return cls(weight, kind, size, model or INSPIRAL, settings.pn_order, settings.max_duration)

    def starts(self, templates: Binaries) -> Floats:
        f_low = self.noise.f_low
        usual = start_frequency(templates, f_low, self.max_duration)
        return np.where(templates.f_lower > 0, np.maximum(templates.f_lower, f_low), usual)

    def counts(self, templates: Binaries) -> Ints:
        """Of each one's filters."""
        if self.kind == HARMONICS:
            return np.maximum(templates.num_comps, 1).astype(int)
        return np.full(len(templates), self.size)

    def filters(self, templates: Binaries, grid: Grid) -> Complexes:
        """(templates, `size`, frequencies), orthonormal. Those that a template lacks are zero."""
        strain = self.strain(templates, grid)
        return (self.mixing(strain, grid) @ strain).astype(np.complex64)

    def strain(self, templates: Binaries, grid: Grid) -> Complexes:
        """The same, before they are mixed and scaled."""
        if self.kind == ALIGNED:
            strain = self.aligned(templates, grid.frequency)[:, None]
        else:
            strain = np.zeros((len(templates), self.size, len(grid)), complex)
            # Spins are those at the start of the band, however late a template starts.
            binaries = signals_of(templates.with_columns(f_lower=None), self.noise.f_low, False)
            columns = templates.approximant, self.counts(templates), templates.reverse_flag
            for row, about in enumerate(zip(binaries, *(c.tolist() for c in columns), strict=True)):
                try:
                    made = self._precessing(grid, *about)
                except Unmade as cause:
                    raise WaveformError(
                        f"LAL cannot make the template with {templates.describe(row)}: {cause}. "
                        "Leave that binary out, or choose another model."
                    ) from None
                strain[row, : len(made)] = made
        end = np.where(templates.f_final > 0, templates.f_final, np.inf)[:, None]
        inside = (grid.frequency >= self.starts(templates)[:, None]) & (grid.frequency <= end)
        return np.asarray(strain * inside[:, None])

    def mixing(self, strain: Complexes, grid: Grid) -> Complexes:
        """(templates, `size`, `size`), which makes them orthonormal in order.

        Sky-max takes out only the real part of the overlap of h₊ and h×.
        """
        power = grid.power(strain)
        real = power > LEAST_POWER * power.sum(axis=1, keepdims=True)
        scale = np.divide(1, np.sqrt(power), np.zeros_like(power), where=real)
        identity = np.eye(self.size)
        if self.size == 1:
            return scale[:, None].astype(complex)
        unit = strain * scale[..., None]
        gram = (unit * grid.weight) @ unit.conj().swapaxes(1, 2)
        gram = gram.real if self.kind == SKY_MAX else gram
        # Without a little on the diagonal, rounding could leave no factor.
        lower = np.linalg.cholesky(gram + identity * np.where(real, 1e-13, 1)[:, None])
        return np.asarray(np.linalg.solve(lower, identity * scale[:, None]), complex)

    def aligned(self, templates: Binaries, frequency: Floats) -> Complexes:
        """Face on, of any scale, zero beyond each template's end but not yet cut at its start."""
        names = templates.approximant
        if (names != names[0]).any():
            strain = np.empty((len(templates), len(frequency)), complex)
            for name in np.unique(names):
                strain[names == name] = self.aligned(templates[names == name], frequency)
            return strain
        model = model_named(str(names[0]) or self.approximant, self.pn_order)
        strain, end = model.strain(templates, frequency), model.ends(templates)
        if end.min() < frequency[-1]:
            strain[frequency > end[:, None]] = 0
        broken = ~np.isfinite(strain.sum(axis=1))
        if broken.any():
            raise model.failure(templates[broken], "its strain is not finite")
        return strain

    def _precessing(
        self, grid: Grid, binary: Signal, name: str, count: int, reverse: float
    ) -> Complexes:
        if self.kind == HARMONICS:
            return harmonics.harmonics(binary, grid.frequency, count, reverse=bool(reverse))
        model = signal_model(name or self.approximant, self.pn_order)
        views = binary._replace(plus=1.0, cross=0.0), binary._replace(plus=0.0, cross=1.0)
        return np.array([strain_on(grid, model, view) for view in views[:count]])


def better_order(settings: Settings, noise: NoiseCurve, templates: Binaries) -> Floats:
    """`reverse_flag`: 1 where the last harmonic is stronger than the first."""
    frequency = np.geomspace(settings.f_low, settings.f_upper, 24)
    power = frequency ** (-4 / 3) * noise.inverse(frequency)
    return (harmonics.precession(templates, frequency)[0] @ power < 0).astype(float)


def filters_at(
    settings: Settings, noise: NoiseCurve, template: Binaries, frequency: Floats
) -> Complexes:
    """(filters, frequencies) of one template, at rising frequencies, and zero outside the band.

    They are orthonormal under 4 ∫ a b* / S df.
    """
    source = TemplateSource.of(settings, noise, template)
    seconds = float(chirp_time(template.mass1, template.mass2, settings.f_low)[0])
    bins = Grid.bins(source.noise, Span(FINE_SPAN[0] * seconds, FINE_SPAN[1]))
    mixing = source.mixing(source.strain(template, bins), bins)[0]
    inside = (frequency >= settings.f_low) & (frequency <= settings.f_upper)
    filters = np.zeros((source.size, len(frequency)), complex)
    if not inside.any():
        return filters
    step, numbers = 1.0, cast(Ints, frequency[inside])  # most models need no whole numbers
    name = str(template.approximant[0]) or source.approximant
    if source.kind in (PLUS, SKY_MAX) and not signal_model(name).takes_any_frequencies:
        step = float(np.diff(frequency, prepend=0)[frequency > 0].min())
        numbers = np.rint(numbers / step).astype(int)
        if not np.allclose(step * numbers, frequency[inside], rtol=1e-9, atol=0):
            raise InputError(f"LAL makes {name} only at multiples of one step in frequency.")
    filters[:, inside] = mixing @ source.strain(template, Grid(source.noise, step, numbers))[0]
    return np.asarray(filters * np.sqrt(source.noise.least_psd) / 2)
