"""The runner on real worker processes, and the ways that a cluster fails."""

import asyncio
import gc
import io
import operator
import os
import pickle
import platform
import resource
import shutil
import signal
import ssl
import subprocess
import sys
import threading
import time
import warnings
from types import SimpleNamespace

import dask
import numpy as np
import psutil
import pytest
import real_processes as real
from distributed import Client, Security
from distributed.core import rpc
from threadpoolctl import threadpool_info

from tbank_dask.cluster import worker_entry
from tbank_dask.cluster.dask_runner import ClusterRunner, open_runner
from tbank_dask.errors import InputError, RunError
from tbank_dask.physics.models.library import WaveformError


def impatient():
    return dask.config.set({"distributed.comm.timeouts.connect": "1s"})


def scale(runner, batches=(1, 2, 3)):
    return runner.map("lines", operator.mul, 10, batches)


def fail(_, error):
    raise error


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def count_calls(shared, _):
    shared["calls"] += 1
    return os.getpid(), shared["calls"]


@pytest.fixture(scope="module")
def embedded():
    """A runner of two workers, and the processes behind it."""
    before = set(real.descendants(os.getpid()))
    with open_runner(workers=2) as runner:
        processes = set(real.descendants(os.getpid())) - before
        yield runner, processes
    assert not any(map(real.alive, processes))


@pytest.fixture
def runner(embedded):
    return embedded[0]


def test_the_embedded_cluster_listens_on_loopback_only(embedded):
    assert real.listening_hosts(embedded[1]) == {"127.0.0.1"}


def test_no_port_of_the_embedded_cluster_serves_a_client_without_its_key(embedded, tmp_path):
    runner, processes = embedded
    found = (item for process in processes for item in process.net_connections())
    ports = {item.laddr.port for item in found if item.status == psutil.CONN_LISTEN}
    assert len(ports) == 3  # the scheduler's and each worker's, and none for HTTP
    mark = tmp_path / "ran"

    async def run_code(address, security, seconds=0.5):
        arguments = security.get_connection_args("client")
        async with rpc(address, connection_args=arguments, timeout=seconds) as server:
            ask = server.run_function if address.endswith(scheduler_port) else server.run
            await ask(function=pickle.dumps(mark.touch), args=pickle.dumps(()), kwargs=no_keywords)

    no_keywords = pickle.dumps({})
    scheduler_port = runner.client.scheduler.address.rpartition(":")[2]
    ours = runner.client.security
    # These two trust the cluster's certificate, as anyone may, so only the cluster can refuse them.
    other_key = Security.temporary()
    other_key.tls_ca_file = ours.tls_ca_file
    context = ssl.create_default_context(cadata=ours.tls_ca_file)
    context.check_hostname = False
    no_key = SimpleNamespace(get_connection_args=lambda _: {"ssl_context": context})
    for port in ports:
        for protocol, security in ("tcp", Security()), ("tls", no_key), ("tls", other_key):
            with pytest.raises(OSError):
                asyncio.run(run_code(f"{protocol}://127.0.0.1:{port}", security))
        assert not mark.exists()
        asyncio.run(run_code(f"tls://127.0.0.1:{port}", ours, real.GIVE_UP_SECONDS))
        mark.unlink()


def test_results_come_in_order(runner):
    assert scale(runner, range(40)) == list(range(0, 400, 10))
    assert scale(runner, []) == []


def test_a_worker_keeps_one_shared_object_through_a_run(runner):
    shared = {"calls": 0}
    seen = [pair for _ in range(3) for pair in runner.map("seeds", count_calls, shared, range(8))]
    assert len(set(seen)) == 24 and shared == {"calls": 0}
    assert os.getpid() not in {pid for pid, _ in seen}


def test_our_errors_pass_through_and_others_are_wrapped(runner):
    for error in (InputError("bad curve"), RunError("no way"), WaveformError("no waveform")):
        with pytest.raises(type(error), match=f"^{error}$"):
            runner.map("seeds", fail, None, [error])
    for error in (ZeroDivisionError("oops"), OSError("oops")):
        with pytest.raises(
            RunError, match=f"repair stage failed with {type(error).__name__}: oops"
        ):
            runner.map("repair", fail, None, [error])
    assert scale(runner) == [10, 20, 30]


