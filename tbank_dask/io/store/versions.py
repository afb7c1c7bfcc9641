"""The Zarr store: numbered versions of a bank, a pointer to the current one, and a history.

Zarr has no transactions, so the order of writes keeps a store whole: a version's arrays, then its
checksums, then the pointer. A writer that stops anywhere leaves the last version current.
"""

import os
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Integral
from typing import Any

from tbank_dask.errors import InputError, RunError
from tbank_dask.io.store import history as store_history
from tbank_dask.io.store.backends import SCRATCH, open_files
from tbank_dask.io.store.claims import SUFFIX, Claim, is_old
from tbank_dask.io.store.history import Decision, figures_of
from tbank_dask.io.store.layout import (
    FORMAT_NAME,
    NODE,
    DamagedError,
    attributes_of,
    check_format,
    format_in,
    group,
    read_version,
    write_version,
)
from tbank_dask.io.store.unfinished import unfinished_builds
from tbank_dask.io.store.work import PREFIX as WORK
from tbank_dask.io.store.work import KeptWork
from tbank_dask.records import Bank

VERSIONS = "versions"
NUMBERED = re.compile(rf"([1-9][0-9]*)({re.escape(SUFFIX)})?")


class Store:
    """The store at a path or a URL. Any number of processes may read and write it."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        if not self.location:
            raise InputError("The store has no name. Give a path such as bank.zarr.")
        self._files = open_files(self.location)

    def check_writable(self) -> None:
        """Raise `InputError` now if `add` would be refused later. Creates nothing."""
        try:
            self._root()
            self._files.probe()
        except OSError as error:
            raise InputError(
                f"Cannot write a store at {self.location}: {_cause(error)}. "
                "Choose a place that you can reach and write to."
            ) from error

    def current(self) -> int | None:
        """The number of the current version, or None if no build has finished here."""
        with self._failing_to("read"):
            return (self._root() or {}).get("current")

    def versions(self) -> list[int]:
        """The numbers of the complete versions, rising."""
        with self._failing_to("read"):
            numbers = self._numbers()
            nodes = self._files.read([f"{_folder(number)}/{NODE}" for number in numbers])
        return [number for number, node in zip(numbers, nodes, strict=True) if node is not None]

    def read(self, version: int | None = None) -> Bank:
        """The current version, or the one named, with every checksum checked."""
        if not isinstance(version, Integral | None):
            raise InputError(f"--version is {version!r}; it must be a whole number.")
        current = self.current()
        if current is None:
            if builds := unfinished_builds(self.location):
                reached = " ".join(build.describe() for build in builds)
                raise InputError(f"There is no bank at {self.location} yet. {reached}")
            raise InputError(
                f"There is no bank at {self.location}. Check the path, or make one with "
                "`tbank build`."
            )
        number = current if version is None else version
        try:
            with self._failing_to("read"):
                return read_version(self._files, _folder(number), number)
        except DamagedError as error:
            if version is None and self.current() != current:
                return self.read()  # replaced and pruned while we read
            stored = self.versions()
            if number != current and number not in stored:
                raise InputError(
                    f"{self.location} has no version {number}. It holds {spans(stored)}."
                ) from None
            others = [other for other in stored if other != number]
            choice = f", or choose one of {spans(others)} with `tbank restore`" if others else ""
            raise DamagedError(
                f"Version {number} of {self.location} is damaged: {error}. Build again{choice}."
            ) from None

    def add(self, bank: Bank, decision: Decision | None = None) -> Bank:
        """Store `bank` as a new version, record why, and make it current."""
        decision = decision or Decision("built", "a build was asked for", figures=figures_of(bank))
        with self._failing_to("write"):
            self._lay_out()
            with self._new_number() as (number, claim):
                try:
                    write_version(self._files, _folder(number), bank)
                    self._point(claim, replace(decision, version=number))
                except BaseException:
                    with suppress(OSError):
                        self._remove(number)
                    raise
        with suppress(OSError):  # the bank is safe, and the next build tidies again
            self._sweep(number)
        return replace(bank, version=number)

    def restore(self, version: int) -> Bank:
        """Make a stored version current again, once its checksums hold."""
        bank = self.read(version)
        if version == self.current():
            return bank
        claim = Claim(self._files, _folder(version))
        with self._failing_to("write"):
            self._files.probe()
            try:
                if not claim.take_over() or version not in self.versions():
                    raise RunError(
                        f"Another process is writing or removing version {version} of "
                        f"{self.location}. Try again; if none is running, delete {claim.key} there."
                    )
                reason = f"chosen in place of version {self.current()}"
                self._point(claim, Decision("restored", reason, version, figures_of(bank)))
            finally:
                claim.release()
        return bank

    def prune(self, keep: int) -> list[int]:
        """Remove all but the newest `keep` versions and the current one. Returns those removed."""
        if keep < 1:
            raise InputError(f"--keep is {keep}; it must be 1 or more.")
        with self._failing_to("prune"):
            return [number for number in self.versions()[:-keep] if self._discard(number)]

    def kept_work(self, key: str, say: Callable[[str], None]) -> KeptWork:
        """Where the build named `key` keeps its results until it has a version to add."""
        with self._failing_to("read"):
            self._root()
        return KeptWork(self._files, key, say)

    def record(self, decision: Decision) -> None:
        """Add to the history of a store that exists."""
        with self._failing_to("write"):
            if self._root() is not None:
                store_history.append(self._files, decision)
                store_history.trim(self._files)

    def history(self, count: int, actions: Collection[str] | None = None) -> list[Decision]:
        """The last `count` decisions, or the last with one of `actions`, oldest first."""
        with self._failing_to("read"):
            return store_history.latest(self._files, count, actions)

    def last_good_check(self) -> Decision | None:
        """The last time that a bank was built, topped up or found still good."""
        return next(iter(self.history(1, ("built", "topped-up", "kept"))), None)

    def _root(self) -> dict[str, Any] | None:
        """The root's attributes; None if the place is free; `InputError` if it is not ours."""
        try:
            names = [name for name in self._files.names("") if not name.startswith(SCRATCH)]
        except NotADirectoryError:
            raise InputError(
                f"{self.location} is a file, or lies under one, and a store is a folder. "
                "Give a name such as bank.zarr."
            ) from None
        if not names:
            return None
        root = attributes_of(*self._files.read([NODE]))
        if root is None and {VERSIONS, store_history.FOLDER} <= set(names):
            raise InputError(
                f"{self.location} looks like a store, but its {NODE} is missing or damaged. "
                "Put that file back from a copy, or build into a new folder."
            )
        if root is None or root.get("format") != FORMAT_NAME:
            raise InputError(
                f"{self.location} holds other files and is not a tbank-dask store. Give the path "
                "of a store, or a new or empty folder to build into."
            )
        check_format(root.get("format_version"), self.location)
        return root

    def _lay_out(self) -> None:
        if self._root() is None:
            self._files.create(NODE, _root_group(None, 1))
        keys = [f"{folder}/{NODE}" for folder in (VERSIONS, store_history.FOLDER)]
        for key, content in zip(keys, self._files.read(keys), strict=True):
            if content is None:
                self._files.replace(key, group())

    def _numbers(self) -> list[int]:
        """Every number that is claimed or has a folder."""
        found = filter(None, map(NUMBERED.fullmatch, self._files.names(VERSIONS)))
        return sorted({int(name[1]) for name in found})

    def _newest_format(self) -> int:
        """A release must know the format of every version to use the store."""
        nodes = self._files.read([f"{_folder(number)}/{NODE}" for number in self._numbers()])
        return max(map(format_in, nodes), default=1)

    @contextmanager
    def _new_number(self) -> Iterator[tuple[int, Claim]]:
        number = self.current() or 0
        while True:
            number = max([number, *self._numbers()]) + 1
            claim = Claim(self._files, _folder(number))
            try:
                # Between the listing and the claim, a quick writer may have come and gone.
                if claim.take() and not self._files.names(_folder(number)):
                    yield number, claim
                    return
            finally:
                claim.release()

    def _point(self, claim: Claim, decision: Decision) -> None:
        if not claim.held():
            raise RunError(
                f"Writing to {self.location} stalled for hours, and another writer has cleared "
                "it away. Run again."
            )
        entry = store_history.append(self._files, decision)
        try:
            self._files.replace(NODE, _root_group(decision.version, self._newest_format()))
        except BaseException:
            with suppress(OSError):
                if self.current() != decision.version:
                    self._files.remove(entry)
            raise

    def _discard(self, number: int) -> bool:
        claim = Claim(self._files, _folder(number))
        try:
            return claim.take_over() and self._remove(number)
        finally:
            claim.release()

    def _remove(self, number: int) -> bool:
        """For the holder of the claim. The checksums go first, so no half version is listed."""
        if number == self.current():
            return False
        self._files.remove(f"{_folder(number)}/{NODE}")
        self._files.remove(_folder(number))
        return True

    def _sweep(self, newest: int) -> None:
        """Clear what killed writers left, below `newest` so that no number is used twice."""
        names, whole = self._files.names(VERSIONS), self.versions()
        for number in self._numbers():
            # A writer can lose its claim and leave its folder, as when it is stopped while tidying.
            if number < newest and (f"{number}{SUFFIX}" in names or number not in whole):
                claim = Claim(self._files, _folder(number))
                try:
                    if claim.take_over() and number not in self.versions():
                        self._remove(number)
                finally:
                    claim.release()
        store_history.sweep(self._files)
        for name in self._files.names(""):
            if name.startswith(SCRATCH) and not name.startswith(WORK) and is_old(self._files, name):
                self._files.remove(name)

    @contextmanager
    def _failing_to(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"Cannot {verb} the store {self.location}: {_cause(error)}. Its versions are "
                "safe; check the space, the permissions and the connection, then run again."
            ) from error


def spans(numbers: list[int]) -> str:
    """Rising version numbers in short, such as "1-3, 7"."""
    known = set(numbers)
    starts = (number for number in numbers if number - 1 not in known)
    ends = (number for number in numbers if number + 1 not in known)
    pairs = zip(starts, ends, strict=True)
    return ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in pairs) or "none"


def _folder(number: int) -> str:
    return f"{VERSIONS}/{number}"


def _root_group(current: int | None, format_version: int) -> bytes:
    return group({"format": FORMAT_NAME, "format_version": format_version, "current": current})


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).rstrip(".")
