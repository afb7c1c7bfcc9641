"""The flags that several commands share, each declared once."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from tbank_dask.errors import flag
from tbank_dask.io.files.run_file import (
    RUN_KEYS,
    SETTING_KEYS,
    Run,
    make_run,
    override,
    read_run_file,
)
from tbank_dask.settings import Settings
from tbank_dask.settings.values import DETECTOR_LABEL, NOISE_FILES

# Other spellings that PyCBC's programs use.
ALIASES = {
    "min_match": ["-m"],
    "f_low": ["--low-frequency-cutoff"],
    "sample_rate": ["--filter-sample-rate"],
    "seed": ["--random-seed"],
    "detector": ["--psd-file-xml-ifo-string"],
}
PER_DETECTOR = {
    **{flag(key): DETECTOR_LABEL for key in (*NOISE_FILES, "channel_name")},
    "--detector": re.compile(r"[A-Z]\d$"),
}
NOT_NOISE = (".toml", ".zarr")
# What most runs give. `--help` has these first, and the rest under their groups' titles.
COMMON = (
    *("psd_model", "psd_file", "asd_file", "min_mass", "max_mass", "max_bh_spin_mag"),
    *("max_ns_spin_mag", "approximant", "f_low", "f_upper", "min_match"),
)
TITLES = {
    "noise": "more on the noise",
    "region": "more limits on the masses (solar masses)",
    "spin": "more limits on the spins",
    "waveform": "more on the waveforms",
    "coverage": "the check and its goal",
    "limits": "limits on size",
}


def add_settings(parser: argparse.ArgumentParser, also_common: Sequence[str] = ()) -> None:
    """The optional run file, and a flag for each field of `Settings`."""
    parser.add_argument(
        "run_file", nargs="?", metavar="RUN.toml", help="the same keys in a file; flags override it"
    )
    groups = {"common": parser.add_argument_group("common settings")}
    parser._action_groups.insert(2, parser._action_groups.pop())  # after argparse's own two
    for option in fields(Settings):
        about = option.metadata
        if about["group"] == "python":  # no flag can give code
            continue
        group = "common" if option.name in (*COMMON, *also_common) else about["group"]
        if group not in groups:
            groups[group] = parser.add_argument_group(TITLES.get(group, group))
        if about["kind"] is bool:
            groups[group].add_argument(
                flag(option.name), action="store_true", default=None, help=about["help"]
            )
            continue
        metavar = {float: "X", int: "N", str: "FILE" if about.get("path") else "NAME"}
        groups[group].add_argument(
            flag(option.name),
            *ALIASES.get(option.name, []),
            action="append" if about.get("repeated") else "store",
            metavar=about.get("metavar")
            or "|".join(about.get("choices", []))
            or metavar[about["kind"]],
            help=about["help"] + ("" if option.default is None else f" (default {option.default})"),
        )


def join_detectors(words: Sequence[str]) -> list[str]:
    """Make one value of `--asd-file H1:a L1:b`, and of that flag given once for each detector.

    With argparse's own `nargs="+"` the flag would swallow a RUN.toml or a BANK that follows it.
    """
    joined: list[str] = []
    places: dict[str, int] = {}  # of each flag's value, while it names detectors
    current = None
    for word in words:
        previous = joined[-1] if joined else ""
        name, _, value = word.partition("=") if word.startswith("--") else (previous, "", word)
        pattern = PER_DETECTOR.get(name)
        if pattern and pattern.match(value):
            current = name
            if name in places and name != "--detector":  # for which the last has always counted
                del joined[len(joined) - (value == word) :]
                joined[places[name]] += f" {value}"
                continue
            places[name] = len(joined)
        elif current and PER_DETECTOR[current].match(word) and not word.endswith(NOT_NOISE):
            joined[places[current]] += f" {word}"
            continue
        else:
            current = None
            if value:
                places.pop(name, None)
        joined.append(word)
    return joined


def add_cluster(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("cluster (by default an embedded one, on loopback)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")
    group.add_argument("--scheduler-file", metavar="FILE", help="the file that a scheduler wrote")
    group.add_argument("--workers", metavar="N", help="worker processes of the embedded cluster")


def add_population(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("population")
    group.add_argument(
        "--population",
        metavar="DENSITY",
        help="salpeter, log-uniform, or a formula for a unit of each mass and spin",
    )
    group.add_argument(
        "--population-file", metavar="FILE", help="or: samples, with any column of weights"
    )
    return group


def add_priors(parser: argparse.ArgumentParser) -> None:
    group = add_population(parser)
    group.add_argument("--sgnl", metavar="FILE", help="write SGNL's mass model to this .h5 file")
    group.add_argument(
        "--pycbc", metavar="PREFIX", help="write PREFIX-signal-kde.hdf and PREFIX-template-kde.hdf"
    )
    group.add_argument(
        "--signals-per-template", metavar="X", help="more give a smaller error (default 10)"
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no text")


def add_verbose(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-v", "--verbose", action="store_true", help="print every figure")


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        "-O",
        "--output-file",
        metavar="STORE",
        help="the Zarr store to add to: a folder, or a URL such as s3://",
    )


def add_bank(parser: argparse.ArgumentParser) -> None:
    """For the commands that only read a bank."""
    parser.add_argument("store", metavar="BANK", help="a Zarr store, or an HDF5, XML or CSV bank")
    parser.add_argument(
        "--max-file-mb", type=float, metavar="X", help="refuse a file that unpacks to more MB"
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
    """For the commands that build."""
    return make_run(values_from(args))