def test_large_payloads_raise_no_warning(runner):
    with warnings.catch_warnings(action="error"):
        sums = runner.map("holes", np.dot, np.ones(1_500_000), [np.ones(1_500_000)] * 3)
    assert sums == [1_500_000] * 3


def test_progress_shows_only_on_a_terminal(runner, monkeypatch):
    for terminal in (False, True):
        screen = io.StringIO()
        screen.isatty = lambda terminal=terminal: terminal
        monkeypatch.setattr(sys, "stderr", screen)
        shown = ClusterRunner(runner.client, progress=True)
        scale(shown), scale(shown)
        shown.close()
        assert ("placing" in screen.getvalue() and "/3 tasks" in screen.getvalue()) == terminal
        assert bool(screen.getvalue()) == terminal


def test_a_task_that_kills_every_worker_is_reported_and_the_workers_return(runner):
    with pytest.raises(RunError, match="coverage stage took down every worker"):
        runner.map("coverage", die, None, [0])
    assert scale(runner) == [10, 20, 30]


def test_a_change_to_any_module_makes_another_release(tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(real.REPOSITORY / "tbank_dask", tmp_path / "copy", ignore=ignored)
    monkeypatch.setattr(worker_entry, "PACKAGE", copy)
    modules, releases = list(copy.rglob("*.py")), {worker_entry._release()}
    assert releases == {worker_entry.RELEASE}
    for module in modules:
        module.write_text("changed = True")
        releases.add(worker_entry._release())
    assert len(releases) == 1 + len(modules)


def test_blas_has_one_thread_in_a_borrowed_worker_and_gets_the_rest_back():
    def threads(*_):
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    options["worker_dashboard_address"] = "127.0.0.1:0"
    before = threads()
    with Client(processes=False, n_workers=1, set_as_default=False, **options) as client:
        assert ClusterRunner(client).map("seeds", threads, None, [0]) == [[1] * len(before)]
        assert threads() == before and client.status == "running"


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="a setting of glibc's")
def test_a_task_reuses_freed_memory_under_the_setting_of_dask_s_nanny(tmp_path):
    def page_faults(*_):
        before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
        for _ in range(100):
            np.ones(3 << 20, np.uint8)
        return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before

    with (
        real.scheduler(tmp_path) as (_, address),
        real.worker(tmp_path, address, MALLOC_TRIM_THRESHOLD_=65536),
        open_runner(address) as runner,
    ):
        (inside,) = runner.map("seeds", page_faults, None, [0])
        (afterwards,) = runner.client.run(page_faults).values()
    assert afterwards > 10 * inside


@pytest.mark.parametrize("first", ["", "threading.Timer(999, int).start()"])
def test_a_killed_caller_leaves_no_process_and_no_folder(tmp_path, first):
    """With a thread running, the cluster starts from a new interpreter instead of a fork."""
    script = (
        f"import threading, time; from tbank_dask.cluster.dask_runner import open_runner; {first}\n"
        "with open_runner(workers=2): print('up', flush=True); time.sleep(999)"
    )
    env = real.environment(TMPDIR=tmp_path)
    with real.running([sys.executable, "-c", script], stdout=subprocess.PIPE, env=env) as caller:
        assert caller.stdout.readline() == "up\n"
        processes = real.descendants(caller.pid)
        assert not any("KEY" in word for each in processes for word in each.cmdline())
        assert ("-m" in processes[0].cmdline()) == (bool(first) or sys.platform != "linux")
        caller.kill()
        real.until(lambda: not any(map(real.alive, processes)))
    assert len(processes) == 4 and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "--workers is 0"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:0"}, "only one of"),
        ({"scheduler": "carrier-pigeon://127.0.0.1:0"}, "Cannot use the scheduler address"),
        ({"scheduler": "tcp://127.0.0.1:port"}, "Cannot use the scheduler address"),
    ],
)
def test_impossible_clusters_are_bad_input(options, message):
    with pytest.raises(InputError, match=message), open_runner(**options):
        pass


def test_an_absent_scheduler_is_an_error_and_not_a_hang(tmp_path):
    with impatient(), real.closed_port() as address:
        with pytest.raises(RunError, match=f"{address} within 1 s"), open_runner(address):
            pass
        with pytest.raises(RunError, match="No scheduler wrote"), open_runner(None, tmp_path / "f"):
            pass


