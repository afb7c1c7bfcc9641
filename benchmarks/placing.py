"""The first stage and the lines in one process, against LAL's C call."""

import time
from collections.abc import Iterator

from measures import Job, Measure, Row
from programs import lal_can_place
from threadpoolctl import threadpool_limits

from tbank_dask import Settings
from tbank_dask.io.noise.load import load_noise
from tbank_dask.numerics.runner import InProcess
from tbank_dask.plane.placement.methods import METHODS
from tbank_dask.plane.problem import make_problem

REPEATS = 5


def place_once(settings: Settings, method: str) -> Row:
    """A new problem each time, so that no table is left from the last."""
    noise, runner = load_noise(settings), InProcess()
    start = time.perf_counter()
    problem = make_problem(settings, noise)
    mesh = METHODS[method].mesh(problem, runner)
    meshed = time.perf_counter()
    placed = METHODS[method].place(problem, mesh, runner)
    end = time.perf_counter()
    return {"templates": len(placed.points), "seconds": end - meshed, "with_mesh": end - start}


def rows(job: Job) -> Iterator[Row]:
    lal = None
    if "lal" in job.peers and lal_can_place(job.settings):
        lal = min(job.programs.lal(job.settings, REPEATS).printed)
    for method in ("fitted", "variable"):
        with threadpool_limits(1):
            runs = [place_once(job.settings, method) for _ in range(REPEATS)]
        row = {"method": method, **{key: min(run[key] for run in runs) for key in runs[0]}}
        if lal is not None:
            row |= {
                "lal_seconds": lal,
                "ratio": row["seconds"] / lal,
                "with_mesh_ratio": row["with_mesh"] / lal,
            }
        yield row


PLACING = Measure(
    "Placing",
    f"One thread, best of {REPEATS} on each side. Ours is the first stage and the lines, from the "
    "mesh to points in chirp times, before any repair; With mesh starts from the noise curve. "
    "LAL's is `InspiralBankGeneration` alone, from the noise curve to its table of templates, "
    "in CPU time. Ratios are our time over LAL's.",
    {
        "method": ("Method", ""),
        "templates": ("Templates", ","),
        "seconds": ("Time, s", ".3f"),
        "with_mesh": ("With mesh, s", ".3f"),
        "lal_seconds": ("LAL, s", ".3f"),
        "ratio": ("Time ×", ".2f"),
        "with_mesh_ratio": ("With mesh ×", ".2f"),
    },
    rows,
    cases=("small", "standard", "large"),
    goal_cases=("large",),
)
