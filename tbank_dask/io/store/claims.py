"""Claims on version numbers, which let writers share a store without waiting for each other.

Only the holder of a number's claim writes that version, points at it or removes it. A writer that
finds a number claimed takes the next, so the claim of a dead writer blocks nobody.
"""

import json
import os
import socket
import time
import uuid
from contextlib import suppress

from tbank_dask.io.store.backends import Files

SUFFIX = ".claim"
# Writing ten million templates takes minutes at most; the rest allows for clocks that disagree.
ABANDONED_SECONDS = 6 * 3600


class Claim:
    """The right to change the version in `folder`."""

    def __init__(self, files: Files, folder: str) -> None:
        self.files, self.key = files, folder + SUFFIX
        owner = {"machine": _machine(), "pid": os.getpid(), "token": uuid.uuid4().hex}
        self.content = json.dumps(owner).encode()

    def take(self) -> bool:
        return self.files.create(self.key, self.content)

    def take_over(self) -> bool:
        """Like `take`, but a dead writer's claim gives way."""
        if self.abandoned():
            self.files.remove(self.key)
        return self.take()

    def renew(self) -> None:
        """Write a claim that nobody else can want, or show that its holder still lives."""
        self.files.replace(self.key, self.content)

    def held(self) -> bool:
        return self.files.read([self.key]) == [self.content]

    def release(self) -> None:
        with suppress(OSError):  # a claim left behind is cleared as a dead writer's
            if self.held():
                self.files.remove(self.key)

    def abandoned(self) -> bool:
        """Whether the claim that is there, whoever made it, is a dead writer's."""
        [content] = self.files.read([self.key])
        if content is None:
            return False
        with suppress(ValueError, LookupError, TypeError):
            owner = json.loads(content)
            if owner["machine"] == _machine() and not _running(owner["pid"]):
                return True
        return is_old(self.files, self.key)


def is_old(files: Files, key: str) -> bool:
    try:
        return time.time() - files.modified(key) > ABANDONED_SECONDS
    except FileNotFoundError:
        return False


def _machine() -> str:
    """Names the space in which process ids mean something; containers each have their own."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # another user's
        return True
    return True
