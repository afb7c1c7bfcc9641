"""The recipes in deploy/: run where they can be, and otherwise held to the real command line."""

import os
import re
import shlex
import shutil
import signal
import sys
from pathlib import Path
from subprocess import PIPE

import condor_pool
import psutil
import pytest
import real_processes as real
import yaml
from dask.utils import parse_timedelta
from distributed import Client, Security
from distributed.cli import dask_worker
from quick_commands import answer, tbank
from real_processes import DEPLOY
from stored_banks import assert_same_arrays

import tbank_dask
from tbank_dask.cli.main import make_parser
from tbank_dask.io.files.run_file import make_run, read_run_file
from tbank_dask.io.store.versions import Store

UNITS = sorted(DEPLOY.glob("tbank-*"))
BUILD = "build", *real.flags(**real.TINY, psd_model="Virgo")


def needs(command):
    return pytest.mark.skipif(not shutil.which(command), reason=f"{command} is not installed")


def tls_environment(folder):
    made = real.run([DEPLOY / "certificates.sh", folder])
    assert made.returncode == 0, made.stderr
    return real.environment(DASK_CONFIG=folder / "dask.yaml", DASK_TEMPORARY_DIRECTORY=folder)


@needs("openssl")
def test_a_build_runs_over_tls_and_only_with_the_clusters_keys(tmp_path):
    def remembered(dask_scheduler):
        """What a stock scheduler would keep of the build for as long as it lives."""
        return len(dask_scheduler.extensions["spans"].spans), list(dask_scheduler._broker._topics)

    env, file = tls_environment(tmp_path / "ours"), tmp_path / "scheduler.json"
    scheduler = [DEPLOY / "scheduler.sh", "127.0.0.1", "--port", 0, "--scheduler-file", file]
    env.pop("MALLOC_TRIM_THRESHOLD_", None)  # an embedded cluster leaves it set in this process
    with real.running(scheduler, env=env):
        address = real.until(lambda: real.address_in(file))
        assert address.startswith("tls://127.0.0.1:")
        worker = [DEPLOY / "workers.sh", address, "--host=127.0.0.1", "--nworkers=1", "--no-nanny"]
        with real.running(worker, env=env):
            build = *BUILD, "-o", tmp_path / "bank.zarr", "--scheduler", address
            assert answer(*build, env=env)["version"] == 1
            keys = {"tls_ca_file": "authority.pem", "tls_client_cert": "member.pem"}
            keys["tls_client_key"] = "member.key"
            security = Security(**{key: str(tmp_path / "ours" / keys[key]) for key in keys})
            with Client(address, security=security, set_as_default=False) as client:
                spans, logs = client.run_on_scheduler(remembered)
                assert not spans and [log for log in logs if "Client" in log] == [client.id]
                trim = client.run_on_scheduler(lambda: os.environ.get("MALLOC_TRIM_THRESHOLD_"))
                assert trim == "65536"

            code, _, err = tbank(*build)
            assert (code, err.count("\n")) == (2, 1) and "TLS settings" in err
            other = tls_environment(tmp_path / "other")
            other["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "2s"
            code, _, err = tbank(*build, env=other)
            assert (code, err.count("\n")) == (3, 1) and "TLS settings" in err


@needs("openssl")
@pytest.mark.parametrize(("system", "submit"), [("slurm", "sbatch"), ("htcondor", "condor_submit")])
def test_a_job_asks_for_tls_and_its_refusal_is_reported(tmp_path, system, submit):
    env, job = tls_environment(tmp_path / "tls"), tmp_path / "job"
    (tmp_path / submit).write_text(f'#!/bin/sh\ncp "$1" "{job}"; echo no such queue >&2; exit 1\n')
    (tmp_path / submit).chmod(0o755)
    env["PATH"] = f"{tmp_path}:{env['PATH']}"
    env[f"DASK_JOBQUEUE__{system.upper()}__WORKER_EXTRA_ARGS"] = "['--lifetime=3h']"
    words = system, "--jobs", 1, "--interface", "lo", "--", "tbank", "build"
    done = real.run([sys.executable, DEPLOY / "jobqueue.py", *words], env=env, cwd=tmp_path)
    assert done.returncode == 3 and "no such queue" in done.stderr
    assert "Traceback" not in done.stderr
    assert "tls://127.0.0.1:" in job.read_text() and "member.key" in job.read_text()
    assert "--lifetime=3h --no-dashboard" in job.read_text()


@needs("openssl")
def test_a_queued_command_waits_as_long_as_told_and_hears_sigterm(tmp_path):
    """The stand-in for SLURM runs the job here, and the one for tbank notes what it is given."""
    env = tls_environment(tmp_path / "tls")
    scripts = {
        "sbatch": 'sed "/dask_worker/s/^/exec /" "$1" >job; sh job >/dev/null 2>&1 & echo "$!"',
        "scancel": 'touch cancelled; kill "$1"',
        "command-to-run": "trap 'exit 143' TERM; "
        'echo "$DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT" >draft; mv draft patience; '
        "while :; do sleep 0.05; done",
    }
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    env["PATH"] = f"{tmp_path}:{env['PATH']}"
    words = "slurm", "--jobs=1", "--cores=1", "--interface=lo", "--wait=2m", "--", "command-to-run"
    command = [sys.executable, DEPLOY / "jobqueue.py", *words]
    with real.running(command, env=env, cwd=tmp_path) as queue:
        real.until((tmp_path / "patience").exists)
        queue.send_signal(signal.SIGTERM)
        assert queue.wait(real.GIVE_UP_SECONDS) == 143
    assert parse_timedelta((tmp_path / "patience").read_text().strip()) == 120
    assert (tmp_path / "cancelled").exists()


@needs("openssl")
@needs("condor_master")
@pytest.mark.skipif(os.geteuid() == 0, reason="HTCondor runs no jobs of root's")
def test_a_build_on_htcondor_outlives_a_job_and_gives_the_rest_back(tmp_path):
    def jobs():
        listed = real.run(["condor_q", "-af", "ClusterId"], env=env)
        assert listed.returncode == 0, listed.stderr
        return listed.stdout.split()

    store, hold = tmp_path / "bank.zarr", tmp_path / "hold-coverage"
    hold.touch()
    settings = {**real.TINY, "psd_model": "Virgo"}
    spying = [f"export {k}={shlex.quote(str(v))}" for k, v in real.spying(tmp_path).items()]
    env = tls_environment(tmp_path / "tls")
    env["DASK_JOBQUEUE__HTCONDOR__JOB_SCRIPT_PROLOGUE"] = repr(spying)
    words = "htcondor", "--jobs=2", "--cores=1", "--interface=lo", "--wait=80s", "--", *real.TBANK
    command = [sys.executable, DEPLOY / "jobqueue.py", *words, "build", *real.flags(**settings)]
    with condor_pool.pool(tmp_path / "pool") as (master, found):
        env |= found
        with real.running([*command, "-o", store], env=env, cwd=tmp_path, stderr=PIPE) as queue:
            real.until(lambda: real.spied(tmp_path)["coverage"] or queue.poll())
            assert queue.poll() is None, queue.stderr.read()
            ours = [*real.descendants(master.pid), *map(psutil.Process, (master.pid, queue.pid))]
            assert real.listening_hosts(ours) == {"127.0.0.1"}
            holder = psutil.Process(min(real.spied(tmp_path)["coverage"]))
            job_ad = Path(holder.environ()["_CONDOR_JOB_AD"]).read_text()
            [job] = re.findall(r"^ClusterId = (\d+)", job_ad, re.MULTILINE)
            assert len(jobs()) == 2 and real.run(["condor_rm", job], env=env).returncode == 0
            real.until(lambda: not real.alive(holder))
            hold.unlink()
            assert queue.communicate(timeout=real.GIVE_UP_SECONDS)[1] == ""
            assert queue.returncode == 0
        real.until(lambda: not jobs())
    assert len(real.spied(tmp_path)["coverage"]) == 2
    assert_same_arrays(Store(store).read(), tbank_dask.build(tbank_dask.Settings(**settings)))


def test_the_number_of_workers_does_not_follow_the_number_of_threads(tmp_path):
    (tmp_path / "dask").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "dask").chmod(0o755)
    env = real.environment(DASK_CONFIG="dask.yaml", OMP_NUM_THREADS=1, OMP_THREAD_LIMIT=1)
    env["PATH"] = f"{tmp_path}:{env['PATH']}"
    words = real.run([DEPLOY / "workers.sh", "tls://127.0.0.1:0"], env=env).stdout.split()
    options = dask_worker.main.make_context("worker", words[1:]).params
    assert (int(options["n_workers"]), options["nthreads"]) == (-1, 1)  # -1 is one a core


def test_the_units_and_the_compose_file_give_commands_that_exist():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    units = "".join(unit.read_text() for unit in UNITS)
    commands = [services["watcher"]["command"], *re.findall("ExecStart=(.*)", units)]
    assert len(commands) == 3
    for command in commands:
        args = make_parser()[0].parse_args(shlex.split(command)[1:])
        assert Path(args.run_file).name == "watch.toml"
    run = make_run(read_run_file(DEPLOY / "watch.toml"))
    assert (run.every, run.store) == (900, str(DEPLOY / "bank.zarr"))


@needs("systemd-analyze")
def test_systemd_accepts_the_units(tmp_path):
    for unit in UNITS:
        text = unit.read_text().replace("/opt/tbank/bin/tbank", sys.executable)
        (tmp_path / unit.name).write_text(text)
    checked = real.run(["systemd-analyze", "verify", *(tmp_path / unit.name for unit in UNITS)])
    assert checked.returncode == 0 and "tbank-" not in checked.stderr, checked.stderr
