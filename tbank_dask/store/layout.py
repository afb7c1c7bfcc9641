"""Format 1: how one version of a bank is laid out as Zarr groups, and its checksums.

Stores outlive releases. A release may add arrays, attributes and settings, which older readers
pass over; any change to the meaning of what is here needs a new `FORMAT_VERSION`.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import STAGES, Bank, Sample, Seeds, Templates
from tbank_dask.settings import Settings
from tbank_dask.store.backends import Files

FORMAT_NAME = "tbank-dask"
FORMAT_VERSION = 1
NODE = "zarr.json"
CHUNK_ROWS = 2**20
WRITE_BYTES = 2**26  # encoded chunks held in memory before they are written


class DamagedError(InputError):
    """Part of a store is missing, or is not what was written."""


class Column(NamedTuple):
    dtype: str
    units: str
    long_name: str
    inner: tuple[str, ...] = ()  # the dimensions after the first


_MASSES = {
    "mass1": Column("<f8", "solMass", "mass of the heavier body"),
    "mass2": Column("<f8", "solMass", "mass of the lighter body"),
}
_PLACE = {
    "tau0": Column("<f8", "s", "Newtonian chirp time from f_low"),
    "tau3": Column("<f8", "s", "1.5PN chirp time from f_low"),
    "ellipse": Column(
        "<f8", "s-2", "e0 dtau0^2 + 2 e1 dtau0 dtau3 + e2 dtau3^2 = 1", ("coefficient",)
    ),
}
_SAMPLE = {**_MASSES, "match": Column("<f8", "1", "best exact match in the bank")}
_STAGE_NAMES = ", ".join(f"{number} {name}" for number, name in enumerate(STAGES))
LAYOUT = {
    "templates": {
        **_MASSES,
        **_PLACE,
        "stage": Column("<i1", "1", f"stage that placed it: {_STAGE_NAMES}"),
        "line": Column("<i8", "1", "line that placed it, or -1"),
    },
    "seeds": {
        **_PLACE,
        "contour": Column("<f8", "1", "isomatch radius in units of the ellipse", ("angle",)),
        "step": Column("<i8", "1", "refinement step that added it"),
        "triangles": Column("<i8", "1", "seed at each corner", ("corner",)),
    },
    "noise": {
        "frequency": Column("<f8", "Hz", "frequency"),
        "psd": Column("<f8", "Hz-1", "one-sided power spectral density"),
    },
    "coverage": _SAMPLE,
    "holes": _SAMPLE,
}
FIRST_DIMENSION = {
    "templates": "template",
    "seeds": "seed",
    "seeds/triangles": "triangle",
    "noise": "frequency",
    "coverage": "signal",
    "holes": "hole",
}


def group(attributes: dict[str, Any] | None = None) -> bytes:
    """The content of a Zarr group's one file. It is plain JSON, so that it can be swapped whole."""
    node = {"zarr_format": 3, "node_type": "group", "attributes": attributes or {}}
    return json.dumps(node, indent=1).encode()


def attributes_of(content: bytes | None) -> dict[str, Any] | None:
    """The attributes in a group's file, or None if it is absent or is no such file."""
    try:
        attributes = json.loads(content or b"").get("attributes", {})
    except (ValueError, AttributeError):
        return None
    return attributes if isinstance(attributes, dict) else None


def write_version(files: Files, folder: str, bank: Bank) -> None:
    """The folder's own group file comes last: until it is there, the version does not exist."""
    checksums: dict[str, str] = {}
    waiting = {f"{folder}/{part}/{NODE}": group() for part in LAYOUT}
    for key, content in _encode(bank):
        checksums[key] = _digest(content)
        waiting[f"{folder}/{key}"] = content
        if sum(map(len, waiting.values())) > WRITE_BYTES:
            files.fill(waiting)
            waiting = {}
    files.fill(waiting)
    attributes = {
        "created": bank.created,
        "settings": bank.settings.to_dict(),
        "noise_name": bank.noise.name,
        "proper_volume": float(bank.proper_volume),
        "stage_times": [[stage, float(time)] for stage, time in bank.stage_times.items()],
        "packages": bank.packages,
        "checksums": checksums,
    }
    files.replace(f"{folder}/{NODE}", group({**attributes, "checksum": _seal(attributes)}))


