"""Print a case's flags, for `tbank build` or `tbank verify`."""

import argparse
import shlex

from benchmarks.cases import case_settings
from benchmarks.common import options
from benchmarks.trees import flags_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_cases(parser, 1)


def run(args: argparse.Namespace) -> int:
    print(shlex.join(map(str, flags_of(case_settings(args.cases[0], args.curves, args.asd_file)))))
    return 0
