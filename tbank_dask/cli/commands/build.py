"""`tbank build`: place a bank, check it, and add it to a store."""

import argparse
import sys
from contextlib import AbstractContextManager
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.output import describe_bank, emit, note
from tbank_dask.errors import to_stderr
from tbank_dask.numerics.runner import Runner
from tbank_dask.report.wording import counted

EXAMPLE = """example: tbank build --asd-file H1.txt --min-mass 2 --max-mass 25 --f-low 27
--f-upper 1024 -o bank.zarr"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "build",
        help="place a bank, check it and store it",
        usage="%(prog)s [RUN.toml] [flags] -o STORE",
        description="Place a bank, check its coverage, and make it the store's current version.",
        epilog=EXAMPLE,
    )
    options.add_output(parser)
    parser.add_argument("--export", metavar="FILE", help="also write this .hdf, .xml or .csv file")
    options.add_json(parser)
    options.add_verbose(parser)
    options.add_settings(parser)
    options.add_cluster(parser)
    parser.set_defaults(run=build)


def build(args: argparse.Namespace) -> int:
    from tbank_dask.io.banks.writing.export import format_notes
    from tbank_dask.io.noise.load import load_noise
    from tbank_dask.run import building
    from tbank_dask.watch.service import stoppable

    run, told = options.run_from(args), []
    noise, location = load_noise(run.settings), run.store

    def tell(notes: list[str]) -> None:
        told.extend(notes)
        note(args, notes)

    def cluster() -> AbstractContextManager[Runner]:
        from tbank_dask.cluster.dask_runner import open_runner

        where = run.scheduler, run.scheduler_file, run.workers
        return open_runner(*where, progress=sys.stderr.isatty())

    with stoppable():
        bank, skipped = building.build(
            run.settings, noise, cluster, tell, to_stderr, output=location, export=run.export
        )
    from tbank_dask.run.pipeline import advice

    summary, files = bank.summary(), {"store": location}
    notes = [*noise.notes, *advice(bank)]
    if skipped:
        tasks = counted(skipped, "task")
        notes = [*notes, f"Resumed with {tasks} already done, which the times leave out."]
    text = describe_bank(summary, verbose=args.verbose)
    text += f"\nStored in {location} as version {bank.version}"
    if run.export is not None:
        files["export"], text = run.export, f"{text}, and exported to {run.export}"
        notes = [*notes, *format_notes(bank, run.export)]
    emit(args, {**summary, **files, "notes": [*told, *notes]}, text)
    note(args, notes)
    return 0
