"""What the pipeline asks of a geometry. Everything that crosses here is a table of binaries."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from tbank_dask.coverage.populations import Window
from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Bank, Sample, Seeds, Templates
from tbank_dask.settings import Settings

# Of the allowed mismatch, what a signal may lose with its own template. The bank grows tenfold.
MOST_OWN_LOSS = 0.9
Timer = Callable[[str], AbstractContextManager[None]]  # records a stage's time under its name


class Placement(NamedTuple):
    """The parts of a `Bank` that placing it gives."""

    templates: Templates
    seeds: Seeds | None
    holes: Sample
    proper_volume: float


class Found(NamedTuple):
    """The templates that a search for holes added, and the deepest holes that it left."""

    added: Binaries
    holes: Sample

    @staticmethod
    def join(parts: Sequence["Found"]) -> "Found":
        nothing = Binaries.of([], [])
        added, holes = zip((nothing, Sample.matched(nothing, np.empty(0))), *parts, strict=True)
        return Found(Binaries.join(added), Sample.join(holes))


class Near(NamedTuple):
    """For each signal, the `rows` (n, k) of some templates, padded with -1, and their `match`.

    `optimal_snr` is as in `Sample`, and `NOT_MEASURED` in the paper's plane.
    """

    rows: Ints
    match: Floats
    optimal_snr: Floats

    @staticmethod
    def of(rows: Ints, match: Floats, optimal_snr: Floats) -> "Near":
        """In half the memory."""
        return Near(rows.astype(np.int32), match.astype(np.float32), optimal_snr.copy())

    @staticmethod
    def placed(parts: Sequence["Near"], groups: Sequence[Ints]) -> "Near":
        """From the parts for these groups of the signals' rows."""
        order = np.concatenate(groups).argsort()
        return Near(*(np.concatenate(column)[order] for column in zip(*parts, strict=True)))


class Geometry(Protocol):
    """A region of binaries with the waveforms and the noise of one run.

    With a `sample_rate` in the settings, templates are placed for the worst arrival time between
    two samples, and a signal's match is its best over whole samples from its coalescence.
    """

    promises_cover: bool  # whether a bank with a hole is a failure, and not just a finding

    def estimate_size(self) -> float:
        """Templates to expect: quick, and smooth in the noise curve."""

    def signals_to_recheck(self, templates: int) -> int:
        """In each population, for a check that costs a small part of placing so many."""

    def place(self, runner: Runner, timed: Timer, kept: Binaries | None = None) -> Placement:
        """With templates `kept`, only those to add to them; the holes are those of the whole."""

    def ellipses(self, templates: Binaries) -> Floats | None:
        """`Templates.ellipse`, if it has any, for templates that `place` did not give."""
        return None

    def draw(
        self, name: str, count: int, seed: int, tau0_window: Window, tau3_window: Window
    ) -> Binaries:
        """Signals of one of the populations. The windows apply to "chirp_times"."""

    def draw_at(self, masses: Binaries, rng: np.random.Generator) -> Binaries:
        """Signals with these masses, and the rest as in `draw`; less those outside the region."""

    def near_matches(
        self, templates: Binaries, signals: Binaries, count: int, runner: Runner
    ) -> Near:
        """Each signal's matches with about its best `count` templates, in the signals' order."""

    def fitting_factors(self, templates: Binaries, signals: Binaries, runner: Runner) -> Sample:
        """Each signal's best exact match and the row of its template, in the signals' order."""

    def deepest_holes(
        self, templates: Binaries, known: list[Sample], runner: Runner, effort: float = 1.0
    ) -> Sample:
        """The lowest matches that a search of the region finds. It may start from those `known`.

        With less `effort`, a search that can miss holes is quicker and misses more.
        """

    def warnings(self, bank: Bank) -> list[str]:
        """Lines on how a search that uses `bank` could lose signals."""
        return []

    def advice(self, bank: Bank) -> list[str]:
        """The warnings, or else lines on how to get a smaller bank."""
        return self.warnings(bank)


@runtime_checkable
class Mendable(Protocol):
    """A geometry whose placement may leave holes, for the build's check to find and close."""

    def mend(self, templates: Binaries, lows: Sample | None, attempt: int, runner: Runner) -> Found:
        """Search round the `lows`, or else everywhere, and close holes until none is found."""


@runtime_checkable
class Chosen(Protocol):
    """A geometry whose templates are chosen by estimates, which may just miss their goal."""

    def top_up(self, templates: Binaries, missed: Sample, attempt: int, runner: Runner) -> Binaries:
        """More templates, since exact matches of these signals have `missed` the goal."""


def check_sampling_loss(loss: float, settings: Settings) -> None:
    check_sampled(loss, settings.sample_rate, 1 - settings.min_match)


def check_sampled(loss: float, sample_rate: float | None, max_mismatch: float) -> None:
    """`loss` is the mismatch of a waveform with itself, half a sample off."""
    if sample_rate and loss > MOST_OWN_LOSS * max_mismatch:
        raise InputError(
            f"At --sample-rate {sample_rate:g} a signal between two samples loses "
            f"{loss:.2g} of its match with its own template, which leaves too little of the "
            f"{max_mismatch:.2g} allowed. Raise the rate or lower --min-match."
        )
