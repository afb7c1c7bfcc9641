"""The few file operations that a store needs, on a local disk or through fsspec.

A file appears whole or not at all. Keys are relative paths with forward slashes.
"""

import os
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Protocol

from tbank_dask.errors import InputError, require

SCRATCH = ".tbank-scratch-"  # starts the name of a file that is no part of the store
REMOVE_THREADS = 16
ONE_WRITER = "TBANK_ONE_WRITER"  # set to 1, it waives the need for conditional writes
CONFLICT_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # seconds before each new try at a contested file
FLUSH_THREADS = 16  # a journal commits flushes that arrive together in one go


class Files(Protocol):
    """Every method raises `OSError` when the disk or the server fails."""

    def names(self, folder: str) -> list[str]:
        """What a folder holds; nothing if it is absent."""

    def read(self, keys: Sequence[str]) -> list[bytes | None]:
        """The content of each file, or None if it is absent."""

    def modified(self, key: str) -> float:
        """When a file or a folder was last written, in seconds since 1970."""

    def fill(self, files: Mapping[str, bytes]) -> None:
        """Write files that no reader looks at yet, and so need not appear whole."""

    def replace(self, key: str, content: bytes) -> None:
        """Write one file, over any that is there."""

    def create(self, key: str, content: bytes) -> bool:
        """Write one file unless it is there. Of several who try at once, one gets True."""

    def remove(self, key: str) -> None:
        """Remove a file or a whole folder, if it is there."""

    def probe(self) -> None:
        """Fail if any of the above would fail or do harm, and leave nothing behind."""


def open_files(location: str) -> Files:
    path = re.sub("^(file|local)://", "", location)
    if "://" in path:
        return RemoteFiles(location)
    return LocalFiles(Path(os.path.expanduser(path)).absolute())


