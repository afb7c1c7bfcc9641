"""The flags that several commands share, each declared once."""

import argparse
from dataclasses import fields
from typing import Any

from tbank_dask.errors import flag
from tbank_dask.files.run_file import RUN_KEYS, SETTING_KEYS, Run, make_run, override, read_run_file
from tbank_dask.settings import Settings

# Other spellings that PyCBC's programs use.
ALIASES = {
    "min_match": ["-m"],
    "f_low": ["--low-frequency-cutoff"],
    "seed": ["--random-seed"],
    "detector": ["--psd-file-xml-ifo-string"],
}
TITLES = {"region": "region (solar masses)", "coverage": "Monte Carlo"}


def add_settings(parser: argparse.ArgumentParser) -> None:
    """The optional run file, and a flag for each field of `Settings`."""
    parser.add_argument(
        "run_file", nargs="?", metavar="RUN.toml", help="the same keys in a file; flags override it"
    )
    groups: dict[str, Any] = {}
    for option in fields(Settings):
        about = option.metadata
        if about["group"] not in groups:
            title = TITLES.get(about["group"], about["group"])
            groups[about["group"]] = parser.add_argument_group(title)
        metavar = {float: "X", int: "N", str: "FILE" if about.get("path") else "NAME"}
        groups[about["group"]].add_argument(
            flag(option.name),
            *ALIASES.get(option.name, []),
            metavar="|".join(about.get("choices", [])) or metavar[about["kind"]],
            help=about["help"] + ("" if option.default is None else f" (default {option.default})"),
        )


def add_cluster(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("cluster (by default an embedded one, on loopback)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")
    group.add_argument("--scheduler-file", metavar="FILE", help="the file that a scheduler wrote")
    group.add_argument("--workers", metavar="N", help="worker processes of the embedded cluster")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no text")


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        "-O",
        "--output-file",
        metavar="STORE",
        help="the Zarr store to add to: a folder, or a URL such as s3://",
    )


def add_version(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--version", type=int, metavar="N", help="the stored version (default: the current one)"
    )


def values_from(args: argparse.Namespace) -> dict[str, Any]:
    """What the run file and the flags give, by key, unchecked."""
    flags = {key: getattr(args, key, None) for key in SETTING_KEYS + RUN_KEYS}
    from_file = {} if args.run_file is None else read_run_file(args.run_file)
    return override(from_file, {key: value for key, value in flags.items() if value is not None})


def run_from(args: argparse.Namespace) -> Run:
    return make_run(values_from(args))
