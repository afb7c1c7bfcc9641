"""Each program's aligned-spin bank for a case, and what our first build pays for compiling."""

from collections.abc import Iterator
from dataclasses import replace

from banks import BANKS, judge
from measures import PEER_TIME, Job, Measure, Row
from meter import CommandFailed
from programs import SPIN_WORKERS, Made
from spin_peers import PEERS, PEERS_OF, run_peer

from tbank_dask import Settings

JUDGED_SIGNALS = 3000  # at most, in each population
COMPARED = ("templates", "seconds", "cpu_seconds", "cpu_milliseconds", "peak_mb")


def judging(settings: Settings) -> Settings:
    """With a new seed, so that these are not the signals of the build's own check."""
    return replace(settings, signals=min(settings.signals, JUDGED_SIGNALS), seed=settings.seed + 1)


def judged(job: Job, program: str, made: Made) -> Row:
    settings = judging(job.settings)
    row = judge(job._replace(settings=settings), program, made)
    each = 1e3 * row["cpu_seconds"] / row["templates"]
    return row | {"min_match": settings.min_match, "cpu_milliseconds": each}


def rows(job: Job) -> Iterator[Row]:
    failures, peers = [], {}
    for peer in (peer for peer in PEERS_OF.get(job.case, ()) if peer in job.peers):
        try:
            peers[PEERS[peer].program] = run_peer(peer, job.case, job.settings, job.programs)
        except CommandFailed as error:  # the other peers still run
            failures.append(str(error))
    ours = judged(job, "tbank", job.programs.tbank(job.settings))
    yield ours
    for program, made in peers.items():
        row = judged(job, program, made)
        yield row | {f"{key}_ratio": row[key] / ours[key] for key in COMPARED}
    if failures:
        raise CommandFailed("\n".join(failures))


def compiling_rows(job: Job) -> Iterator[Row]:
    first, later = job.programs.first_build(job.settings), job.programs.tbank(job.settings)
    yield {
        "first": first.usage.seconds,
        "later": later.usage.seconds,
        "seconds": first.usage.seconds - later.usage.seconds,
        "cpu_seconds": first.usage.cpu_seconds - later.usage.cpu_seconds,
        "peak_mb": first.usage.peak_mb,
    }


SPIN = Measure(
    "Banks with spin",
    f"Whole processes, from start to exit. `tbank build` has {SPIN_WORKERS} workers and its "
    "kernels compiled; its time, the median of three if short, includes the cluster's start, the "
    "coverage check and the store. The peers have one thread. Only manifold checks its bank, in "
    "its coverage pass, which is timed with it. `tbank verify` "
    f"judges every bank, with up to {JUDGED_SIGNALS:,} signals in each population: Worst takes in "
    f"the deepest holes. {PEER_TIME} Ratios are the peer's figure over ours.",
    {
        **{key: BANKS.columns[key] for key in ("program", "fft", "templates")},
        "shares_below": ("Below", ".2%"),
        **{key: BANKS.columns[key] for key in ("worst", "seconds", "cpu_seconds", "peak_mb")},
        "cpu_milliseconds": ("CPU ms a template", ".1f"),
        **{
            key: BANKS.columns[key] for key in ("templates_ratio", "seconds_ratio", "peak_mb_ratio")
        },
        "cpu_seconds_ratio": ("CPU ×", ".1f"),
        "cpu_milliseconds_ratio": ("CPU a template ×", ".1f"),
    },
    rows,
    cases=(
        "spin_bns",
        "spin_nsbh",
        "spin_bbh",
        "spin_light",
        "eccentric",
        "tidal",
        "tidal_subsolar",
    ),
    goal_cases=("spin_bns", "spin_nsbh", "spin_bbh", "spin_light"),
    other_cases=("spin_tiny", "eccentric_slice"),
)

COMPILING = Measure(
    "Compiling",
    f"`tbank build` on {SPIN_WORKERS} workers with Numba's cache empty, and with it filled. The "
    "difference is paid once after each installation, and no other table includes it.",
    {
        "first": ("First build, s", ".1f"),
        "later": ("Later, s", ".1f"),
        "seconds": ("Compiling, s", ".1f"),
        "cpu_seconds": ("Its CPU, s", ".1f"),
        "peak_mb": ("First build's memory, MB", ",.0f"),
    },
    compiling_rows,
    cases=("spin_nsbh",),
    goal_cases=(),
    other_cases=("spin_tiny",),
)
