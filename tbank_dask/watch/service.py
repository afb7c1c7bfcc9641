"""Running a job again and again for months: on time, stoppable, and with nothing carried over."""

import os
import pickle
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

from tbank_dask.cluster.embedded.processes import can_fork, end_with, fork
from tbank_dask.errors import InputError, RunError, Stopped

Result = TypeVar("Result")

STOP_SECONDS = 10  # a stopped job's time to tidy up before it is killed
LONGEST_SLEEP = 86400.0  # time.sleep overflows on absurd intervals


@contextmanager
def stoppable() -> Iterator[None]:
    """Within this, the first SIGTERM raises `Stopped`, and later ones let the tidying finish."""

    def stop(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise Stopped

    if threading.current_thread() is not threading.main_thread():  # which alone gets signals
        yield
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def ticks(every: float) -> Iterator[None]:
    """Yield now, then every `every` seconds. After an overrun the next tick comes at once."""
    while True:
        due = time.monotonic() + every
        yield
        while (left := due - time.monotonic()) > 0:
            time.sleep(min(left, LONGEST_SLEEP))


def isolated(job: Callable[[], Result]) -> Result:
    """Run `job` in a child process, so that a leak or a crash in it ends with it.

    Whatever goes wrong comes back as `InputError` or `RunError`.
    """
    outcome = _in_child(job) if can_fork() else _outcome(job)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _outcome(job: Callable[[], Result]) -> Result | Exception:
    try:
        return job()
    except (InputError, RunError) as error:
        return error
    except Exception as error:
        return RunError(f"unexpected {error!r}. TBANK_TRACEBACK=1 with --once shows where.")


def _in_child(job: Callable[[], Result]) -> Result | Exception:
    ours, theirs = socket.socketpair()
    with ours, theirs:
        child = fork(partial(_answer, job, theirs), close=ours)
        theirs.close()
        try:
            with ours.makefile("rb") as answer:
                outcome: Result | Exception = pickle.load(answer)
            return outcome
        except (EOFError, pickle.UnpicklingError):
            return RunError("The process doing the check died, most likely for want of memory.")
        except BaseException:
            os.kill(child, signal.SIGTERM)
            ours.settimeout(STOP_SECONDS)
            with suppress(OSError):
                ours.recv(1)
            raise
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _answer(job: Callable[[], object], parent: socket.socket) -> None:
    with stoppable():
        end_with(parent, signal.SIGTERM)
        parent.sendall(pickle.dumps(_outcome(job)))
