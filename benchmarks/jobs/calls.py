"""Each job as a command and as a call. Both run in a folder that has its inputs and `STORE`.

`python -m benchmarks.jobs.calls JOB SIZE WARM-UP-FOLDER` prints the CPU time of one call.
"""

import sys
import time
import warnings
from collections.abc import Callable
from contextlib import chdir
from typing import NamedTuple

import tbank_dask as tbank
from benchmarks.jobs.inputs import SIZES, Size
from benchmarks.trees import STORE, as_flags

COPY = "watched.zarr"  # of the store, for a watcher to change
PRECESSING = "IMRPhenomXP"


class Job(NamedTuple):
    """`call` is None if Python has none. `action` is what a watcher must decide."""

    words: Callable[[Size], list[object]]
    call: Callable[[Size], object] | None
    action: str | None = None


def _watch(size: Size, curve: str) -> list[object]:
    return ["watch", *as_flags(size.settings(curve)), "-o", COPY, "--once"]


def _review(size: Size) -> dict[str, object]:
    return {"signal_approximant": PRECESSING, "signals": size.reviewed}


JOBS = {
    "build": Job(
        lambda size: ["build", *as_flags(size.settings()), "-o", STORE],
        lambda size: tbank.build(tbank.Settings(**size.settings()), output="python.zarr"),
    ),
    "verify": Job(lambda _: ["verify", STORE, "--seed", 1], lambda _: tbank.verify(STORE, seed=1)),
    "one signal": Job(
        lambda _: ["verify", STORE, "--signal-file", "one.csv"],
        lambda _: tbank.verify(STORE, signal_file="one.csv"),
    ),
    "review": Job(
        lambda size: ["verify", STORE, *as_flags(_review(size))],
        lambda size: tbank.verify(STORE, **_review(size)),
    ),
    "priors": Job(
        lambda _: ["priors", STORE, "--sgnl", "command.h5"],
        lambda _: tbank.priors(STORE, sgnl="python.h5"),
    ),
    "watcher's check": Job(lambda size: _watch(size, "drifted.txt"), None, "kept"),
    "top-up": Job(
        lambda size: [*_watch(size, "better.txt"), "--top-up", "--accept-better-noise"],
        lambda size: tbank.build(tbank.Settings(**size.settings("better.txt")), seed_bank=STORE),
        "topped-up",
    ),
    "export": Job(
        lambda _: ["export", STORE, "command.hdf"], lambda _: tbank.export(STORE, "python.hdf")
    ),
    "report": Job(
        lambda _: ["report", STORE, "command.html"], lambda _: tbank.report(STORE, "python.html")
    ),
    "info": Job(lambda _: ["info", STORE], lambda _: tbank.open_bank(STORE)),
}


def seconds_of(job: str, size_name: str, warm_up_folder: str) -> float:
    """After a call on the tiny input, so that the libraries and the kernels are loaded."""
    call, size = JOBS[job].call, next(each for each in SIZES if each.name == size_name)
    with warnings.catch_warnings(action="ignore"):
        with chdir(warm_up_folder):
            call(SIZES[0])
        start = time.process_time()
        call(size)
    return time.process_time() - start


if __name__ == "__main__":
    print(seconds_of(*sys.argv[1:]))