@pytest.fixture
def leftovers():
    """Lists the event loops' threads that have started since, with no help from the collector."""
    gc.collect()
    gc.disable()
    before = set(threading.enumerate())
    yield lambda: [each for each in set(threading.enumerate()) - before if each.name == "IO loop"]
    gc.enable()


@pytest.mark.parametrize("protocol", ["tcp", "carrier-pigeon"])
def test_a_client_that_fails_to_start_is_closed_at_once(protocol, leftovers):
    """Left to the collector, it could be closed while the next one held Dask's lock: a deadlock."""
    with (
        impatient(),
        real.closed_port() as address,
        pytest.raises((InputError, RunError), match="scheduler"),
        open_runner(address.replace("tcp", protocol)),
    ):
        pass
    assert not leftovers()


def test_a_client_that_cannot_close_is_not_left_to_the_collector(leftovers, monkeypatch):
    attempts = []

    def time_out(client, **_):
        attempts.append(client.id)
        client.sync(client._close)  # or its sockets would dangle
        raise TimeoutError

    with open_runner(workers=1) as second:
        name = second.client.id
        monkeypatch.setattr(Client, "close", time_out)
    assert not leftovers()
    del second
    gc.collect()
    assert attempts.count(name) == 1


def test_a_cluster_that_is_empty_wrong_frozen_or_lost(tmp_path, caplog):
    """One scheduler, which itself has no tbank-dask, goes through every state."""
    absent, older = tmp_path / "absent", tmp_path / "older"
    absent.mkdir()
    (absent / "tbank_dask.py").write_text("raise ModuleNotFoundError('No module tbank_dask')")
    shutil.copytree(real.REPOSITORY / "tbank_dask", older / "tbank_dask")
    (older / "tbank_dask" / "version.py").write_text("__version__ = '0.0.1'")

    with real.scheduler(tmp_path, PYTHONPATH=absent) as (scheduler, address):
        with open_runner(address) as runner:
            with real.logging_on(), Client(address, set_as_default=False) as own:
                with impatient(), pytest.raises(RunError, match="has had no workers for 1 s"):
                    scale(ClusterRunner(own))
                own.nthreads()
            gc.collect()  # when an abandoned wait would log its traceback
            assert not caplog.records
            for path, message in (absent, "no usable tbank-dask"), (older, "has tbank-dask 0.0.1"):
                with real.worker(tmp_path, address, PYTHONPATH=path):
                    with pytest.raises(RunError, match=message):
                        scale(runner)
                    with pytest.raises(RunError, match=f"tcp://.*{message}"), open_runner(address):
                        pass
                real.until(lambda: not runner.client.nthreads())

        with real.worker(tmp_path, address), open_runner(address) as runner:
            assert scale(runner) == [10, 20, 30]
            psutil.Process(scheduler.pid).suspend()
            with impatient(), pytest.raises(RunError, match="scheduler was lost"):
                scale(runner)
            psutil.Process(scheduler.pid).resume()

            threading.Timer(0.2, scheduler.kill).start()
            with pytest.raises(RunError, match="scheduler was lost during the lines stage"):
                runner.map("lines", lambda *_: time.sleep(999), None, [0])


OLD_SCHEDULER = """
def dask_setup(scheduler):
    scheduler.handlers["versions"] = lambda packages=None: {"packages": {"distributed": "2020.1"}}
"""


def test_a_scheduler_with_another_dask_is_named_when_it_fails(tmp_path):
    def grow_older(dask_scheduler):
        dask_scheduler.handlers["identity"] = lambda required_since_2020: {}

    preload = {"DASK_DISTRIBUTED__SCHEDULER__PRELOAD": repr([OLD_SCHEDULER])}
    named = rf"has Dask 2020\.1, and this run has {dask.__version__}"
    with real.scheduler(tmp_path, **preload) as (_, address), open_runner(address) as runner:
        with impatient(), pytest.raises(RunError, match=named):
            scale(runner)
        runner.client.run_on_scheduler(grow_older)
        with pytest.raises(RunError, match=f"{address} {named}"), open_runner(address):
            pass
