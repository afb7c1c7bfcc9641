"""Waveforms of binaries at the nodes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints, batches
from tbank_dask.numerics.tables import Table, put
from tbank_dask.physics.binaries.chirp_times import (
    SOLAR_MASS_SECONDS,
    chirp_mass_and_eta,
    points_from_chirp_mass,
)
from tbank_dask.physics.binaries.inspiral_times import EXACT, duration_bound, start_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.templates import Model, model_named
from tbank_dask.sheet.space.constraints import LeastDuration
from tbank_dask.sheet.tiling import DIRECTIONS, Located
from tbank_dask.sheet.waveforms.coefficients import Starts, coefficients
from tbank_dask.sheet.waveforms.late_start import optimal_starts, retained_norm, start_later
from tbank_dask.sheet.waveforms.nodes import Nodes
from tbank_dask.sheet.waveforms.unwrapping import FREQUENCY_STEP, SLOPES, Expansion, unwrap
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms, normalise_all

ROUGH_START = 2e-3  # of its duration: the error in a surrogate's late start
WAVEFORMS_AT_ONCE = 2000  # keeps a model's output in the processor's cache


@dataclass(frozen=True, eq=False)
class Generator:
    """`model` is for binaries that name none of their own, and `pn_order` for those that do.

    Waveforms start late as `max_duration` and `optimize_flow` say, unless they are `whole`. With
    `charged` they start late, but each one's matches are lowered as the whole signal's would be.
    That lets a placer treat signals and templates alike, and errs low only where starts differ.
    """

    nodes: Nodes
    model: Model
    pn_order: float
    f_low: float
    max_duration: float | None
    optimize_flow: float | None = None
    whole: bool = False
    charged: bool = False
    least: LeastDuration | None = None  # which no late start may break

    def waveforms(
        self, binaries: Binaries, expansions: Table[Expansion] | None = None
    ) -> Waveforms:
        """Each with its own model, start and end, if it has them. `expansions` is filled."""
        if not binaries.has("approximant"):
            return self._make(self.model, binaries, expansions)
        waveforms = Waveform.table(len(binaries), nodes=self.nodes.size)
        for name in np.unique(binaries.approximant):
            rows = np.flatnonzero(binaries.approximant == name)
            own = self.model if name in ("", self.model.name) else model_named(name, self.pn_order)
            put(waveforms, rows, self._make(own, binaries[rows], None))
        return waveforms

    def from_values(self, binaries: Binaries, values: Floats) -> Waveforms:
        """With rows of the phase and then the log amplitude, as a surrogate gives them."""
        start, size = self.starts(binaries, ROUGH_START), self.nodes.size
        waveforms = self._blank(self.model, binaries, start)
        waveforms["phase"] = values[:, :size]
        waveforms["amplitude"] = np.exp(values[:, size:], dtype=np.float32)
        normalise_all(waveforms)
        return self._started(waveforms, binaries)

    def located(
        self, waveforms: Waveforms, rows: Ints | None = None, directions: int = DIRECTIONS
    ) -> Located:
        rows = np.arange(len(waveforms)) if rows is None else rows
        return Located(
            *coefficients(waveforms, rows, directions, self.nodes.workspace(), self.band)
        )

    @property
    def band(self) -> Starts:
        return Starts(float(self.f_low), float(self.max_duration or np.inf))

    def tau0(self, chirp_mass: Floats) -> Floats:
        return points_from_chirp_mass(chirp_mass, np.array(0.25), self.f_low)[..., 0]

    def starts(self, binaries: Binaries, tolerance: float = EXACT) -> Floats:
        """In Hz, before any `optimize_flow`."""
        if self.whole:
            return np.full(len(binaries), self.f_low)
        start = start_frequency(binaries, self.f_low, self.max_duration, tolerance)
        if "f_lower" in binaries.columns:
            return np.where(binaries.f_lower > 0, binaries.f_lower, start)
        return start

    def with_starts(self, binaries: Binaries) -> Binaries:
        """With each start that `optimize_flow` decides written in its row."""
        if self.optimize_flow is None:
            return binaries
        optimal = self.nodes.frequency_at(self.waveforms(binaries)["start"])
        start = self._early_enough(binaries, np.maximum(optimal, self.starts(binaries)))
        return binaries.with_columns(
            f_lower=np.where(binaries.f_lower > 0, binaries.f_lower, start)
        )

    def band_changes(
        self,
        waveforms: Waveforms,
        binaries: Binaries,
        axes: int,
        nudged: Callable[[Bools], list[Binaries]],
    ) -> Floats:
        """How far (n, 2, k) each start and end moves, in nodes, on the way to its `nudged`.

        A start that `optimize_flow` decides moves too slowly to matter.
        """
        place, change = self.nodes.place, np.zeros((len(binaries), 2, axes))
        start, end = self.nodes.frequency_at(waveforms["start"]), self.model.ends(binaries)
        late, early = waveforms["start"] > 0, end < self.nodes.band.edges[-1]
        if self.optimize_flow is not None:
            late &= waveforms["start"] <= place(self.starts(binaries))
        if late.any():  # `starts` itself is too rough for a finite difference
            lasts = duration_bound(binaries[late], start[late])
            for k, there in enumerate(nudged(late)):
                rise = (duration_bound(there, start[late]) / lasts) ** (3 / 8)
                change[late, 0, k] = place(start[late] * rise) - place(start[late])
        if early.any():
            for k, there in enumerate(nudged(early)):
                change[early, 1, k] = place(self.model.ends(there)) - place(end[early])
        return change

    def _make(
        self, model: Model, binaries: Binaries, expansions: Table[Expansion] | None
    ) -> Waveforms:
        nodes, work, start = self.nodes, self.nodes.workspace(), self.starts(binaries)
        waveforms = self._blank(model, binaries, start)
        if binaries.has("eccentricity"):  # as in PyCBC
            own = np.where(binaries.f_lower > 0, binaries.f_lower, start)
            binaries = binaries.with_columns(
                f_ref=np.where(binaries.f_ref > 0, binaries.f_ref, own)
            )
        chirp_mass = chirp_mass_and_eta(binaries.mass1, binaries.mass2)[0]
        newtonian = 3 / 128 * (np.pi * SOLAR_MASS_SECONDS * chirp_mass) ** (-5 / 3)
        eccentric = -2355 / 1462 * binaries.eccentricity**2 * binaries.f_ref ** (19 / 9)
        leading = np.column_stack([newtonian, newtonian * eccentric])
        above = nodes.frequency[:: max(nodes.size // SLOPES, 1)] * (1 + FREQUENCY_STEP)
        frequency = np.sort(np.append(nodes.frequency, above))
        for part in batches(len(binaries), WAVEFORMS_AT_ONCE):
            strain = model.strain(binaries[part], frequency)
            broken = ~np.isfinite(strain.sum(axis=1))
            if broken.any():
                raise model.failure(binaries[part][broken], "its strain is not finite")
            out = self.expansions(len(strain)) if expansions is None else expansions[part]
            unwrap(strain, leading[part], work, waveforms[part], out)
        return self._started(waveforms, binaries)

    def _blank(self, model: Model, binaries: Binaries, start: Floats) -> Waveforms:
        waveforms = Waveform.table(len(binaries), nodes=self.nodes.size)
        waveforms["start"], waveforms["retained"] = self.nodes.place(start), 1
        waveforms["end"] = self.nodes.place(model.ends(binaries))
        return waveforms

    def _started(self, waveforms: Waveforms, binaries: Binaries) -> Waveforms:
        if self.optimize_flow is not None and not self.whole and len(binaries):
            start = optimal_starts(waveforms, self.optimize_flow)
            if self.least is not None:
                frequency = self._early_enough(binaries, self.nodes.frequency_at(start))
                start = self.nodes.place(frequency)
            start_later(waveforms, binaries.f_lower == 0, start)
        if self.charged and len(binaries):
            waveforms["retained"] = retained_norm(waveforms)
        return waveforms

    def _early_enough(self, binaries: Binaries, start: Floats) -> Floats:
        return start if self.least is None else self.least.latest_starts(binaries, start)

    def expansions(self, count: int) -> Table[Expansion]:
        return Expansion.table(count, nodes=self.nodes.size)