class LocalFiles:
    """Writes reach the disk before they return, so their order survives a power cut."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def names(self, folder: str) -> list[str]:
        try:
            return os.listdir(self.root / folder)
        except FileNotFoundError:
            return []

    def read(self, keys: Sequence[str]) -> list[bytes | None]:
        return [self._read(key) for key in keys]

    def modified(self, key: str) -> float:
        return (self.root / key).stat().st_mtime

    def fill(self, files: Mapping[str, bytes]) -> None:
        for key, content in files.items():
            path = self.root / key
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        touched = {self.root / part for key in map(Path, files) for part in (key, *key.parents)}
        with ThreadPoolExecutor(FLUSH_THREADS) as pool:
            list(pool.map(_flush, touched))

    def replace(self, key: str, content: bytes) -> None:
        with self._draft(key, content) as draft:
            os.replace(draft, self.root / key)

    def create(self, key: str, content: bytes) -> bool:
        with self._draft(key, content) as draft, suppress(FileExistsError):
            try:
                os.link(draft, self.root / key)
            except OSError:  # taken, or a file system without hard links
                (self.root / key).touch(exist_ok=False)
                os.replace(draft, self.root / key)
            return True
        return False

    def remove(self, key: str) -> None:
        path = self.root / key
        with suppress(FileNotFoundError):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()

    def probe(self) -> None:
        nearest = next(path for path in (self.root, *self.root.parents) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=nearest, prefix=SCRATCH).close()

    def _read(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read_bytes()
        except FileNotFoundError:
            return None

    @contextmanager
    def _draft(self, key: str, content: bytes) -> Iterator[Path]:
        """Drafts lie in the root, so that one listing finds those of killed writers."""
        folder = (self.root / key).parent
        folder.mkdir(parents=True, exist_ok=True)
        draft = self.root / f"{SCRATCH}{uuid.uuid4().hex}"
        try:
            draft.write_bytes(content)
            _flush(draft)
            yield draft
            _flush(folder)
        finally:
            draft.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        if not path.is_dir():  # some network file systems cannot flush a folder
            raise
    finally:
        os.close(descriptor)


class RemoteFiles:
    """An object store, where a write is whole by nature and `create` is a conditional write."""

    def __init__(self, url: str) -> None:
        import fsspec

        if url.startswith("s3://"):
            require("s3fs", "s3")
        try:
            # Other processes write too, so a remembered listing would go stale.
            self.fs, self.root = fsspec.url_to_fs(url, use_listings_cache=False)
        except ImportError as error:
            raise InputError(f"Opening {url} needs another package: {error}.") from error
        except Exception as error:
            raise InputError(
                f"Cannot open {url}: {error}. Give a path, or a URL such as s3://BUCKET/bank.zarr."
            ) from error

    def names(self, folder: str) -> list[str]:
        here = self._path(folder)
        with _as_os_error(), suppress(FileNotFoundError):
            found = self.fs.ls(here, detail=True)
            if any(item["name"] == here and item["type"] == "file" for item in found):
                raise NotADirectoryError(here)
            paths = (item["name"].rstrip("/") for item in found)
            return [path.rpartition("/")[2] for path in paths if path != here]
        return []

    def read(self, keys: Sequence[str]) -> list[bytes | None]:
        paths, whole = [self._path(key) for key in keys], [None] * len(keys)
        with _as_os_error():
            found = self.fs.cat_ranges(paths, whole, whole, on_error="return")
            for item in found:
                if isinstance(item, Exception) and not isinstance(item, FileNotFoundError):
                    raise item
        return [None if isinstance(item, Exception) else item for item in found]

    def modified(self, key: str) -> float:
        with _as_os_error(), suppress(NotImplementedError):
            if not (paths := self.fs.find(self._path(key))):
                raise FileNotFoundError(key)
            return float(max(self.fs.modified(path) for path in paths).timestamp())
        return time.time()  # where files have no age, none is taken for abandoned

    def fill(self, files: Mapping[str, bytes]) -> None:
        with _as_os_error():
            self.fs.pipe({self._path(key): content for key, content in files.items()})

    def replace(self, key: str, content: bytes) -> None:
        self.fill({key: content})

    def create(self, key: str, content: bytes) -> bool:
        pauses = iter(CONFLICT_PAUSES)
        while True:
            try:
                with _as_os_error():
                    self.fs.pipe_file(self._path(key), content, mode="create")
                return True
            except OSError as error:
                # Servers word a lost race differently, and a retried request loses to itself.
                [there] = self.read([key])
                if there is not None:
                    return there == content
                # The other writer has not finished, or has already removed its file.
                if not _is_conflict(error) or (pause := next(pauses, None)) is None:
                    raise
                time.sleep(pause)

    def remove(self, key: str) -> None:
        """File by file: fsspec's `rm` takes a name for a glob, and on S3 it hides a refusal."""

        def remove_file(path: str) -> None:
            with suppress(FileNotFoundError):
                self.fs.rm_file(path)

        with _as_os_error():
            paths = self.fs.find(self._path(key))
            with ThreadPoolExecutor(REMOVE_THREADS if self.fs.async_impl else 1) as pool:
                list(pool.map(remove_file, paths))
            # A folder outlives its files, except in an object store.
            if paths != [self._path(key)] and self.fs.isdir(self._path(key)):
                found = self.fs.find(self._path(key), withdirs=True)
                for folder in sorted({*found, self._path(key)}, reverse=True):
                    with suppress(FileNotFoundError):
                        self.fs.rmdir(folder)

    def probe(self) -> None:
        """Servers and their clients can drop a condition, a write or a delete without a word."""
        folder = f"{SCRATCH}{uuid.uuid4().hex}"
        key = f"{folder}/probe"
        try:
            self._probe_writes(folder, key)
        except BaseException:
            with suppress(OSError):
                self.remove(folder)
            raise
        try:
            self.remove(folder)
            if self.names(folder):
                raise OSError("the file is still there")
        except OSError as error:
            raise PermissionError(
                f"deleting {key} failed ({error}), and a writer must be allowed to delete"
            ) from error

    def _probe_writes(self, folder: str, key: str) -> None:
        self.create(key, b"first")
        if self.names(folder) != ["probe"] or self.read([key]) != [b"first"]:
            raise OSError("a file written there cannot be listed and read back")
        if self.create(key, b"second") and os.environ.get(ONE_WRITER) != "1":
            raise OSError(
                "it ignores conditional writes (If-None-Match), so two writers could damage the "
                f"store. Upgrade s3fs and botocore, or the server; or set {ONE_WRITER}=1 if only "
                "one command ever writes at a time"
            )
        self.replace(key, b"third")
        if self.read([key]) != [b"third"]:
            raise OSError("a file replaced there reads as it was before, as through a cache")

    def _path(self, key: str) -> str:
        return f"{self.root.rstrip('/')}/{key}".rstrip("/")


def _is_conflict(error: OSError) -> bool:
    """Whether a conditional write met another. s3fs keeps the server's answer only in the cause."""
    response = getattr(error.__cause__, "response", None)
    answer = response.get("ResponseMetadata", {}) if isinstance(response, dict) else {}
    conflicts = HTTPStatus.CONFLICT, HTTPStatus.PRECONDITION_FAILED
    return isinstance(error, FileExistsError) or answer.get("HTTPStatusCode") in conflicts


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Each fsspec back end has exceptions of its own, such as for missing credentials."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(str(error) or type(error).__name__) from error
