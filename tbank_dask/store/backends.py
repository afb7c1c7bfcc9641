"""The few file operations that a store needs, on a local disk or through fsspec.

A file appears whole or not at all. Keys are relative paths with forward slashes.
"""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from tbank_dask.errors import InputError
from tbank_dask.extras import require

SCRATCH = ".tbank-scratch-"  # starts the name of a file that is no part of the store
FLUSH_THREADS = 16  # a journal commits flushes that arrive together in one go


class Files(Protocol):
    """Every method raises `OSError` when the disk or the server fails."""

    def names(self, folder: str) -> list[str]:
        """What a folder holds; nothing if it is absent."""

    def read(self, keys: Sequence[str]) -> list[bytes | None]:
        """The content of each file, or None if it is absent."""

    def modified(self, key: str) -> float:
        """When a file was written, in seconds since 1970."""

    def fill(self, files: Mapping[str, bytes]) -> None:
        """Write files that no reader looks at yet, and so need not appear whole."""

    def replace(self, key: str, content: bytes) -> None:
        """Write one file, over any that is there."""

    def create(self, key: str, content: bytes) -> bool:
        """Write one file unless it is there. Of several who try at once, one gets True."""

    def remove(self, key: str) -> None:
        """Remove a file or a whole folder, if it is there."""

    def probe(self) -> None:
        """Fail if writing would fail, and leave nothing behind."""


def open_files(location: str) -> Files:
    if "://" in location.removeprefix("file://"):
        return RemoteFiles(location)
    return LocalFiles(Path(os.path.expanduser(location.removeprefix("file://"))).absolute())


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
        except (ValueError, OSError) as error:
            raise InputError(
                f"Cannot open {url}: {error}. Give a path or an fsspec URL."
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
        with _as_os_error():
            return float(self.fs.modified(self._path(key)).timestamp())

    def fill(self, files: Mapping[str, bytes]) -> None:
        with _as_os_error():
            self.fs.pipe({self._path(key): content for key, content in files.items()})

    def replace(self, key: str, content: bytes) -> None:
        self.fill({key: content})

    def create(self, key: str, content: bytes) -> bool:
        try:
            with _as_os_error():
                self.fs.pipe_file(self._path(key), content, mode="create")
        except OSError:
            # Servers word a lost race differently, and a retried request loses to itself.
            [there] = self.read([key])
            if there is None:
                raise
            return there == content
        return True

    def remove(self, key: str) -> None:
        with _as_os_error(), suppress(FileNotFoundError):
            self.fs.rm(self._path(key), recursive=True)

    def probe(self) -> None:
        key = f"{SCRATCH}{uuid.uuid4().hex}"
        self.replace(key, b"")
        self.remove(key)

    def _path(self, key: str) -> str:
        return f"{self.root.rstrip('/')}/{key}".rstrip("/")


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Each fsspec back end has exceptions of its own, such as for missing credentials."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(str(error) or type(error).__name__) from error
