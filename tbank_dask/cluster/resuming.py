"""A runner that keeps results in the store as they arrive, and skips the tasks already there."""

import platform
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from typing import Any, NamedTuple, Protocol, runtime_checkable

from tbank_dask.cluster import libraries, worker_entry
from tbank_dask.cluster.values import decode, encode, fingerprint
from tbank_dask.errors import to_stderr
from tbank_dask.io.store.versions import Store
from tbank_dask.io.store.work import KeptWork, Reached
from tbank_dask.numerics.runner import Arrived, Batch, Result, Runner, Shared, Work, needs_of
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.settings import Settings, keys_of
from tbank_dask.settings.values import NOISE_KEYS


@runtime_checkable
class Remote(Protocol):
    """A runner whose workers may have other libraries than ours: see `libraries.difference`."""

    differences: set[str]

    def survey(self) -> None: ...


def _differences(runner: Runner) -> set[str]:
    return set(runner.differences if isinstance(runner, Remote) else ()) or {""}


class Resuming:
    """Wraps a `Runner` for one build. `skipped` counts the tasks that it did not have to run.

    A result's key is its stage, function and batch, and the number of its round. That number
    stands in for `shared`, which caches tables and so has no fixed content: a build is
    deterministic, so each round of it always has the same one.

    The work is named for the workers' libraries too. If one joins with yet others, no more work is
    kept or reused.
    """

    def __init__(self, runner: Runner, work: KeptWork, announce: Callable[[], None]) -> None:
        self._runner, self._work, self._announce, self._rounds = runner, work, announce, count()
        self.skipped = self._done = 0
        self._named_for = _differences(runner)
        # A view: the runner adds to it as results arrive.
        self._met = runner.differences if isinstance(runner, Remote) else set()

    def map(
        self,
        stage: str,
        function: Work[Shared, Batch, Result],
        shared: Shared,
        batches: Sequence[Batch],
        arrived: Arrived | None = None,
    ) -> list[Result]:
        number, job = next(self._rounds), fingerprint((stage, function))
        left = _Left(batches, job, self._work.found(number) if self._unmixed else {})
        kept = left.kept
        if kept and not self.skipped:
            self._announce()
        self.skipped += len(kept)
        earlier, self._done = self._done, self._done + len(kept)

        def note() -> None:
            self._work.note(Reached(stage, self._done - earlier, len(batches), earlier))

        if left and self._unmixed:
            note()
        if arrived:
            for index, result in kept.items():
                arrived(index, result)

        def keep(place: int, result: Any) -> None:
            index = left.indices[place]
            self._done += 1
            if self._unmixed:
                self._work.put(number, left.key(index), encode(result))
                note()
            if arrived:
                arrived(index, result)

        task: Any = partial(_with_kept, function) if kept else function
        fresh = self._runner.map(stage, task, shared, left, keep)
        results = kept | dict(zip(left.indices, fresh, strict=True))
        return [results[index] for index in range(len(batches))]

    @property
    def _unmixed(self) -> bool:
        return self._met <= self._named_for


class _Resumed(NamedTuple):
    """A batch with needs, in a round of which part was kept."""

    batch: Any
    needs: tuple[int, ...]  # among the batches that are left
    kept: dict[int, Any]  # the results of its other needs, by index
    cost: float


def _with_kept(function: Callable[..., Any], shared: Any, batch: Any, *needed: list[Any]) -> Any:
    if not isinstance(batch, _Resumed):
        return function(shared, batch)
    kept, fresh = batch.kept, iter(*needed)
    results = [kept[need] if need in kept else next(fresh) for need in batch.batch.needs]
    return function(shared, batch.batch, results)


class _Left(Sequence[Any]):
    """The batches of a round that have no kept result, each made when it is asked for."""

    def __init__(self, batches: Sequence[Any], job: str, found: dict[str, bytes]) -> None:
        self._batches, self._job = batches, job
        self._keys: dict[int, str] = {}
        self.kept: dict[int, Any] = {}
        for index in range(len(batches) if found else 0):
            with suppress(ValueError):  # the task is run again
                if content := found.get(self.key(index)):
                    self.kept[index] = decode(content)
        self.indices = [index for index in range(len(batches)) if index not in self.kept]
        self._places = {index: place for place, index in enumerate(self.indices)}

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, place: Any) -> Any:
        index = self.indices[place]
        batch = self._batches[index]
        if index not in self._keys:
            self._keys[index] = fingerprint((self._job, batch))
        if not self.kept or not hasattr(batch, "needs"):
            return batch
        needs = needs_of(batch, index)
        left = tuple(self._places[need] for need in needs if need not in self.kept)
        kept = {need: self.kept[need] for need in needs if need in self.kept}
        return _Resumed(batch, left, kept, getattr(batch, "cost", 1.0))

    def key(self, index: int) -> str:
        if index not in self._keys:
            self._keys[index] = fingerprint((self._job, self._batches[index]))
        return self._keys[index]


@contextmanager
def resuming(
    runner: Runner,
    store: Store,
    settings: Settings,
    noise: NoiseCurve,
    say: Callable[[str], None] = to_stderr,
    listed: Binaries | None = None,
) -> Iterator[Resuming]:
    """Build and store a bank within this. The kept work is cleared if the block ends well."""
    if isinstance(runner, Remote):
        runner.survey()
    work = store.kept_work(build_key(settings, noise, _differences(runner), listed), say)
    line = f"Resuming: {store.location} holds finished tasks of this build, which are skipped."
    try:
        yield Resuming(runner, work, lambda: say(line))
    except BaseException:
        work.stop()
        raise
    work.finish()


def build_key(
    settings: Settings,
    noise: NoiseCurve,
    workers: Collection[str] = ("",),
    listed: Binaries | None = None,
) -> str:
    """A digest of all that decides a build's results. The curve counts by content, not by name.

    `workers` has each way in which their libraries differ from ours. `listed` signals count by
    content too.
    """
    idle = {*NOISE_KEYS, "signal_file", *keys_of("limits")}
    deciding = {key: value for key, value in settings.to_dict().items() if key not in idle}
    if settings.own_model is not None:
        mass = settings.region.max_total_mass() / 2
        deciding["function"] = settings.own_model.digest(mass, noise.frequency[::16])
    if listed is not None:
        deciding["listed"] = listed.with_columns(approximant=None).columns
        deciding["listed_models"] = listed.approximant.tolist()
    versions = libraries.HERE, sorted(workers)
    software = worker_entry.RELEASE, platform.machine(), sys.version_info[:2], versions
    return fingerprint((software, deciding, noise.frequency, noise.psd))
