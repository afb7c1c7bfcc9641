"""The results that an unfinished build has so far, kept in its store for the next try.

Each build has a folder named for all that decides its results. That is a scratch name, which every
release passes over. A *part* in it holds the results of one round of tasks that arrived within a
few seconds: a checksum, a line of JSON with each result's key and size, and then their bytes.
Beside the parts lies a note of how far the build has got.
"""

import hashlib
import json
import re
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from tbank_dask.io.store.backends import SCRATCH, Files
from tbank_dask.io.store.claims import SUFFIX, Claim

PREFIX = f"{SCRATCH}work-"
PART = re.compile(r"(?P<round>\d+)-(?P<time>\d+)-[0-9a-f]+\.part")
REACHED = "reached.json"
WRITE_SECONDS = 3.0  # what a kill can lose; a build shorter than this writes nothing
RENEW_SECONDS = 600.0  # a claim that is not renewed looks abandoned after some hours
LAST_WRITE_SECONDS = 8.0  # a stopped build's wait for a store that does not answer
SPARED = 2  # other stopped builds whose work outlives the start of a new one


class Reached(NamedTuple):
    """How far a build is through its latest round of tasks."""

    stage: str
    tasks_done: int
    tasks: int
    earlier_tasks: int


class KeptWork:
    """The work of the build named `key`. A thread writes it, from now until `stop` or `finish`.

    No failure of the store ends the build from here: `say` is told, and tasks are run again.
    """

    def __init__(self, files: Files, key: str, say: Callable[[str], None]) -> None:
        self._files, self._folder, self._say = files, PREFIX + key, say
        self._claim = Claim(files, f"{self._folder}/{uuid.uuid4().hex}")
        self._claimed: float | None = None
        self._parts: list[re.Match[str]] = []
        self._waiting: dict[int, dict[str, bytes]] = {}
        self._reached: Reached | None = None
        self._noted: Reached | None = None
        self._lock, self._ended, self._complained = threading.Lock(), threading.Event(), False
        try:
            self._parts = parts_in(files.names(self._folder))
            if self._parts:
                self._renew()
        except OSError as error:
            self._complain(error)
        self._writer = threading.Thread(target=self._keep_writing, name="tbank-work", daemon=True)
        self._writer.start()

    def found(self, round_number: int) -> dict[str, bytes]:
        """What earlier tries kept of one round, less any part that fails its checksum."""
        keys = [f"{self._folder}/{p[0]}" for p in self._parts if int(p["round"]) == round_number]
        try:
            contents = self._files.read(keys) if keys else []
        except OSError as error:
            self._say(f"Cannot read the work kept in the store ({error}), so it is done again.")
            return {}
        return dict(entry for content in contents for entry in _unpack(content or b""))

    def put(self, round_number: int, key: str, content: bytes) -> None:
        with self._lock:
            self._waiting.setdefault(round_number, {})[key] = content

    def note(self, reached: Reached) -> None:
        """For `tbank info`. It is written only once there is work to keep."""
        with self._lock:
            self._reached = reached

    def stop(self) -> None:
        """Write what is waiting, and leave it all for the next try."""
        self._ended.set()
        self._writer.join(LAST_WRITE_SECONDS)

    def finish(self) -> None:
        """The work is of no more use. Clear it, and that of every build which is not running."""
        with self._lock:
            self._waiting, self._reached = {}, None
        self._ended.set()
        self._writer.join()
        with suppress(OSError):  # the next build tidies again
            if self._claimed is not None or self._parts:
                self._files.remove(self._folder)
            self._clear_others(spared=0)

    def _keep_writing(self) -> None:
        ended = False
        while not ended:
            ended = self._ended.wait(WRITE_SECONDS)
            try:
                self._write()
            except OSError as error:
                self._complain(error)
        if self._claimed is not None:
            self._claim.release()

    def _write(self) -> None:
        with self._lock:
            rounds = {number: dict(results) for number, results in self._waiting.items() if results}
            reached = self._reached
        if rounds or self._claimed is not None:
            self._renew()
        for number, results in rounds.items():
            name = f"{number}-{time.time_ns()}-{uuid.uuid4().hex[:8]}.part"
            self._files.replace(f"{self._folder}/{name}", _pack(results))
            with self._lock:
                for key in results:
                    self._waiting.get(number, {}).pop(key, None)
        if self._claimed is not None and reached is not None and reached != self._noted:
            self._files.replace(f"{self._folder}/{REACHED}", json.dumps(reached._asdict()).encode())
            self._noted = reached

    def _renew(self) -> None:
        first = self._claimed is None
        if self._claimed is None or time.monotonic() - self._claimed > RENEW_SECONDS:
            self._claim.renew()
            self._claimed = time.monotonic()
        if first:
            with suppress(OSError):
                self._clear_others(SPARED)

    def _clear_others(self, spared: int) -> None:
        """Sparing the newest few means that one mistyped command does not cost hours of work."""
        stopped: dict[str, int] = {}
        for folder in self._files.names(""):
            if folder.startswith(PREFIX) and folder != self._folder:
                names = self._files.names(folder)
                owners = (name.removesuffix(SUFFIX) for name in names if name.endswith(SUFFIX))
                if all(Claim(self._files, f"{folder}/{owner}").abandoned() for owner in owners):
                    stopped[folder] = max(
                        (int(part["time"]) for part in parts_in(names)), default=0
                    )
        for folder in sorted(stopped, key=stopped.__getitem__, reverse=True)[spared:]:
            self._files.remove(folder)

    def _complain(self, error: OSError) -> None:
        if not self._complained:
            self._complained = True
            self._say(
                f"Cannot keep finished work in the store ({error.strerror or error}). Check its "
                "space and the connection: a stopped build resumes only from what was kept."
            )


def parts_in(names: list[str]) -> list[re.Match[str]]:
    return list(filter(None, map(PART.fullmatch, names)))


def _pack(results: dict[str, bytes]) -> bytes:
    sizes = json.dumps({key: len(content) for key, content in results.items()})
    body = b"".join([sizes.encode(), b"\n", *results.values()])
    return _checksum(body) + b"\n" + body


def _unpack(part: bytes) -> Iterator[tuple[str, bytes]]:
    checksum, _, body = part.partition(b"\n")
    if checksum == _checksum(body):
        start = body.index(b"\n") + 1
        for key, size in json.loads(body[:start]).items():
            yield key, body[start : start + size]
            start += size


def _checksum(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()
