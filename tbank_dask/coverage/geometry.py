"""What the pipeline asks of a geometry. Everything that crosses here is a table of binaries."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from tbank_dask.cluster.runner import Runner
from tbank_dask.coverage.populations import Window
from tbank_dask.physics.binaries import Binaries
from tbank_dask.records import Bank, Sample, Seeds, Templates

Timer = Callable[[str], AbstractContextManager[None]]  # records a stage's time under its name


class Placement(NamedTuple):
    """The parts of a `Bank` that placing it gives."""

    templates: Templates
    seeds: Seeds
    holes: Sample
    proper_volume: float


class Geometry(Protocol):
    """A region of binaries with the waveforms and the noise of one run."""

    @property
    def promises_cover(self) -> bool:
        """Whether a bank with a hole is a failure, and not just a finding."""

    def estimate_size(self) -> float:
        """Templates to expect: quick, and smooth in the noise curve."""

    def place(self, runner: Runner, timed: Timer) -> Placement: ...

    def draw(
        self, name: str, count: int, seed: int, tau0_window: Window, tau3_window: Window
    ) -> Binaries:
        """Signals of one of the populations. The windows apply to "chirp_times"."""

    def fitting_factors(
        self, templates: Binaries, signals: Binaries, runner: Runner, sample_rate: float | None
    ) -> Sample:
        """Each signal's best exact match and the row of its template, in the signals' order."""

    def deepest_holes(
        self, templates: Binaries, known: list[Sample], runner: Runner, sample_rate: float | None
    ) -> Sample:
        """The lowest matches that a search of the region finds. It may start from those `known`."""

    def warnings(self, bank: Bank) -> list[str]:
        """Lines on how a search that uses `bank` could lose signals."""

    def advice(self, bank: Bank) -> list[str]:
        """The warnings, or else lines on how to get a smaller bank."""