def read_version(files: Files, folder: str, version: int) -> Bank:
    """Raises `DamagedError` with the name of the first file that is missing or changed."""
    attributes = attributes_of(*files.read([f"{folder}/{NODE}"]))
    if attributes is None or attributes.pop("checksum", None) != _seal(attributes):
        raise DamagedError(f"{folder}/{NODE} is missing or does not match its checksum")
    parts = {
        part: {
            name: _decode(files, folder, f"{part}/{name}/", attributes["checksums"])
            for name in columns
        }
        for part, columns in LAYOUT.items()
    }
    settings = _stored_settings(attributes["settings"])
    parts["templates"]["f_lower"] = np.full(len(parts["templates"]["mass1"]), settings.f_low)
    return Bank(
        settings=settings,
        noise=NoiseCurve(**parts["noise"], name=attributes["noise_name"]),
        templates=Templates(**parts["templates"]),
        seeds=Seeds(**parts["seeds"]),
        coverage=Sample(**parts["coverage"]),
        holes=Sample(**parts["holes"]),
        proper_volume=attributes["proper_volume"],
        stage_times=dict(attributes["stage_times"]),
        packages=attributes["packages"],
        created=attributes["created"],
        version=version,
    )


def _encode(bank: Bank) -> Iterator[tuple[str, bytes]]:
    """The files of each array, made in memory so that the bytes summed are the bytes written."""
    import zarr
    from zarr.codecs import ZstdCodec

    for part, columns in LAYOUT.items():
        for name, column in columns.items():
            path = f"{part}/{name}"
            values = np.asarray(getattr(getattr(bank, part), name), column.dtype)
            encoded: dict[str, Any] = {}
            zarr.create_array(
                encoded,
                data=values,
                chunks=tuple(int(np.clip(size, 1, CHUNK_ROWS)) for size in values.shape),
                # Other Zarr readers take a lost chunk for the fill value: make it unmistakable.
                fill_value=np.nan if values.dtype.kind == "f" else np.iinfo(values.dtype).min,
                compressors=ZstdCodec(level=1, checksum=True),
                chunk_key_encoding={"name": "default", "separator": "."},
                dimension_names=(FIRST_DIMENSION.get(path, FIRST_DIMENSION[part]), *column.inner),
                attributes={"units": column.units, "long_name": column.long_name},
                zarr_format=3,
            )
            yield from ((f"{path}/{key}", data.to_bytes()) for key, data in encoded.items())


def _decode(files: Files, folder: str, prefix: str, checksums: dict[str, str]) -> Any:
    import zarr
    from zarr.buffer.cpu import Buffer

    keys = [key for key in checksums if key.startswith(prefix)]
    encoded: dict[str, Any] = {}
    for key, content in zip(keys, files.read([f"{folder}/{key}" for key in keys]), strict=True):
        if content is None:
            raise DamagedError(f"{folder}/{key} is missing")
        if _digest(content) != checksums[key]:
            raise DamagedError(f"{folder}/{key} does not match its checksum")
        encoded[key.removeprefix(prefix)] = Buffer.from_bytes(content)
    return zarr.open_array(encoded, mode="r", zarr_format=3)[...]


def _stored_settings(stored: dict[str, Any]) -> Settings:
    """Skips today's checks: these settings passed those of the release that wrote them."""
    settings = object.__new__(Settings)
    for option in fields(Settings):
        object.__setattr__(settings, option.name, stored.get(option.name, option.default))
    return settings


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _seal(attributes: dict[str, Any]) -> str:
    return _digest(json.dumps(attributes, sort_keys=True, separators=(",", ":")).encode())
