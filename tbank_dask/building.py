"""The steps of a build, for the API, the command and the watcher.

    load → check the size → open the store → resume → place → store → export

Each imports what it needs when it runs, so that most mistakes are reported at once.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import cached_property
from typing import TYPE_CHECKING

from tbank_dask.banks.export import check_export_target, export_bank
from tbank_dask.cluster.runner import Runner
from tbank_dask.files.atomic import PathLike
from tbank_dask.files.run_file import check_store_name
from tbank_dask.inputs.defaults import resolved
from tbank_dask.inputs.seed_bank import Seeded, load_seed_bank
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank, UncheckedBank
from tbank_dask.settings import Settings

if TYPE_CHECKING:
    from tbank_dask.cluster.resuming import Resuming
    from tbank_dask.store.versions import Store

OpenRunner = Callable[[], AbstractContextManager[Runner]]
Tell = Callable[[list[str]], None]  # takes notes for the user
Say = Callable[[str], None]  # takes a line on resuming, for the log


def open_outputs(output: PathLike | None, export: PathLike | None) -> "Store | None":
    """Refuse a store or a file that could not be written."""
    if export is not None:
        check_export_target(export)
    if output is None:
        return None
    check_store_name(output)
    from tbank_dask.store.versions import Store

    store = Store(str(output))
    store.check_writable()
    return store


class Builder(ExitStack):
    """Places banks on one noise curve. Its cluster starts on first use.

    Finished tasks stay in the store until the block ends without an error, so add a bank to the
    store within it.
    """

    def __init__(
        self, noise: NoiseCurve, store: "Store | None", runner: OpenRunner, tell: Tell, say: Say
    ) -> None:
        super().__init__()
        self.noise, self._store, self._open_runner = noise, store, runner
        self._tell, self._say = tell, say
        self._resuming: dict[Settings, Resuming] = {}

    @cached_property
    def runner(self) -> Runner:
        return self.enter_context(self._open_runner())

    @property
    def skipped(self) -> int:
        """The tasks that an earlier run had done."""
        return sum(each.skipped for each in self._resuming.values())

    def place(self, start: Seeded) -> Bank:
        """Raises if the bank would be too large, or fails its own check."""
        from tbank_dask import pipeline
        from tbank_dask.cluster.resuming import resuming

        settings = start.settings
        self._tell(pipeline.early_warnings(settings))
        pipeline.check_size(settings, self.noise)
        if self._store is not None and settings not in self._resuming:
            kept = resuming(self.runner, self._store, settings, self.noise, self._say)
            self._resuming[settings] = self.enter_context(kept)
        runner = self._resuming.get(settings, self.runner)
        return pipeline.make_bank(settings, self.noise, runner, start.kept)


def build(
    settings: Settings,
    noise: NoiseCurve,
    runner: OpenRunner,
    tell: Tell,
    say: Say,
    *,
    seed_bank: Bank | UncheckedBank | None = None,
    output: PathLike | None = None,
    export: PathLike | None = None,
) -> tuple[Bank, int]:
    """The bank, and the count of tasks that an earlier run had done.

    A `seed_bank` replaces the one that the settings name.
    """
    start = load_seed_bank(resolved(settings, noise), seed_bank)
    tell(start.notes)
    store = open_outputs(output, export)
    with Builder(noise, store, runner, tell, say) as builder:
        bank = builder.place(start)
        bank = bank if store is None else store.add(bank)
    if export is not None:
        export_bank(bank, export)
    return bank, builder.skipped
