"""The `tbank` command: pick a subcommand, run it, and turn failures into exit codes.

Ctrl-C prints a traceback until `main` runs, so the commands and their libraries load only then.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module

from tbank_dask.cli import process
from tbank_dask.errors import InputError, RunError, Stopped, suggestion
from tbank_dask.version import __version__

COMMANDS = ("plan", "build", "info", "verify", "export", "priors", "report", "watch", "restore")
BAD_INPUT, RUN_FAILED, INTERRUPTED, TERMINATED = 2, 3, 130, 143
PYCBC_FLAGS_NOT_NEEDED = (
    "--delta-f",
    "--f0",
    "--f-low-column",
    "--psd-file-xml-root-name",
    "--verbose",
)
EXAMPLE = """\
example:
  tbank build --psd-model aLIGO --min-mass 2 --max-mass 25 --f-low 30 --f-upper 1024 -o bank.zarr
  tbank export bank.zarr bank.hdf

exit codes: 0 done; 1 verify found signals below the minimal match; 2 bad input; 3 the run failed
"""


def make_parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The parser, and that of each command by name."""
    parser = argparse.ArgumentParser(
        prog="tbank",
        description="Place, check and export template banks for gravitational-wave searches.",
        epilog=EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"tbank-dask {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"tbank_dask.cli.commands.{name}").add_parser(subparsers)
    for command in subparsers.choices.values():
        # An abbreviation in someone's script would break when a later release adds a flag.
        command.allow_abbrev = False
    return parser, dict(subparsers.choices)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        if argv is None:
            process.take_over()
        args = _parse(argv)
        from tbank_dask.cluster.progress import logged

        # A watcher is idle for most of its time, and logs each check itself.
        with logged() if argv is None and args.command != "watch" else nullcontext():
            return int(args.run(args))
    except KeyboardInterrupt:
        return _fail("interrupted.", INTERRUPTED)
    except Stopped:
        return _fail("stopped by SIGTERM. Run the same command to go on from here.", TERMINATED)
    except BrokenPipeError:
        # The reader has gone, as `head` does; keep Python from trying to flush to it again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return RUN_FAILED
    except Exception as error:
        if process.interrupted():  # a library that was loading may have made it another error
            return _fail("interrupted.", INTERRUPTED)
        if os.environ.get("TBANK_TRACEBACK"):
            raise
        if isinstance(error, InputError | RunError | OSError):
            return _fail(str(error), BAD_INPUT if isinstance(error, InputError) else RUN_FAILED)
        if isinstance(error, MemoryError):
            return _fail("out of memory. Use fewer workers or a smaller region.", RUN_FAILED)
        # Python's own exit code for this would be 1, which here means a bank with holes.
        return _fail(f"unexpected {error!r}. Set TBANK_TRACEBACK=1 to see where.", RUN_FAILED)


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    from tbank_dask.cli.options import join_detectors

    parser, commands = make_parser()
    args, unknown = parser.parse_known_args(join_detectors(sys.argv[1:] if argv is None else argv))
    # argparse gives up on an optional RUN.toml if flags come between it and verify's BANK.
    if unknown and getattr(args, "run_file", "") is None and unknown[0].endswith(".toml"):
        args.run_file = unknown.pop(0)
    if not unknown:
        return args
    word = next((word for word in unknown if word.startswith("-")), unknown[0]).partition("=")[0]
    if word in PYCBC_FLAGS_NOT_NEEDED:
        raise InputError(f"PyCBC's {word} is not needed here. Leave it out.")
    if word == "--output-f-final":
        raise InputError(f"{word} is a flag of tbank export. Build the bank, then export it.")
    hint = suggestion(word, commands[args.command]._option_string_actions)
    if os.path.isfile(word):
        hint = " If a pattern such as strain/*.gwf put it there, quote the pattern."
    raise InputError(f"{args.command} does not take {word}.{hint} See tbank {args.command} --help.")


def _fail(message: str, code: int) -> int:
    print(f"tbank: {message}", file=sys.stderr)
    return code
