"""`tbank verify` of a build's store, on two workers and on one."""

import json
from collections.abc import Iterator

from measures import Job, Measure, Row
from meter import Usage, measure
from programs import SPIN_WORKERS, compiled_kernels, installed
from replay import CASES
from revisions import VERDICTS


def rows(job: Job) -> Iterator[Row]:
    store = job.programs.recorded(job.settings, SPIN_WORKERS)[0].path
    words = ["verify", store, "--signals", job.verify_signals, "--seed", job.settings.seed + 1]

    def verify(workers: int) -> Usage:
        command = [installed("tbank"), *words, "--workers", workers, "--json"]
        return measure(command, job.programs.root, codes=VERDICTS)

    before, two = compiled_kernels(), verify(2)
    if compiled_kernels() != before:
        two = verify(2)
    one = verify(1)
    verdict = json.loads(two.stdout)
    yield {
        **{key: verdict[key] for key in ("templates", "signals", "below", "worst")},
        "one_worker": one.seconds,
        "two_workers": two.seconds,
        "speed_up": one.seconds / two.seconds,
        "peak_mb": max(one.peak_mb, two.peak_mb),
    }


VERIFYING = Measure(
    "Checking a large bank",
    "Whole `tbank verify` processes on the recorded build's store, with a new seed, "
    "`--verify-signals` in each population and their kernels compiled. Worst takes in the deepest "
    "holes.",
    {
        "templates": ("Templates", ","),
        "signals": ("Signals", ","),
        "below": ("Below", ","),
        "worst": ("Worst", ".4f"),
        "one_worker": ("1 worker, s", ",.1f"),
        "two_workers": ("2 workers, s", ",.1f"),
        "speed_up": ("Speed-up", ".2f"),
        "peak_mb": ("Memory, MB", ",.0f"),
    },
    rows,
    **CASES,
)
