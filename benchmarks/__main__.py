"""Measure tbank-dask, and print the figures as Markdown. Use an idle machine."""

import argparse
import sys
from collections.abc import Sequence

from benchmarks.commands import commit, flags, jobs, matching, meter, peers, record, replay, sweep
from benchmarks.meter import CommandFailed
from tbank_dask import InputError, RunError

COMMANDS = (jobs, commit, peers, matching, sweep, record, replay, meter, flags)


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in COMMANDS:
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=module.__doc__.partition("\n")[0],
            description=module.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args(words)
    try:
        return args.run(args)
    except (CommandFailed, InputError, RunError, OSError) as error:
        print(error, file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
