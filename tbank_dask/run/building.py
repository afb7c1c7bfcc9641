"""The steps of a build, for the API, the command and the watcher.

    load → check the size → open the store → resume → place → store → export

Each imports what it needs when it runs, so that most mistakes are reported at once.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import cached_property
from typing import TYPE_CHECKING

from tbank_dask.errors import InputError, flag
from tbank_dask.io.banks.writing.export import check_export_target, export_bank
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.io.files.run_file import check_store_name
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.merger import MERGER
from tbank_dask.physics.models.effects import HIGHER_MODES, PRECESSION, effects_of
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank, UncheckedBank
from tbank_dask.run.inputs.defaults import resolved
from tbank_dask.run.inputs.models import names_in
from tbank_dask.run.inputs.regions import SIGNAL_LIMITS, check_limits_apply
from tbank_dask.run.inputs.seed_bank import Seeded, load_start
from tbank_dask.settings import Settings
from tbank_dask.settings.values import GOALS

if TYPE_CHECKING:
    from tbank_dask.cluster.resuming import Resuming
    from tbank_dask.io.store.versions import Store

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
    from tbank_dask.io.store.versions import Store

    store = Store(str(output))
    store.check_writable()
    return store


def check_new_bank(settings: Settings, built: Settings | None = None) -> None:
    """Refuse what would give another bank than was meant. What a store was `built` with passes."""
    settings.check_model()
    _check_goal(settings)
    if settings.signal_file is None:
        check_limits_apply(settings, {} if built is None else built.keywords())
    as_built = built and built.approximant == settings.approximant
    if settings.approximant is None or settings.filter or as_built:
        return
    for name in names_in(settings.approximant, "--approximant"):
        if unused := sorted({PRECESSION, HIGHER_MODES} & (effects_of(name) or set())):
            raise InputError(
                f"{name} has {' and '.join(unused)}, and a bank of aligned, face-on templates "
                f"would carry its name without them. Build with {MERGER} or IMRPhenomXAS, and "
                f"review the bank with tbank verify --signal-approximant {name}."
                + " For precessing templates, give --filter."
                * (PRECESSION in unused)
            )


def _check_goal(settings: Settings) -> None:
    goals = [key for key in GOALS if getattr(settings, key) is not None]
    if len(goals) > 1:
        raise InputError(f"{' and '.join(map(flag, goals))} each set the goal. Give only one.")
    if not settings.is_sampled and goals not in ([], ["max_share_below"]):
        raise InputError(
            f"{flag(goals[0])} is a goal for --filter or --signal-file. An aligned bank covers its "
            "whole region to --min-match, so leave it out."
        )
    if settings.signal_approximant and settings.signal_file is None:
        raise InputError(
            "In a build, --signal-approximant names the model of --signal-file. Leave it out, and "
            "give it to tbank verify."
        )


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
        self.built: Settings | None = None  # those of a bank that a watcher keeps current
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
        from tbank_dask.cluster.resuming import resuming
        from tbank_dask.run import pipeline

        settings = start.settings
        check_new_bank(settings, self.built)
        self._tell(pipeline.early_warnings(settings))
        pipeline.check_size(settings, self.noise, start.listed)
        if self._store is not None and settings not in self._resuming:
            kept = resuming(self.runner, self._store, settings, self.noise, self._say, start.listed)
            self._resuming[settings] = self.enter_context(kept)
        runner = self._resuming.get(settings, self.runner)
        return pipeline.make_bank(settings, self.noise, runner, start.kept, start.listed)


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
    start = load_start(resolved(settings, noise), seed_bank)
    if settings.signal_file and settings.keywords().keys() & SIGNAL_LIMITS:
        tell([f"The bank covers the signals of {settings.signal_file}, and ignores the limits."])
    tell(start.notes)
    store = open_outputs(output, export)
    with Builder(noise, store, runner, tell, say) as builder:
        bank = builder.place(start)
        bank = bank if store is None else store.add(bank)
    if export is not None:
        export_bank(bank, export)
    return bank, builder.skipped
