"""The time and the peak memory of a command, with every process that it starts and waits for.

A new process inherits its parent's record of peak memory. So `measure` starts this file, which
is small, and this file starts the command.
"""

import json
import os
import resource
import shlex
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024
LAST_WORDS = 2000  # characters of a failed command's standard error


class CommandFailed(RuntimeError):
    pass


class Usage(NamedTuple):
    """`cpu_seconds` sums the processes. `peak_mb` is the resident peak of the largest of them."""

    seconds: float
    cpu_seconds: float
    peak_mb: float
    stdout: str
    code: int

    @property
    def figures(self) -> dict[str, float]:
        return {"seconds": self.seconds, "cpu_seconds": self.cpu_seconds, "peak_mb": self.peak_mb}

    @property
    def printed(self) -> Any:
        return json.loads(self.stdout)


def measure(
    command: Sequence[object],
    folder: Path,
    env: Mapping[str, str] | None = None,
    codes: Sequence[int] = (0,),
    timeout: float | None = None,
) -> Usage:
    """Run `command` in `folder`, with `env` added to the environment. It must exit with `codes`."""
    words = [str(word) for word in command]
    # Installed packages come compiled. A checkout must be free to cache its bytecode too.
    cached = {"PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(
        [sys.executable, "-I", "-S", __file__, json.dumps(timeout), *words],
        cwd=folder,
        env={**os.environ, **cached, **(env or {})},
        capture_output=True,
        text=True,
    )
    stdout, _, figures = done.stdout.rpartition("\n")
    if done.returncode:
        raise CommandFailed(f"{shlex.join(words)} did not end: {done.stderr[-LAST_WORDS:]}")
    usage = Usage(stdout=stdout, **json.loads(figures))
    # Of the codes that a command may end with, only 0 speaks for itself: a crash also gives 1.
    if usage.code not in codes or (usage.code and not stdout):
        raise CommandFailed(
            f"{shlex.join(words)} ended with {usage.code}:\n{done.stderr[-LAST_WORDS:]}"
        )
    return usage


def measure_peer(
    command: Sequence[object], folder: Path, env: Mapping[str, str] | None = None
) -> Usage:
    """A peer's time is its CPU time where that is less, so that it is not charged for waiting."""
    usage = measure(command, folder, env)
    return usage._replace(seconds=min(usage.seconds, usage.cpu_seconds))


def in_turn(usages: Sequence[Usage]) -> Usage:
    """Of commands that ran one after another."""
    seconds, cpu_seconds, peak_mb, stdout, codes = zip(*usages, strict=True)
    return Usage(sum(seconds), sum(cpu_seconds), max(peak_mb), "".join(stdout), codes[-1])


def _run(timeout: float | None, command: list[str]) -> None:
    start = time.perf_counter()
    try:
        code = subprocess.call(command, timeout=timeout)
    except subprocess.TimeoutExpired:
        sys.exit(f"It was stopped after {timeout:g} s.")
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    figures = {
        "seconds": time.perf_counter() - start,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_mb": usage.ru_maxrss * MAXRSS_BYTES / 1e6,
        "code": code,
    }
    print(f"\n{json.dumps(figures)}", end="")


if __name__ == "__main__":
    _run(json.loads(sys.argv[1]), sys.argv[2:])
