"""`tbank priors`: give each template its prior, in the files that searches read."""

import argparse
import sys
from typing import Any

from tbank_dask.cli import options
from tbank_dask.cli.output import describe_priors, emit, note
from tbank_dask.io.files.run_file import CLUSTER_KEYS, PRIOR_KEYS, SETTING_KEYS, run_options


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "priors",
        help="write each template's prior, for SGNL's or PyCBC's ranking",
        usage="%(prog)s BANK [RUN.toml] [--sgnl FILE] [--pycbc PREFIX] [flags]",
        description="Find each template's share of a population's signals (by default "
        "log-uniform). The bank's own region and noise curve apply unless flags override them.",
        epilog="example: tbank priors bank.zarr --population salpeter --sgnl mass_model.h5",
    )
    parser.add_argument("bank", metavar="BANK", help="a Zarr store, or an HDF5, XML or CSV bank")
    options.add_version(parser)
    options.add_priors(parser)
    options.add_json(parser)
    options.add_settings(parser)
    options.add_cluster(parser)
    parser.set_defaults(run=priors)


def priors(args: argparse.Namespace) -> int:
    from tbank_dask.io.banks.writing.priors import write_priors
    from tbank_dask.run.inputs.given_bank import as_bank
    from tbank_dask.run.priors import load_priors, run_priors

    values = options.values_from(args)
    run, given = run_options(values), {key: values[key] for key in SETTING_KEYS if key in values}
    bank = as_bank(args.bank, args.version, given.get("max_file_mb"))
    job = load_priors(bank, given, **{key: run.get(key) for key in PRIOR_KEYS})
    idle = [] if job.files else ["Without --sgnl or --pycbc, only the summary is printed."]
    note(args, job.notes + idle)

    from tbank_dask.cluster.dask_runner import open_runner

    cluster = {key: run[key] for key in CLUSTER_KEYS if key in run}
    with open_runner(**cluster, progress=sys.stderr.isatty()) as runner:
        found = run_priors(job, runner)
    write_priors(found, job.files)
    summary, files = found.summary(), list(map(str, job.files))
    text = describe_priors(summary) + (f"\nWrote {', '.join(files)}" if files else "")
    emit(args, {**summary, "files": files}, text)
    return 0
