"""`tbank plan`: say what a build would give and take, and store nothing."""

import argparse
import re
import sys
from importlib import import_module
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.output import describe_plans, emit, note
from tbank_dask.io.files.run_file import Run, make_run, override
from tbank_dask.numerics import usage
from tbank_dask.report.plan import notes

SEVERAL_MATCHES = re.compile(r"\s*0?\.\d+(\s*,\s*0?\.\d+)+\s*")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plan",
        help="measure a bank's size and cost before building it",
        usage="%(prog)s [RUN.toml] [flags]",
        description="Place a few tiles of a bank, and from those give its size and the time, "
        "memory and workers that building it takes. The flags are those of build, and nothing is "
        "stored. --min-match may list several matches, for a row each.",
        epilog="example: tbank plan workflows/o4.toml --min-match 0.95,0.97,0.99",
    )
    options.add_output(parser)
    parser.add_argument("--export", metavar="FILE", help="like --output, taken but not written")
    options.add_json(parser)
    options.add_verbose(parser)
    options.add_settings(parser)
    options.add_cluster(parser)
    parser.set_defaults(run=plan)


def plan(args: argparse.Namespace) -> int:
    from tbank_dask.io.noise.load import load_noise
    from tbank_dask.watch.service import stoppable

    runs = _runs(options.values_from(args))
    noise, where = load_noise(runs[0].settings), runs[0]

    from tbank_dask.run.planning.plan import load_job, make_plan

    jobs = [load_job(run.settings, noise) for run in runs]
    told = list(dict.fromkeys([*noise.notes, *(line for job in jobs for line in job.notes)]))
    note(args, told)

    from tbank_dask.cluster.dask_runner import open_runner

    import_module("tbank_dask.io.store.versions")  # a build pays for it, in time and memory
    cluster = where.scheduler, where.scheduler_file, where.workers
    with stoppable(), open_runner(*cluster, progress=sys.stderr.isatty()) as runner:
        start_up = usage.cpu_seconds() - sum(job.seconds for job in jobs)
        plans = [make_plan(job, runner, start_up) for job in jobs]
    rows = [each.summary() for each in plans]
    text = describe_plans(plans, verbose=args.verbose)
    emit(args, {**rows[0], "rows": rows, "notes": told + notes(plans)}, text)
    note(args, notes(plans))
    return 0


def _runs(values: dict[str, Any]) -> list[Run]:
    """One for each minimal match. Rising, since a worker's peak of memory never falls."""
    if not SEVERAL_MATCHES.fullmatch(given := str(values.get("min_match"))):
        return [make_run(values)]
    matches = sorted(set(map(float, given.split(","))))
    return [make_run(override(values, {"min_match": match})) for match in matches]
