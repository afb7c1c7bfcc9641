"""The banks that one tick may need on its curve: a fresh one, and the current one topped up."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from tbank_dask.errors import to_stderr
from tbank_dask.io.store.versions import Store
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank
from tbank_dask.run import pipeline
from tbank_dask.run.building import Builder, OpenRunner
from tbank_dask.run.inputs.defaults import following, resolved
from tbank_dask.run.inputs.seed_bank import Seeded, load_start
from tbank_dask.settings import Settings

Figures = dict[str, Any]


class TickBuilder(Builder):
    """`figures` gains what the history should say."""

    def __init__(
        self, store: Store, settings: Settings, noise: NoiseCurve, runner: OpenRunner
    ) -> None:
        super().__init__(noise, store, runner, _log, to_stderr)
        self._asked = settings
        self.figures: Figures = {}

    @cached_property
    def settings(self) -> Settings:
        """The run's, with the model and the signals' convention that the store recorded."""
        run = self._asked if self.built is None else following(self._asked, self.built)
        return resolved(run, self.noise)

    @cached_property
    def start(self) -> Seeded:
        """What a fresh bank is built from: the run's seed bank and listed signals, if any."""
        return load_start(self.settings)

    @cached_property
    def estimate(self) -> float:
        """Of a fresh bank's size, with no calibration."""
        return pipeline.estimate_templates(self.start.settings, self.noise, self.start.listed)

    @cached_property
    def fresh(self) -> Bank:
        bank = self.place(self.start)
        self.figures["size_scale"] = len(bank) / self.estimate
        return bank

    def place(self, start: Seeded) -> Bank:
        bank = super().place(start)
        if self.skipped:
            self.figures["resumed_tasks"] = self.skipped
        return bank


def _log(notes: Iterable[str]) -> None:
    for line in notes:
        to_stderr(f"Note: {line}")
