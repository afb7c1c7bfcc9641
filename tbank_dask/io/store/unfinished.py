"""How far the builds got that have left work in a store, and added no version yet."""

import json
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from tbank_dask.errors import RunError
from tbank_dask.io.store.backends import Files, open_files
from tbank_dask.io.store.claims import SUFFIX, Claim
from tbank_dask.io.store.work import PREFIX, REACHED, RENEW_SECONDS, Reached, parts_in

SILENT_SECONDS = 3 * RENEW_SECONDS  # after which a build on another host counts as stopped


class Unfinished(NamedTuple):
    """All from `stage` on is None if the build's release did not note it."""

    state: str  # "running" or "stopped"
    time: str  # when it last kept a result
    stage: str | None = None
    tasks_done: int | None = None  # of the stage's latest round
    tasks: int | None = None
    earlier_tasks: int | None = None

    def describe(self) -> str:
        where = ""
        if self.stage is not None:
            where = (
                f" in the {self.stage} stage, with {self.tasks_done:,} of {self.tasks:,} tasks "
                f"done, and {self.earlier_tasks:,} before those"
            )
        if self.state == "running":
            return f"A build is running{where}, as of {self.time}."
        return f"A build stopped{where}, at {self.time}. The same command goes on from there."


def unfinished_builds(location: str) -> list[Unfinished]:
    """The latest first."""
    files = open_files(location)
    try:
        found = [_read(files, name) for name in files.names("") if name.startswith(PREFIX)]
    except OSError as error:
        raise RunError(f"Cannot read the store {location}: {error.strerror or error}.") from error
    return sorted(filter(None, found), key=lambda build: build.time, reverse=True)


def _read(files: Files, folder: str) -> Unfinished | None:
    try:
        names = files.names(folder)
        last = max(int(part["time"]) for part in parts_in(names)) / 1e9
        when = datetime.fromtimestamp(last, UTC).isoformat(timespec="seconds")
    except (NotADirectoryError, ValueError, OverflowError):  # it holds no work
        return None
    owners = (f"{folder}/{name.removesuffix(SUFFIX)}" for name in names if name.endswith(SUFFIX))
    state = "running" if any(_alive(Claim(files, owner)) for owner in owners) else "stopped"
    with suppress(ValueError, TypeError):
        stage, *counts = Reached(**json.loads(files.read([f"{folder}/{REACHED}"])[0] or b""))
        return Unfinished(state, when, str(stage), *map(int, counts))
    return Unfinished(state, when)


def _alive(claim: Claim) -> bool:
    with suppress(FileNotFoundError):
        silent = time.time() - claim.files.modified(claim.key)
        return silent < SILENT_SECONDS and not claim.abandoned()
    return False
