"""The banks that one tick may need on its curve: a fresh one, and the current one topped up."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from tbank_dask import pipeline
from tbank_dask.cluster.resuming import Resuming, resuming, to_stderr
from tbank_dask.cluster.runner import Runner
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank
from tbank_dask.settings import Settings
from tbank_dask.store.versions import Store
from tbank_dask.verify_inputs.seed_bank import Seeded, load_seed_bank

Figures = dict[str, Any]
LazyRunner = Callable[[], Runner]  # most ticks need no cluster, so it starts on first use


class Builder:
    """Its work stays in the store until `stack` closes without an error.

    Each build raises if it fails its own check. `figures` gains what the history should say.
    """

    def __init__(
        self,
        store: Store,
        settings: Settings,
        noise: NoiseCurve,
        runner: LazyRunner,
        stack: ExitStack,
    ) -> None:
        self.settings, self.noise, self.runner = settings, noise, runner
        self.figures: Figures = {}
        self._store, self._stack = store, stack
        self._keepers: dict[Settings, Resuming] = {}

    @cached_property
    def start(self) -> Seeded:
        """What a fresh bank is built from: nothing, or the run's seed bank."""
        return load_seed_bank(self.settings)

    @cached_property
    def estimate(self) -> float:
        """Of a fresh bank's size, with no calibration."""
        return pipeline.estimate_templates(self.start.settings, self.noise)

    @cached_property
    def fresh(self) -> Bank:
        bank = self.build(self.start)
        self.figures["size_scale"] = len(bank) / self.estimate
        return bank

    def build(self, start: Seeded) -> Bank:
        settings = start.settings
        for line in pipeline.early_warnings(settings):
            to_stderr(f"Note: {line}")
        pipeline.check_size(settings, self.noise)
        if settings not in self._keepers:
            keeper = resuming(self.runner(), self._store, settings, self.noise)
            self._keepers[settings] = self._stack.enter_context(keeper)
        bank = pipeline.make_bank(settings, self.noise, self._keepers[settings], start.kept)
        if skipped := sum(keeper.skipped for keeper in self._keepers.values()):
            self.figures["resumed_tasks"] = skipped
        return bank
