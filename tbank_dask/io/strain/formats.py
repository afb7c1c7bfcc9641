"""Strain in files: GWOSC, GWpy and PyCBC HDF5, and GWF. Samples are read only when asked for."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tbank_dask.errors import InputError, require
from tbank_dask.io.files.input_file import GWF_MAGIC, HDF5_MAGIC, Source, open_source
from tbank_dask.io.files.patterns import is_pattern, matching_files
from tbank_dask.io.files.run_file import STRAIN_SUFFIXES
from tbank_dask.io.noise.hdf5 import runs_over_time, text_of
from tbank_dask.numerics.arrays import Floats

BLOCK = 2**18  # samples read at a time
GWF_END_BYTES = range(40, 65)  # the length of the record that closes a GWF file, in any version


class NotStrainError(InputError):
    """A channel that does not hold real numbers, as a quality mask does not."""


@dataclass(frozen=True)
class Piece:
    """`size` samples from GPS time `start`. `read(first, stop)` gives some of them, in blocks."""

    path: Path
    start: float
    rate: float
    size: int
    read: Callable[[int, int], Iterator[Floats]]


Channels = dict[str, Callable[[], list[Piece]]]  # by name


def strain_paths(pattern: str) -> list[str]:
    """A file, the matches of a glob, or the strain files in a folder."""
    if os.path.isdir(pattern):
        paths = matching_files(os.path.join(pattern, "*"))
        if paths := [path for path in paths if path.lower().endswith(STRAIN_SUFFIXES)]:
            return paths
        raise InputError(
            f"The folder {pattern} has no file that ends in {', '.join(STRAIN_SUFFIXES)}. "
            "Check --strain-file."
        )
    if not is_pattern(pattern):
        return [pattern]
    if paths := matching_files(pattern):
        return paths
    raise InputError(f"No file matches {pattern}. Check the pattern of --strain-file.")


def channels_in(path: str, max_mb: float) -> Channels:
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is not a plain file. Strain is read twice, so save it first.")
    source = open_source(path, max_mb)
    if source.format == "hdf5":
        return _hdf5_channels(source)
    if (source.content or HDF5_MAGIC).startswith(GWF_MAGIC):
        return _gwf_channels(source)
    raise InputError(
        f"{path} is neither HDF5 nor GWF, which --strain-file reads. If it is a noise curve, give "
        "it with --psd-file or --asd-file."
    )


def _hdf5_channels(source: Source) -> Channels:
    channels: Channels = {}

    def collect(path: str, item: Any) -> None:
        # GWOSC's quality masks run over time too, but are integers.
        if getattr(item, "ndim", 0) != 1 or item.dtype.kind != "f" or not runs_over_time(item):
            return
        about, name = item.attrs, text_of(item.attrs.get("name", path))
        if "Xspacing" in about and "meta/Detector" in file:
            name = f"{text_of(file['meta/Detector'][()])}:{path}"
        step = float(next(about[key] for key in ("Xspacing", "delta_t", "dx") if key in about))
        start = next((about[key] for key in ("Xstart", "start_time", "x0") if key in about), 0)
        source.check_size(8 * math.prod(item.chunks or ()))
        read = partial(_read_hdf5, source.path, source.max_mb, path)
        piece = _piece(source, float(start), step, len(item), read)
        pieces.setdefault(name, []).append(piece)
        channels[name] = pieces[name].copy

    pieces: dict[str, list[Piece]] = {}
    with source.hdf5() as file:
        file.visititems(collect)
    if not channels:
        raise InputError(
            f"{source.path} has no GWOSC, GWpy or PyCBC time series. If it is a noise curve, give "
            "it with --psd-file or --asd-file."
        )
    return channels


def _read_hdf5(path: Path, max_mb: float, name: str, first: int, stop: int) -> Iterator[Floats]:
    with open_source(path, max_mb).hdf5() as file:
        dataset = file[name]
        step = max(BLOCK, *dataset.chunks or [0])  # a larger chunk would be unpacked for each block
        for at in range(first, stop, step):
            yield from _blocks(dataset[at : min(at + step, stop)])


def _gwf_channels(source: Source) -> Channels:
    _check_gwf_is_whole(source.path)
    frames, path = require("lalframe"), str(source.path)
    with source.parsing("GWF"):
        frames.FrFileOpenURL(path)  # unlike the next call, this reports a file that it cannot use
        file = frames.FrameUFrFileOpen(path, "r")
        contents = frames.FrameUFrTOCRead(file)
        names = [
            getattr(frames, f"FrameUFrTOCQuery{kind}Name")(contents, at)
            for kind in ("Proc", "Adc", "Sim")
            for at in range(getattr(frames, f"FrameUFrTOCQuery{kind}N")(contents))
        ]
    return {name: partial(_gwf_pieces, source, name) for name in names}


def _check_gwf_is_whole(path: Path) -> None:
    """LAL crashes on a file that lacks its closing record, which starts with its own length."""
    with open(path, "rb") as file:
        if not file.read(len(GWF_MAGIC)).startswith(GWF_MAGIC):
            raise InputError(f"{path} is a compressed GWF file. Unpack it.")
        file.seek(max(0, os.path.getsize(path) - GWF_END_BYTES[-1]))
        end = file.read()
    for size in GWF_END_BYTES:
        if end[-size:].startswith((size.to_bytes(8, "little"), size.to_bytes(8, "big"))):
            return
    raise InputError(f"{path} cannot be read as GWF: it has no end. Is it complete?")


def _gwf_pieces(source: Source, name: str) -> list[Piece]:
    """A piece for each frame. LAL reads a frame whole."""
    frames, lal = require("lalframe"), require("lal")
    kinds = {lal.D_TYPE_CODE: "REAL8", lal.S_TYPE_CODE: "REAL4"}

    def read(kind: str, frame: int, first: int, stop: int) -> Iterator[Floats]:
        with source.parsing("GWF"):
            file = frames.FrFileOpenURL(str(source.path))
            series = getattr(frames, f"FrFileRead{kind}TimeSeries")(file, name, frame)
        yield from _blocks(series.data.data[first:stop])

    pieces = []
    with source.parsing("GWF"):
        file = frames.FrFileOpenURL(str(source.path))
        for frame in range(frames.FrFileQueryNFrame(file)):
            if not (kind := kinds.get(frames.FrFileQueryChanType(file, name, frame))):
                raise NotStrainError(
                    f"{name} in {source.path} is not strain. Check --channel-name."
                )
            size = frames.FrFileQueryChanVectorLength(file, name, frame)
            source.check_size(8 * size)
            about = getattr(frames, f"FrFileRead{kind}TimeSeriesMetadata")(file, name, frame)
            reader = partial(read, kind, frame)
            pieces.append(_piece(source, float(about.epoch), about.deltaT, size, reader))
    return pieces


def _piece(source: Source, start: float, step: float, size: int, read: Any) -> Piece:
    if not (0 < step < math.inf and math.isfinite(start)):
        raise InputError(
            f"{source.path} starts at {start:g} s, in steps of {step:g} s. Correct it."
        )
    return Piece(source.path, start, float(f"{1 / step:.10g}"), size, read)


def _blocks(samples: Floats) -> Iterator[Floats]:
    for at in range(0, len(samples), BLOCK):
        yield samples[at : at + BLOCK].astype(float)
