"""Leave `tbank watch` running on a cluster, and see whether any process grows. Needs psutil.

    python benchmarks/soak.py --ticks 200

Every tick meets a new noise curve, so it checks the bank on the cluster, and some rebuild it. The
scheduler, the worker and the watcher are those of deploy/, over TLS on loopback. Exits with 1 if
the watcher or the scheduler grew.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil

from tbank_dask.physics.noise import aligo

DEPLOY = Path(__file__).resolve().parents[1] / "deploy"
RUN = """
psd_file = "psd.txt"
min_mass = 9
max_mass = 20
f_low = 30
f_upper = 500
min_match = 0.95
signals = 300
scheduler_file = "scheduler.json"
output = "bank.zarr"
export = "bank.hdf"
keep = 3
every = "0.1s"
"""
JUDGED = ("watcher", "scheduler")
# The allocator takes memory from the system a megabyte at a time, so less is no sign of a leak.
NOISE_MB = 1.0
FEWEST_TICKS = 8


def write_curve(folder: Path, tick: int) -> None:
    """The low-frequency noise swells and fades, and never quite repeats."""
    frequency = np.geomspace(20, 600, 2000)
    psd = aligo(frequency) * (1 + (1 + np.sin(tick / 7)) * (45 / frequency) ** 4)
    np.savetxt(folder / "draft", np.column_stack([frequency, psd]))
    (folder / "draft").replace(folder / "psd.txt")


@contextmanager
def started(command: list[str], folder: Path, env: dict[str, str]) -> Iterator[psutil.Popen]:
    with (folder / "log").open("a") as log:
        process = psutil.Popen(
            command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=log, text=True
        )
    with process:
        try:
            yield process
        finally:
            process.terminate()


def soak(folder: Path, ticks: int) -> tuple[dict[str, list[float]], Counter[str]]:
    """Each process's resident megabytes after each tick, and a count of the decisions."""
    subprocess.run([DEPLOY / "certificates.sh", folder / "tls"], check=True, capture_output=True)
    (folder / "run.toml").write_text(RUN)
    write_curve(folder, 0)
    env = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "DASK_CONFIG": str(folder / "tls" / "dask.yaml"),
        "DASK_TEMPORARY_DIRECTORY": str(folder),
    }
    file = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(*command: object) -> psutil.Popen:
            return stack.enter_context(started(list(map(str, command)), folder, env))

        scheduler = start(
            DEPLOY / "scheduler.sh", "127.0.0.1", "--port=0", "--scheduler-file", file
        )
        alone = "--host=127.0.0.1", "--nworkers=1", "--no-nanny"
        worker = start(DEPLOY / "workers.sh", f"--scheduler-file={file}", *alone)
        watcher = start("sh", "-c", "exec tbank watch run.toml --json 2>&1")
        processes = {"watcher": watcher, "scheduler": scheduler, "worker": worker}
        memory: dict[str, list[float]] = {name: [] for name in processes}
        decisions: Counter[str] = Counter()
        watcher.stdout.readline()  # its greeting
        for tick in range(1, ticks + 1):
            line = watcher.stdout.readline()
            if not line.startswith("{"):
                raise SystemExit(f"Tick {tick} went wrong: {line}")
            write_curve(folder, tick)
            decisions[json.loads(line)["action"]] += 1
            for name, process in processes.items():
                memory[name].append(process.memory_info().rss / 1e6)
    return memory, decisions


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ticks", type=int, default=200)
    ticks = parser.parse_args().ticks
    if ticks < FEWEST_TICKS:
        parser.error(f"--ticks must be {FEWEST_TICKS} or more")
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        memory, decisions = soak(Path(folder), ticks)
    print(
        f"{ticks} ticks in {time.monotonic() - start:.0f} s: "
        f"{decisions['built']} built, {decisions['kept']} kept"
    )
    print("Resident MB, median of each quarter of the run; the first is the warm-up")
    growth = {}
    for name, sizes in memory.items():
        quarters = [np.median(part) for part in np.array_split(sizes, 4)]
        growth[name] = quarters[-1] - quarters[1]
        figures = "".join(f"{size:8.1f}" for size in quarters)
        print(f"{name:<10}{figures}   growth {growth[name]:+.1f}")
    return int(any(growth[name] > NOISE_MB for name in JUDGED))


if __name__ == "__main__":
    sys.exit(main())
