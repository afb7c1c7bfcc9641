"""A runner that keeps results in the store as they arrive, and skips the tasks already there."""

import platform
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from itertools import count
from typing import Any

from tbank_dask.cluster import worker_entry
from tbank_dask.cluster.runner import Arrived, Batch, Result, Runner, Shared
from tbank_dask.cluster.values import decode, encode, fingerprint
from tbank_dask.errors import to_stderr
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.settings import NOISE_KEYS, Settings, keys_of
from tbank_dask.store.versions import Store
from tbank_dask.store.work import KeptWork

# LAL is one package from pip, and several from conda.
NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "lalsuite", "lal", "lalsimulation")


class Resuming:
    """Wraps a `Runner` for one build. `skipped` counts the tasks that it did not have to run.

    A result's key is its stage, function and batch, and the number of its round. That number
    stands in for `shared`, which caches tables and so has no fixed content: a build is
    deterministic, so each round of it always has the same one.
    """

    def __init__(self, runner: Runner, work: KeptWork, announce: Callable[[], None]) -> None:
        self._runner, self._work, self._announce, self._rounds = runner, work, announce, count()
        self.skipped = 0

    def map(
        self,
        stage: str,
        function: Callable[[Shared, Batch], Result],
        shared: Shared,
        batches: Sequence[Batch],
        arrived: Arrived | None = None,
    ) -> list[Result]:
        number, job = next(self._rounds), fingerprint((stage, function))
        keys = [fingerprint((job, batch)) for batch in batches]
        kept = self._kept(number, keys)
        if kept and not self.skipped:
            self._announce()
        self.skipped += len(kept)
        if arrived:
            for index, result in kept.items():
                arrived(index, result)
        missing = [index for index in range(len(keys)) if index not in kept]

        def keep(place: int, result: Any) -> None:
            self._work.put(number, keys[missing[place]], encode(result))
            if arrived:
                arrived(missing[place], result)

        fresh = self._runner.map(stage, function, shared, [batches[i] for i in missing], keep)
        results = kept | dict(zip(missing, fresh, strict=True))
        return [results[index] for index in range(len(keys))]

    def _kept(self, number: int, keys: list[str]) -> dict[int, Any]:
        found, results = self._work.found(number), {}
        for index, key in enumerate(keys):
            if key in found:
                with suppress(ValueError):  # the task is run again
                    results[index] = decode(found[key])
        return results


@contextmanager
def resuming(
    runner: Runner,
    store: Store,
    settings: Settings,
    noise: NoiseCurve,
    say: Callable[[str], None] = to_stderr,
) -> Iterator[Resuming]:
    """Build and store a bank within this. The kept work is cleared if the block ends well."""
    work = store.kept_work(build_key(settings, noise), say)
    line = f"Resuming: {store.location} holds finished tasks of this build, which are skipped."
    try:
        yield Resuming(runner, work, lambda: say(line))
    except BaseException:
        work.stop()
        raise
    work.finish()


def build_key(settings: Settings, noise: NoiseCurve) -> str:
    """A digest of all that decides a build's results. The curve counts by content, not by name."""
    idle = {*NOISE_KEYS, *keys_of("limits")}
    deciding = {key: value for key, value in settings.to_dict().items() if key not in idle}
    if settings.own_model is not None:
        mass = settings.region.max_total_mass() / 2
        deciding["function"] = settings.own_model.digest(mass, noise.frequency[::16])
    libraries = [_version(name) for name in NUMERICAL_LIBRARIES]
    software = worker_entry.RELEASE, platform.machine(), sys.version_info[:2], libraries
    return fingerprint((software, deciding, noise.frequency, noise.psd))


def _version(package: str) -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(package)
    return None
