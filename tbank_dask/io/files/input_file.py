"""Input files: decompressed within a limit, recognised by content, and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TextIO

from tbank_dask.errors import InputError
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.settings import MAX_FILE_MB

Format = Literal["hdf5", "npy", "xml", "text"]

MEGABYTE = 1_000_000
RAISE_LIMIT = "If it is the right file, raise --max-file-mb."
# Under the default limit, any file may unpack to this many MB, or to so many times its own size.
ANY_FILE_MB, MOST_GROWTH = 500.0, 10
PIECE = 2**16  # characters decoded at a time
# Short lines cost far more time and memory than their bytes suggest, so they have their own limit.
MOST_LINES, LINES_PER_MB = 10_000_000, 20_000
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
GWF_MAGIC = b"IGWD\x00"
DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# What a checkout or a download leaves under a file's name when the file did not come.
STAND_INS = {
    re.compile(rb"version https://\S+/spec/v1\s+(ext-.*\s+)*oid "): (
        "a Git LFS pointer, not the file itself. Fetch that with: git lfs pull"
    ),
    re.compile(rb"\S*/annex/objects/\S+\s*\Z"): (
        "a git-annex pointer, not the file itself. Fetch that with: git annex get"
    ),
    re.compile(rb"<(!doctype html|html)", re.IGNORECASE): (
        "a web page, not the file itself. Download it again, from its raw link and logged in."
    ),
}
LONGEST_POINTER = 1024
# A table has too few words to tell code pages apart, and they all spell numbers alike.
ENCODINGS = ("cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


@dataclass(frozen=True)
class Source:
    """An input file. `content` is None for plain HDF5, which is read in place and in part."""

    path: Path
    content: bytes | None
    max_mb: float
    remedy: str = RAISE_LIMIT

    @property
    def format(self) -> Format:
        if self.content is None or self.content.startswith(HDF5_MAGIC):
            return "hdf5"
        if self.content.startswith(b"\x93NUMPY"):
            return "npy"
        start = self.content[:1024].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
        return "xml" if start.startswith((b"<?xml", b"<!", b"<LIGO_LW")) else "text"

    def check_size(self, size: float) -> None:
        if size > self.max_mb * MEGABYTE:
            raise InputError(
                f"{self.path} holds over {self.max_mb:g} MB once unpacked. {self.remedy}"
            )

    def check_datasets(self, datasets: Iterable[Any]) -> None:
        """The same for HDF5 datasets, as float64. HDF5 unpacks a chunk whole, used or not."""
        self.check_size(
            sum(
                max(dataset.size or 0, math.prod(dataset.chunks or ()))
                * max(8, dataset.dtype.itemsize)
                for dataset in datasets
            )
        )

    @cached_property
    def encoding(self) -> str:
        import chardet

        content = self.content or HDF5_MAGIC
        if content.startswith(b"PK\x03\x04"):
            raise InputError(
                f"{self.path} is a zip archive or a spreadsheet. Unpack it, or save it as CSV."
            )
        found = chardet.detect(content, include_encodings=ENCODINGS, max_bytes=len(content))
        if found["encoding"] is None or content.startswith(HDF5_MAGIC):
            raise self._binary()
        return found["encoding"]

    def _binary(self) -> InputError:
        return InputError(f"{self.path} is damaged, or is binary data of another kind.")

    def text(self) -> TextIO:
        """The content as text with Unix line ends."""
        return io.TextIOWrapper(io.BytesIO(self.content or b""), self.encoding, "replace")

    def lines(self) -> Iterator[list[str]]:
        """The lines of `text`, in blocks."""
        most = max(MOST_LINES, int(self.max_mb * LINES_PER_MB))
        if max(map((self.content or b"").count, b"\n\r")) > most:
            raise InputError(
                f"{self.path} has over {most:,} lines. {self.remedy} "
                f"It allows {LINES_PER_MB:,} lines for each MB."
            )
        stream = self.text()
        while block := stream.readlines(PIECE):
            if "\x00" in "".join(block):  # what a crash leaves in place of a file's rows
                raise self._binary()
            yield block

    @contextmanager
    def hdf5(self) -> Iterator[Any]:
        """The open `h5py.File`. Damage met inside the block is reported as bad input."""
        import h5py

        place = self.path if self.content is None else io.BytesIO(self.content)
        with self.parsing("HDF5"), h5py.File(place, "r") as file:
            yield file

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Report a library's failure to parse this file, whichever exception it chooses."""
        try:
            yield
        except (InputError, ImportError):  # a missing package is not the file's fault
            raise
        except Exception as error:
            raise InputError(
                f"{self.path} cannot be read as {kind}: {error}. Is it complete?"
            ) from error


def allowed_mb(max_mb: float, stored_bytes: int = 0) -> float:
    """The default limit is for large banks, and does not let a small file or a pipe claim it."""
    if max_mb != MAX_FILE_MB:
        return max_mb
    return min(max_mb, max(ANY_FILE_MB, MOST_GROWTH * stored_bytes // MEGABYTE))


def open_source(path: PathLike, max_mb: float, remedy: str = RAISE_LIMIT) -> Source:
    """Read a file or a pipe, which may be compressed with gzip, bzip2 or xz.

    `remedy` is the advice if it is larger than `max_mb`.
    """
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            max_mb = allowed_mb(max_mb, size)
            unread = Source(Path(path), None, max_mb, remedy)
            start = file.peek(len(HDF5_MAGIC))
            if start.startswith(HDF5_MAGIC) and file.seekable():
                return unread
            if start.startswith(GWF_MAGIC):  # enough to say what it is
                return Source(unread.path, start, max_mb, remedy)
            stream = file
            for magic, decompress in DECOMPRESSORS.items():
                if start.startswith(magic):
                    stream = decompress(file)
            if stream is file:
                unread.check_size(size)
            content = io.BytesIO()
            while block := stream.read(MEGABYTE):
                content.write(block)
                unread.check_size(content.tell())
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if os.path.islink(path) and not os.path.exists(path):
            _refuse_stand_in(path, os.fsencode(os.readlink(path)))
        if reason := getattr(error, "strerror", None):
            raise InputError(f"Cannot read {path}: {reason}. Check the path.") from error
        raise InputError(f"{path} cannot be unpacked: {error}. Is it complete?") from error
    if not content.tell():
        raise InputError(f"{path} is empty.")
    content.seek(0)
    _refuse_stand_in(path, content.read(LONGEST_POINTER))
    return Source(unread.path, content.getvalue(), max_mb, remedy)


def _refuse_stand_in(path: PathLike, start: bytes) -> None:
    for pattern, what in STAND_INS.items():
        if pattern.match(start.removeprefix(codecs.BOM_UTF8).lstrip()):
            raise InputError(f"{path} is {what}")
