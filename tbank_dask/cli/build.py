"""`tbank build`: place a bank, check it, and add it to a store."""

import argparse
import sys
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.output import describe_bank, emit, note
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
    options.add_settings(parser)
    options.add_cluster(parser)
    parser.set_defaults(run=build)


def build(args: argparse.Namespace) -> int:
    from tbank_dask.banks.export import check_export_target, export_bank, format_notes
    from tbank_dask.noise.load import load_noise
    from tbank_dask.verify_inputs.seed_bank import load_seed_bank

    run = options.run_from(args)
    noise, location = load_noise(run.settings), run.store
    if run.export is not None:
        check_export_target(run.export)
    settings, kept, of_seeds = load_seed_bank(run.settings)
    note(args, of_seeds)

    # These take a second to import, so most mistakes are reported first.
    from tbank_dask import pipeline
    from tbank_dask.cluster.dask_runner import open_runner
    from tbank_dask.cluster.resuming import resuming
    from tbank_dask.store.versions import Store
    from tbank_dask.watch.service import stoppable

    store = Store(location)
    store.check_writable()
    early = pipeline.early_warnings(settings)
    note(args, early)
    pipeline.check_size(settings, noise)
    cluster = run.scheduler, run.scheduler_file, run.workers
    with (
        stoppable(),
        open_runner(*cluster, progress=sys.stderr.isatty()) as workers,
        resuming(workers, store, settings, noise) as runner,
    ):
        bank = store.add(pipeline.make_bank(settings, noise, runner, kept))

    summary, notes = {**bank.summary(), "store": location}, [*noise.notes, *pipeline.advice(bank)]
    if runner.skipped:
        tasks = counted(runner.skipped, "task")
        notes = [*notes, f"Resumed with {tasks} already done, which the times leave out."]
    text = f"{describe_bank(summary)}\nStored in {location}"
    if run.export is not None:
        export_bank(bank, run.export)
        summary["export"], text = run.export, f"{text}, and exported to {run.export}"
        notes = [*notes, *format_notes(bank, run.export)]
    emit(args, {**summary, "notes": [*of_seeds, *notes, *early]}, text)
    note(args, notes)
    return 0
