"""`tbank` commands as real processes that start at once, forked from one with all imported."""

import json
import multiprocessing
import os
import sys
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import dask
import fsspec.config
from real_processes import GIVE_UP_SECONDS

from tbank_dask.cli.main import main

# Not a fork of pytest itself, which earlier tests leave with threads and event loops.
SERVER = multiprocessing.get_context("forkserver")
LIBRARIES = ["h5py", "pandas", "psutil", "pytest", "s3fs", "zarr"]
SERVER.set_forkserver_preload(
    [*LIBRARIES, "tbank_dask.cli.main", "tbank_dask.watch.decision", "tbank_dask.plane.geometry"]
)


@dataclass
class Command:
    process: multiprocessing.Process
    folder: Path

    @property
    def code(self):
        """The exit code, once there is one."""
        self.process.join(GIVE_UP_SECONDS)
        return self.process.exitcode

    def finish(self):
        """The exit code, standard output and standard error."""
        return self.code, *((self.folder / name).read_text() for name in ("out", "err"))


@contextmanager
def started(*words, env=None, prepare=None):
    """A running command. `env` is its whole environment, and it calls `prepare()` first."""
    with tempfile.TemporaryDirectory() as folder:
        env = dict(env or os.environ)
        arguments = [str(word) for word in words], Path(folder), env, prepare
        process = SERVER.Process(target=_be_command, args=arguments)
        process.start()
        try:
            yield Command(process, Path(folder))
        finally:
            process.kill()
            process.join()


def tbank(*words, **options):
    with started(*words, **options) as command:
        return command.finish()


def answer(*words, **options):
    """The JSON object of a command that must succeed."""
    code, out, err = tbank(*words, "--json", **options)
    assert code == 0, err
    return json.loads(out)


def _be_command(words, folder, env, prepare):
    for descriptor, name in (1, "out"), (2, "err"):
        os.dup2(os.open(folder / name, os.O_WRONLY | os.O_CREAT), descriptor)
    os.environ.clear()
    os.environ.update(env)
    # Both read the environment when they were imported.
    dask.config.refresh(paths=[env["DASK_CONFIG"]] if "DASK_CONFIG" in env else [])
    fsspec.config.set_conf_env(fsspec.config.conf)
    if prepare:
        prepare()
    sys.exit(main(words))
