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
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from tbank_dask.errors import InputError
from tbank_dask.files.atomic import PathLike
from tbank_dask.settings import MAX_FILE_MB

Format = Literal["hdf5", "npy", "xml", "text"]

MEGABYTE = 1_000_000
RAISE_LIMIT = "If it is the right file, raise --max-file-mb."
# Under the default limit, any file may unpack to this many MB, or to so many times its own size.
ANY_FILE_MB, MOST_GROWTH = 500.0, 10
PIECE = 2**18  # characters decoded at a time
# Short lines cost far more time and memory than their bytes suggest, so they have their own limit.
MOST_LINES, LINES_PER_MB = 10_000_000, 20_000
LONGEST_LINE = 5_000_000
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
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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

    def text(self) -> str:
        """The content as text with Unix line ends. Bytes of a legacy code page become U+FFFD."""
        return "".join(self.pieces())

    def pieces(self) -> Iterator[str]:
        """`text`, a little at a time."""
        content = self.content or HDF5_MAGIC
        if content.startswith(b"PK\x03\x04"):
            raise InputError(
                f"{self.path} is a zip archive or a spreadsheet. Unpack it, or save it as CSV."
            )
        stream = io.TextIOWrapper(io.BytesIO(content), _encoding(content), "replace", newline="")
        text = stream.read(PIECE)
        while text:
            following = stream.read(PIECE)
            if "\x00" in text or content.startswith(HDF5_MAGIC):
                raise InputError(f"{self.path} is damaged, or is binary data of another kind.")
            if not following:
                text = text.rstrip("\x1a")
            elif text.endswith("\r"):  # a line end may have up to three characters
                rest = following[: following.find("\n", 0, 2) + 1]
                text, following = text + rest, following[len(rest) :]
            text = text.replace("\ufeff", "")
            yield text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            text = following

    def lines(self) -> Iterator[tuple[int, list[str]]]:
        """The lines in blocks, each with the number of its first. The last line has no line end."""
        most = max(MOST_LINES, int(self.max_mb * LINES_PER_MB))
        if max(map((self.content or b"").count, b"\n\r")) > most:
            raise InputError(
                f"{self.path} has over {most:,} lines. {self.remedy} "
                f"It allows {LINES_PER_MB:,} lines for each MB."
            )
        number, unfinished = 1, ""
        for piece in self.pieces():
            *block, unfinished = (unfinished + piece).split("\n")
            if len(block[0] if block else unfinished) > LONGEST_LINE:
                raise InputError(
                    f"{self.path}: line {number} has over {LONGEST_LINE:,} characters. "
                    "A table has one row on each line."
                )
            yield number, block
            number += len(block)
        yield number, [unfinished]

    def lines_at(self, numbers: Any) -> Iterator[str]:
        """The lines with these rising numbers, as far as the file has them."""
        for start, block in self.lines() if len(numbers) else ():
            first, stop = (bisect_left(numbers, n) for n in (start, start + len(block)))
            yield from (block[number - start] for number in map(int, numbers[first:stop]))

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


def _encoding(content: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly Latin text has a zero in every other byte.
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
