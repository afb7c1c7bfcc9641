"""Accidents that a process arranges for itself, each at an exact moment."""

import os
import resource
import signal
import sys

from tbank_dask import Settings, build
from tbank_dask.cluster.dask_round import Round
from tbank_dask.io.store import work


def build_after(prepare, settings, store):
    """A build with no cluster, for the mishaps that befall only its writing."""
    work.WRITE_SECONDS = 999  # or a slow machine would make more changes than a quick one
    prepare()
    build(Settings(**settings), output=store)


def before_each_change(path, action):
    """Call `action(event)` before this process makes, moves or removes anything under `path`."""

    def hook(event, details):
        changes = event in ("os.mkdir", "os.rename", "os.link", "os.remove", "os.rmdir")
        writes = event == "open" and details[2] & os.O_CREAT
        if (changes or writes) and str(details[0]).startswith(str(path)):
            action(event)

    sys.addaudithook(hook)


def log_changes(path, log):
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT)
    before_each_change(path, lambda event: os.write(descriptor, f"{event}\n".encode()))


def die_at_change(path, moment):
    """Just before the change numbered `moment`, from 0."""
    left = iter(range(moment, -1, -1))
    before_each_change(path, lambda _: next(left) or _die())


def die_in_stage(doomed):
    """Once the stage's tasks are on their way to the workers."""
    submit = Round._submit

    def submit_and_die(tasks, indices):
        submit(tasks, indices)
        if tasks._stage == doomed:
            _die()

    Round._submit = submit_and_die


def interrupt_stage(doomed):
    submit = Round._submit

    def submit_or_interrupt(tasks, indices):
        if tasks._stage == doomed:
            raise KeyboardInterrupt
        submit(tasks, indices)

    Round._submit = submit_or_interrupt


def drop_conditions():
    """As s3fs does with a botocore that does not know them."""
    from s3fs import S3FileSystem

    call = S3FileSystem._call_s3

    async def unconditional(*arguments, IfNoneMatch=None, **options):
        return await call(*arguments, **options)

    S3FileSystem._call_s3 = unconditional


def keep_work_at_once():
    work.WRITE_SECONDS = 0.01


def heed_ctrl_c():
    """A shell's background job, as the tests may be, starts with it ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def limit_files(size):
    """The system then refuses to write more, as on a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def _die():
    os.kill(os.getpid(), signal.SIGKILL)
