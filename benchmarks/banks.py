"""Each program's bank for a case: its size, its coverage and its cost."""

import warnings
from collections.abc import Callable, Iterator

from measures import PEER_TIME, Job, Measure, Row
from programs import Made, lal_can_place

import tbank_dask as tbank

PYCBC_MOST_TEMPLATES = 50_000  # of ours; PyCBC spends about a minute on every 5,000


def judge(job: Job, program: str, made: Made) -> Row:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        verdict = tbank.verify(made.path, job.settings)
    populations = verdict.populations.values()
    return {
        "program": program,
        "fft": made.fft,
        "templates": verdict.templates,
        "below": sum(sample.below(verdict.min_match) for sample in populations),
        "shares_below": {
            name: sample.share_below(verdict.min_match)[0]
            for name, sample in verdict.populations.items()
        },
        "signals": sum(map(len, populations)),
        "worst": verdict.worst,
        "seconds": made.usage.seconds,
        "cpu_seconds": made.usage.cpu_seconds,
        "peak_mb": made.usage.peak_mb,
    }


def rows(job: Job) -> Iterator[Row]:
    ours = judge(job, "tbank", job.programs.tbank(job.settings))
    yield ours
    peers: list[tuple[str, Callable[[tbank.Settings], Made]]] = []
    if "lal" in job.peers and lal_can_place(job.settings):
        peers.append(("LAL", job.programs.lal))
    if "pycbc" in job.peers and ours["templates"] <= PYCBC_MOST_TEMPLATES:
        peers.append(("PyCBC", job.programs.pycbc))
    for name, make in peers:
        row = judge(job, name, make(job.settings))
        yield row | {
            f"{key}_ratio": row[key] / ours[key] for key in ("templates", "seconds", "peak_mb")
        }


BANKS = Measure(
    "Banks",
    "Each time is a whole process, from start to exit. That of `tbank build`, the median of three "
    "if short, includes starting its cluster, the repair, the coverage check and the store; the "
    "peers check nothing. LAL's is a script round one call. Memory is the resident peak of the "
    "largest process, the scheduler and workers included. `tbank verify` judges every bank: Worst "
    f"takes in the deepest holes. {PEER_TIME} Ratios are the peer's figure over ours.",
    {
        "program": ("Program", ""),
        "fft": ("FFT", ""),
        "templates": ("Templates", ","),
        "below": ("Signals below", ","),
        "signals": ("Of", ","),
        "worst": ("Worst", ".4f"),
        "seconds": ("Time, s", ".2f"),
        "cpu_seconds": ("CPU, s", ".2f"),
        "peak_mb": ("Memory, MB", ",.0f"),
        "templates_ratio": ("Templates ×", ".3f"),
        "seconds_ratio": ("Time ×", ".2f"),
        "peak_mb_ratio": ("Memory ×", ".1f"),
    },
    rows,
    cases=("thin", "small", "measured", "standard", "large"),
    goal_cases=("standard",),
)
