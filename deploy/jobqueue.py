"""Run one tbank command on workers from SLURM or HTCondor, over TLS. Needs dask-jobqueue.

    python deploy/jobqueue.py slurm --jobs 4 --cores 8 -- tbank build run.toml -o bank.zarr

The compute nodes must see this Python environment and the folder that certificates.sh made.
Queue, account and wall time come from dask-jobqueue's own settings, in jobqueue.yaml.
"""

import argparse
import logging
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import dask
from dask.utils import parse_timedelta
from dask_jobqueue import HTCondorCluster, JobQueueCluster, SLURMCluster
from distributed import Security

CLUSTERS = {"slurm": SLURMCluster, "htcondor": HTCondorCluster}
SUBMIT = {"slurm": "sbatch", "htcondor": "condor_submit"}
RUN_FAILED = 3
KILLED = 128  # plus the signal's number, as a shell reports it
GB_PER_CORE = 3  # Dask pauses a worker at 80% of this, and a first run compiles within it
LOOPBACK = "127.0.0.1:0"  # for Dask's status pages, which have no login
SCHEDULER_CONFIG = {  # dask.env gives the reasons
    "distributed.admin.low-level-log-length": 0,
    "distributed.scheduler.worker-saturation": 1.0,
}


async def submit(cluster: JobQueueCluster, jobs: int) -> None:
    cluster.scale(jobs=jobs)
    await cluster
    for job in cluster.workers.values():
        await job  # one that the queue refused raises only here


def run(command: list[str], wait: float) -> int:
    """The command waits as long as we do, for jobs that are pre-empted and queue again."""
    patient = {**os.environ, "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": f"{wait:f}s"}
    with subprocess.Popen(command, env=patient) as process:
        # It stores its finished work before it ends. Ctrl-C reaches it without our help.
        signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return process.returncode if process.returncode >= 0 else KILLED - process.returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("system", choices=CLUSTERS)
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--cores", type=int, default=4, help="worker processes in each job")
    parser.add_argument("--interface", help="the network that joins the nodes, such as ib0")
    parser.add_argument("--wait", default="1h", help="longest wait with no job (default 1h)")
    parser.add_argument("command", nargs="+", help="the tbank command, after --")
    args = parser.parse_args()
    try:
        wait = float(parse_timedelta(args.wait))
    except (ValueError, LookupError):
        wait = 0
    if not wait > 0:
        parser.error(f"--wait is {args.wait!r}; it must be a time such as 90s, 15m or 2h")
    if not shutil.which(args.command[0]):
        parser.error(f"{args.command[0]} is not on the path; give the tbank command after --")
    security = Security()
    if not security.require_encryption:
        parser.error("set DASK_CONFIG to the dask.yaml that certificates.sh made")
    if not shutil.which(SUBMIT[args.system]):
        parser.error(f"{SUBMIT[args.system]} is not on the path; run this on a submit node")

    logging.disable()  # Dask logs tracebacks for the failures that are reported below
    dask.config.set(SCHEDULER_CONFIG)
    own_arguments = dask.config.get(f"jobqueue.{args.system}.worker-extra-args", None) or []
    cluster = CLUSTERS[args.system](
        cores=args.cores,
        processes=args.cores,
        memory=f"{GB_PER_CORE * args.cores}GB",
        interface=args.interface,
        security=security,
        scheduler_options={"dashboard_address": LOOPBACK},
        worker_extra_args=[*own_arguments, "--no-dashboard", "--dashboard-address", LOOPBACK],
        **({"disk": "1GB"} if args.system == "htcondor" else {}),
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the jobs are given back
    try:
        cluster.sync(submit, cluster, args.jobs)
        cluster.wait_for_workers(1, timeout=wait)  # the rest join as they start
        return run([*args.command, "--scheduler", cluster.scheduler_address], wait)
    except KeyboardInterrupt:
        print("Stopped before any job started.", file=sys.stderr)
    except TimeoutError:
        print(f"No job started within {args.wait}. Look at the queue.", file=sys.stderr)
    except RuntimeError as error:
        print(f"The queue refused a job. Check jobqueue.yaml.\n{error}", file=sys.stderr)
    finally:
        with suppress(AssertionError):  # dask-jobqueue's, about jobs that never started
            cluster.close()
    return RUN_FAILED


if __name__ == "__main__":
    sys.exit(main())
