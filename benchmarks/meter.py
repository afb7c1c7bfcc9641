"""The time and the peak memory of a command, with every process that it starts and waits for.

A new process inherits its parent's record of peak memory. So `measure` starts this file, which
is small, and this file starts the command.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


class CommandFailed(RuntimeError):
    pass


class Usage(NamedTuple):
    """`cpu_seconds` sums the processes. `peak_mb` is the resident peak of the largest of them."""

    seconds: float
    cpu_seconds: float
    peak_mb: float
    stdout: str
    stderr: str


def measure(
    command: Sequence[object],
    folder: Path,
    env: Mapping[str, str] | None = None,
    codes: Sequence[int] = (0,),
) -> Usage:
    """Run `command` in `folder`, with `env` added to the environment. It must exit with `codes`."""
    words = [str(word) for word in command]
    # Installed packages come compiled. A checkout must be free to cache its bytecode too.
    cached = {"PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(
        [sys.executable, "-I", "-S", __file__, *words],
        cwd=folder,
        env={**os.environ, **cached, **(env or {})},
        capture_output=True,
        text=True,
    )
    if done.returncode not in codes:
        raise CommandFailed(
            f"{' '.join(words)} ended with {done.returncode}:\n{done.stderr[-2000:]}"
        )
    stdout, _, figures = done.stdout.rpartition("\n")
    seconds, cpu_seconds, peak_mb = json.loads(figures)
    return Usage(seconds, cpu_seconds, peak_mb, stdout, done.stderr)


def measure_peer(
    command: Sequence[object], folder: Path, env: Mapping[str, str] | None = None
) -> Usage:
    """A peer's time is its CPU time where that is less, so that it is not charged for waiting."""
    usage = measure(command, folder, env)
    return usage._replace(seconds=min(usage.seconds, usage.cpu_seconds))


def in_turn(usages: Sequence[Usage]) -> Usage:
    """Of commands that ran one after another."""
    seconds, cpu_seconds, peak_mb, stdout, stderr = zip(*usages, strict=True)
    return Usage(sum(seconds), sum(cpu_seconds), max(peak_mb), "".join(stdout), "".join(stderr))


def _run(command: list[str]) -> int:
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    seconds = time.perf_counter() - start
    figures = [seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * MAXRSS_BYTES / 1e6]
    print(f"\n{json.dumps(figures)}", end="")
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    sys.exit(_run(sys.argv[1:]))
