"""A one-machine HTCondor pool of the user's own, on loopback, with all its files in one folder."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import real_processes as real

CONFIG = """
RELEASE_DIR = {release}
LIBEXEC = $(RELEASE_DIR)/libexec/condor
LOCAL_DIR = {folder}
LOG = $(LOCAL_DIR)/log
LOCK = $(LOG)
RUN = $(LOG)
SPOOL = $(LOCAL_DIR)/spool
EXECUTE = $(LOCAL_DIR)/execute
LOCAL_CONFIG_DIR =
USER_CONFIG_FILE =
DAEMON_LIST = MASTER COLLECTOR NEGOTIATOR SCHEDD STARTD

NETWORK_INTERFACE = 127.0.0.1
NETWORK_HOSTNAME = localhost
BIND_ALL_INTERFACES = False
ENABLE_IPV6 = False
USE_SHARED_PORT = False
CONDOR_HOST = 127.0.0.1
COLLECTOR_HOST = 127.0.0.1:0
COLLECTOR_ADDRESS_FILE = $(LOG)/.collector_address
CONDOR_DEVELOPERS = NONE
CONDOR_DEVELOPERS_COLLECTOR = NONE
SEC_DEFAULT_AUTHENTICATION = REQUIRED
SEC_DEFAULT_AUTHENTICATION_METHODS = FS
ALLOW_READ = *
ALLOW_WRITE = $(USERNAME)@*/127.0.0.1
ALLOW_DAEMON = $(ALLOW_WRITE) condor@*/127.0.0.1
ALLOW_NEGOTIATOR = $(ALLOW_DAEMON)
ALLOW_ADMINISTRATOR = $(ALLOW_DAEMON)

NUM_CPUS = 2
MEMORY = 8000
RUNBENCHMARKS = False
STARTD_DETECT_GPUS = False
BASE_CGROUP =
NEGOTIATOR_INTERVAL = 2
NEGOTIATOR_MIN_INTERVAL = 1
NEGOTIATOR_CYCLE_DELAY = 1
SCHEDD_INTERVAL = 2
UPDATE_INTERVAL = 2
"""


@contextmanager
def pool(folder):
    """Yields the master's process, and the variable by which HTCondor's commands find the pool."""
    for name in ("log", "spool", "execute"):
        (folder / name).mkdir(parents=True)
    release = Path(shutil.which("condor_master")).resolve().parents[1]
    (folder / "config").write_text(CONFIG.format(release=release, folder=folder))
    found = {"CONDOR_CONFIG": str(folder / "config")}
    env = real.environment(**found)
    with real.running(["condor_master", "-f"], env=env) as master:
        real.until(lambda: real.run(["condor_status", "-af", "Name"], env=env).stdout)
        real.until(lambda: real.run(["condor_q"], env=env).returncode == 0)
        yield master, found
