"""The processes of the embedded cluster: quick to start, and never left behind.

A keeper process forks the scheduler and the workers, so Python and its libraries load once. It
replaces workers that die. Each of them holds a *lifeline*, a socket to the process that asked for
the cluster, and ends when that closes for whatever reason.

Dask's `LocalCluster` would do this job, at a price. With two workers it costs 2.7 s more CPU time
to start, and 10 s more with eight, since each imports everything anew; it also reruns a script
that has no `__main__` guard. Told to fork, it still costs 0.2 s more, and forks a process that has
threads.
"""

import gc
import importlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from tbank_dask.errors import RunError

# Called with the scheduler's address (None to be the scheduler), a scratch folder, and a function
# to call with its own address once it listens. Never returns.
Serve = Callable[[str | None, str, Callable[[str], None]], None]

START_SECONDS = 120  # a first import from a busy network disk can take a minute
RESTARTS_PER_WORKER = 10
STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
LIFELINE = "tbank-lifeline"
# Reading a store leaves these behind. They work only while their caller waits, so hold no lock.
IDLE_THREADS = ("zarr_", "asyncio_", "fsspecIO", LIFELINE)


def can_fork() -> bool:
    """A fork copies the locks that other threads hold, and macOS's libraries do not survive it."""
    others = (
        thread for thread in threading.enumerate() if thread is not threading.current_thread()
    )
    return sys.platform == "linux" and all(
        thread.name.startswith(IDLE_THREADS) for thread in others
    )


@contextmanager
def local_cluster(serve: Serve, workers: int) -> Iterator[str]:
    """Start a scheduler and its workers, and yield the scheduler's address once all are up."""
    ours, theirs = socket.socketpair()
    with ours, theirs:
        if can_fork():
            keeper = fork(partial(_keep, serve, workers, theirs), close=ours)
            wait: Callable[[], object] = partial(os.waitpid, keeper, 0)
        else:
            process = _launch(serve, workers, theirs)
            keeper, wait = process.pid, process.wait
        theirs.close()
        try:
            yield _await_start(ours, workers)
        finally:
            ours.close()
            with suppress(ProcessLookupError, ChildProcessError):  # if the caller ignores SIGCHLD
                os.kill(keeper, signal.SIGTERM)
                wait()


def _await_start(lifeline: socket.socket, workers: int) -> str:
    lifeline.settimeout(START_SECONDS)
    with lifeline.makefile() as lines, suppress(OSError):
        addresses = [lines.readline().strip() for _ in range(1 + workers)]
        if all(addresses):
            return addresses[0]
    raise RunError(
        "The embedded Dask cluster did not start. Check the free memory, the limits on processes "
        "and open files, and the temporary folder; or try fewer --workers."
    )


def _launch(serve: Serve, workers: int, lifeline: socket.socket) -> subprocess.Popen[bytes]:
    """The keeper as a new interpreter. Unlike multiprocessing, this never reruns the script."""
    ours = __name__.partition(".")[0]
    loaded = [name for name in list(sys.modules) if name.startswith(f"{ours}.")]
    with tempfile.TemporaryFile() as orders:  # `serve` holds a key, and anyone can read arguments
        pickle.dump((serve, workers, lifeline.fileno(), loaded), orders)
        orders.seek(0)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=orders,
            stdout=subprocess.DEVNULL,
            pass_fds=[lifeline.fileno()],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            process_group=0,
        )


def fork(function: Callable[[], object], close: socket.socket | None = None) -> int:
    """Run `function` in a child that never returns to the caller's code or its signal handlers."""
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # see can_fork
            pid = os.fork()
        if pid:
            return pid
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to handle
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
            if close:
                close.close()
            function()
        except Exception:
            traceback.print_exc(limit=0)
        finally:
            os._exit(1)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def end_with(lifeline: socket.socket, ending: signal.Signals) -> None:
    """Send this process a signal when the other end of `lifeline` closes."""

    def hold() -> None:
        with suppress(OSError):
            lifeline.recv(1)
        os.kill(os.getpid(), ending)

    threading.Thread(target=hold, name=LIFELINE, daemon=True).start()


def _keep(serve: Serve, workers: int, lifeline: socket.socket) -> None:
    gc.freeze()  # or the first collection in each child copies every page
    children: set[int] = set()
    stopping = False

    def stop(*_: object) -> None:
        nonlocal stopping
        stopping = True
        for child in children:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)

    def start(scheduler: str | None, listener: socket.socket) -> int:
        children.add(child := fork(partial(_serve, serve, scheduler, scratch, listener, lifeline)))
        return child

    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, stop)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    with tempfile.TemporaryDirectory(prefix="tbank-", ignore_cleanup_errors=True) as scratch:
        try:
            hearing, telling = socket.socketpair()
            with telling:
                scheduler = start(None, telling)
            with hearing, hearing.makefile() as lines:
                address = lines.readline().strip()
            with suppress(BrokenPipeError):
                lifeline.sendall(f"{address}\n".encode())
            for _ in range(workers * (1 + RESTARTS_PER_WORKER)):
                if len(children) > workers:
                    children.discard(os.wait()[0])
                if stopping or not address or scheduler not in children:
                    break
                start(address, lifeline)
        finally:
            stop()
            while children:
                children.discard(os.wait()[0])


def _serve(
    serve: Serve,
    scheduler: str | None,
    scratch: str,
    listener: socket.socket,
    lifeline: socket.socket,
) -> None:
    end_with(lifeline, signal.SIGKILL)
    serve(scheduler, scratch, lambda address: listener.sendall(f"{address}\n".encode()))


if __name__ == "__main__":
    gc.disable()  # imports make no garbage worth the search
    _server, _workers, _descriptor, _modules = pickle.load(sys.stdin.buffer)
    for _module in _modules:
        importlib.import_module(_module)
    gc.enable()
    _keep(_server, _workers, socket.socket(fileno=_descriptor))
    os._exit(0)
