"""A Dask worker preload that logs each task it starts, and obeys the files in $SPY_FOLDER.

`die-STAGE` kills the first worker to start a task of that stage. `hold-STAGE` stalls every one.
"""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

from distributed import WorkerPlugin


class Spy(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish != "executing":
            return
        folder, stage = Path(os.environ["SPY_FOLDER"]), key.partition("-")[0]
        with (folder / "tasks").open("a") as log:
            log.write(f"{stage} {os.getpid()}\n")
        with suppress(FileNotFoundError):
            (folder / f"die-{stage}").unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        while (folder / f"hold-{stage}").exists():
            time.sleep(0.02)


async def dask_setup(worker):
    await worker.plugin_add(Spy(), name="spy")
