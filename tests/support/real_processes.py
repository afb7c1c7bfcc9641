"""Real commands, schedulers and workers for the tests. Everything listens on loopback."""

import json
import logging
import os
import re
import socket
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from tbank_dask.physics.noise import aligo

REPOSITORY = Path(__file__).parents[2]
DEPLOY = REPOSITORY / "deploy"
CURVES = REPOSITORY.parent / "shared" / "psd"
TBANK = [sys.executable, "-m", "tbank_dask"]
DASK = [sys.executable, "-m", "dask"]
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
GIVE_UP_SECONDS = 90  # turns a hang into a failure; no test depends on speed

# A few hundred templates.
TINY = {
    "min_mass": 5,
    "max_mass": 20,
    "f_low": 30,
    "f_upper": 500,
    "pn_order": 2,
    "min_match": 0.95,
    "signals": 300,
}


def flags(**settings):
    return [word for key, value in settings.items() for word in (_flag(key), str(value))]


def _flag(key):
    return "--" + key.replace("_", "-")


def environment(**more):
    """Ours, with this interpreter's commands first on the path."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return {**os.environ, "PATH": path, **{key: str(value) for key, value in more.items()}}


def run(command, **options):
    words = [str(word) for word in command]
    return subprocess.run(words, capture_output=True, text=True, timeout=GIVE_UP_SECONDS, **options)


@contextmanager
def running(command, **options):
    """A process that is killed afterwards, with whatever it started."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                children = descendants(process.pid)
                process.kill()
                for child in children:
                    with suppress(psutil.NoSuchProcess):
                        child.kill()


def descendants(pid):
    return psutil.Process(pid).children(recursive=True)


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def until(condition):
    """Wait for `condition()` to be true, and return it."""
    deadline = time.monotonic() + GIVE_UP_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.03)
    return value


def listening_hosts(processes):
    connections = (item for process in processes for item in process.net_connections())
    return {item.laddr.ip for item in connections if item.status == psutil.CONN_LISTEN}


@contextmanager
def closed_port():
    """An address that is ours and refuses connections."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


def address_in(scheduler_file):
    with suppress(OSError, ValueError):
        return json.loads(scheduler_file.read_text())["address"]


@contextmanager
def scheduler(folder, **more_environment):
    """A `dask scheduler` process, and its address."""
    file = folder / "scheduler.json"
    command = [*DASK, "scheduler", *ON_LOOPBACK, "--port", 0, "--scheduler-file", file]
    env = environment(DASK_TEMPORARY_DIRECTORY=folder, **more_environment)
    with running(command, cwd=folder, env=env) as process:
        yield process, until(lambda: address_in(file))


def worker(folder, address, **more_environment):
    """A `dask worker` process."""
    command = [*DASK, "worker", address, *ON_LOOPBACK, "--nthreads", 1, "--no-nanny"]
    env = environment(DASK_TEMPORARY_DIRECTORY=folder, **more_environment)
    return running(command, cwd=folder, env=env)


def spying(folder):
    """The environment in which workers load `worker_spy` and report to `folder`."""
    preload = [str(Path(__file__).with_name("worker_spy.py"))]
    return {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr(preload), "SPY_FOLDER": folder}


def spied(folder):
    """For each stage, the ids of the processes that have started one of its tasks."""
    stages = defaultdict(set)
    with suppress(FileNotFoundError):
        for stage, pid in re.findall(r"(\w+) (\d+)\n", (folder / "tasks").read_text()):
            stages[stage].add(int(pid))
    return stages


def write_curve(path, rumble=0.0, scale=1.0):
    """An amplitude curve with lines, moved into place. `rumble` adds low-frequency noise."""
    frequency = np.arange(20, 1100, 0.5)
    lines = sum(50 * np.exp(-(((frequency - line) / 0.7) ** 2)) for line in (60, 120, 505))
    psd = aligo(frequency) * (1 + lines + rumble * (50 / frequency) ** 4)
    draft = path.with_name(".draft")
    np.savetxt(draft, np.column_stack([frequency, scale * np.sqrt(psd)]), fmt="%.6e")
    return draft.replace(path)


@contextmanager
def logging_on():
    """As for a caller with a client of its own: `open_runner` silences the logs."""
    before = logging.root.manager.disable
    logging.disable(logging.NOTSET)
    try:
        yield
    finally:
        logging.disable(before)
