"""How one version of a bank is laid out as Zarr groups, and its checksums.

Stores outlive releases. A release may add arrays, attributes and settings, which older readers
pass over; any change to the meaning of what is here needs a new `FORMAT_VERSION`.

Format 1 holds the paper's waveforms: no spin, and one band for all. Format 2 holds LAL's, with
aligned spins, and tides on kept templates. Format 3 holds any further parameters, and the settings
that say so. In format 4, `min_duration` also bounds the exported durations, and templates may
precess or be chosen for listed signals. A version is written in the lowest format that holds it, so
older releases read all that they can.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.store.backends import Files
from tbank_dask.physics.binaries.parameters import DECLARED, FREQUENCIES, OF_HARMONICS
from tbank_dask.physics.models.own import OwnModel
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import KEPT, STAGES, Bank, Sample, Seeds, Templates
from tbank_dask.settings import Settings, from_record

FORMAT_NAME = "tbank-dask"
FORMAT_VERSION = 4  # the newest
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


def _parameters(*names: str) -> dict[str, Column]:
    """As they are declared, unless they are those of a user's own model."""
    return {
        name: Column("<i1" if each in OF_HARMONICS else "<f8", each.units, each.meaning)
        if (each := DECLARED.get(name))
        else Column("<f8", "", "parameter of the bank's own model")
        for name in names
    }


_MASSES, _SPINS = _parameters("mass1", "mass2"), _parameters("spin1z", "spin2z")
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
    "unequal_spins": _SAMPLE,  # only in a bank with `equal_spins`
}
ADDED_IN_2 = {
    "templates": {**_SPINS, **_parameters("f_lower")},
    "coverage": _SPINS,
    "holes": _SPINS,
    "unequal_spins": _SPINS,
}
_MODEL = {"approximant": Column("<i2", "1", "its own model, in the version's list `approximants`")}
_BEST = {
    "template": Column("<i8", "1", "row of the template that gives the match, or -1"),
    "whole_match": Column("<f8", "1", "best exact match of the same signal, started at f_low"),
    "optimal_snr": Column("<f8", "1", "the signal's own, at its distance or at 1 Mpc"),
    "min_match": Column("<f8", "1", "minimal match of the signal's zone, where a rule sets it"),
}
# Each is left out where it holds only what its record would fill in.
OPTIONAL = {
    "templates": {
        "template_id": Column("<i8", "1", "id that stays with it; if absent, the row"),
        **_parameters("lambda1", "lambda2", "f_final"),
        **_MODEL,
        "template_hash": Column("<i8", "1", "its hash in the bank that it came from, or 0"),
    },
    "coverage": _BEST | _MODEL,
    "holes": _BEST,
    "unequal_spins": _BEST,
}
_NONE, _NO_ROWS = np.empty(0), np.empty((0, 0))
NO_MESH = Seeds(_NONE, _NONE, _NO_ROWS, _NO_ROWS, np.empty(0, int), np.empty((0, 3), int))
FIRST_DIMENSION = {
    "templates": "template",
    "seeds": "seed",
    "seeds/triangles": "triangle",
    "noise": "frequency",
    "coverage": "signal",
    "holes": "hole",
    "unequal_spins": "signal",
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


def format_of(bank: Bank) -> int:
    """The lowest format that holds all of `bank`."""
    templates = bank.templates
    needed = [
        option.metadata.get("since", 1)
        for option in fields(Settings)
        if getattr(bank.settings, option.name) is not None
    ]
    lasts = bank.settings.min_duration is not None and not bank.settings.short_templates
    if lasts or max(needed) == 4:
        return 4
    if max(needed) == 3 or bank.settings.model_rule or _further(bank):
        return 3
    plain = (
        bank.settings.model is None
        and not (templates.spin1z.any() or templates.spin2z.any() or KEPT in templates.stage)
        and np.isin(templates.f_lower, (0, bank.settings.f_low)).all()
        and not any(_holds_something(templates, name) for name in OPTIONAL["templates"])
    )
    return 1 if plain else 2


def format_in(node: bytes | None) -> int:
    """The format of a version, from its group's file. Those of format 1 do not state it."""
    number = (attributes_of(node) or {}).get("format_version")
    return number if isinstance(number, int) else 1


def check_format(number: Any, subject: str) -> None:
    if number not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{subject} is in store format {number}, and this release knows only formats 1 to "
            f"{FORMAT_VERSION}. Upgrade tbank-dask to use it."
        )


def write_version(files: Files, folder: str, bank: Bank) -> None:
    """The folder's own group file comes last: until it is there, the version does not exist."""
    checksums: dict[str, str] = {}
    records = _records(bank)
    models = sorted({*bank.templates.model_counts(), *records["coverage"].model_counts()})
    waiting = {f"{folder}/{part}/{NODE}": group() for part in records}
    for key, content in _encode(bank, models):
        checksums[key] = _digest(content)
        waiting[f"{folder}/{key}"] = content
        if sum(map(len, waiting.values())) > WRITE_BYTES:
            files.fill(waiting)
            waiting = {}
    files.fill(waiting)
    attributes: dict[str, Any] = {
        "created": bank.created,
        "settings": bank.settings.to_record(),
        "noise_name": bank.noise.name,
        "proper_volume": float(bank.proper_volume),
        "stage_times": [[stage, float(time)] for stage, time in bank.stage_times.items()],
        "packages": bank.packages,
        "checksums": checksums,
    }
    if (number := format_of(bank)) > 1:
        attributes |= {"format_version": number, "approximant": bank.settings.model}
        attributes |= {"approximants": models} if any(models) else {}
        attributes |= {"parameters": _further(bank)} if number > 2 else {}
    files.replace(f"{folder}/{NODE}", group({**attributes, "checksum": _seal(attributes)}))


def read_version(files: Files, folder: str, version: int) -> Bank:
    """Raises `DamagedError` with the name of the first file that is missing or changed."""
    [node] = files.read([f"{folder}/{NODE}"])
    attributes, number = attributes_of(node), format_in(node)
    check_format(number, f"Version {version}")
    if attributes is None or attributes.pop("checksum", None) != _seal(attributes):
        raise DamagedError(f"{folder}/{NODE} is missing or does not match its checksum")
    checksums = attributes["checksums"]
    parts = {
        part: {
            name: _decode(files, folder, f"{part}/{name}/", checksums)
            for name in _columns(part, number, attributes.get("parameters", {}))
            if name not in OPTIONAL.get(part, {}) or f"{part}/{name}/{NODE}" in checksums
        }
        for part in LAYOUT
        if part != "unequal_spins" or f"{part}/match/{NODE}" in checksums
    }
    settings, templates = _stored_settings(attributes), parts["templates"]
    if "f_lower" not in templates:
        templates["f_lower"] = np.full(len(templates["mass1"]), settings.f_low)
    for table in parts.values():
        if "approximant" in table:
            table["approximant"] = np.array(attributes["approximants"])[table["approximant"]]
    return Bank(
        settings=settings,
        noise=NoiseCurve(**parts["noise"], name=attributes["noise_name"]),
        templates=Templates(**parts["templates"]),
        seeds=Seeds(**parts["seeds"]) if len(parts["seeds"]["tau0"]) else None,
        coverage=Sample(**parts["coverage"]),
        holes=Sample(**parts["holes"]),
        proper_volume=attributes["proper_volume"],
        stage_times=dict(attributes["stage_times"]),
        packages=attributes["packages"],
        created=attributes["created"],
        version=version,
        unequal_spins=Sample(**parts["unequal_spins"]) if "unequal_spins" in parts else None,
    )


def _records(bank: Bank) -> dict[str, Any]:
    """By their groups."""
    records = {part: getattr(bank, part) for part in LAYOUT} | {"seeds": bank.seeds or NO_MESH}
    if not bank.settings.is_sampled:  # whose signals have the model of the settings
        records["coverage"] = bank.coverage.with_columns(approximant=None)
    return {part: record for part, record in records.items() if record is not None}


def _columns(part: str, number: int, further: dict[str, list[str]]) -> dict[str, Column]:
    added = ADDED_IN_2.get(part, {}) if number > 1 else {}
    return LAYOUT[part] | added | OPTIONAL.get(part, {}) | _parameters(*further.get(part, ()))


def _further(bank: Bank) -> dict[str, list[str]]:
    """For each table of binaries that has any, the parameters that format 2 has no array for."""
    found = {}
    for part, table in _records(bank).items():
        if part in ADDED_IN_2:
            names = [*table.further, *["f_ref"] * table.has("eccentricity")]
            if bank.settings.is_sampled:
                names += [each.name for each in FREQUENCIES if table.has(each.name)]
            held = OPTIONAL[part] | ADDED_IN_2[part]
            found[part] = [name for name in dict.fromkeys(names) if name not in held]
    return {part: names for part, names in found.items() if names}


def _holds_something(table: Templates | Sample, name: str) -> bool:
    if name == "template_id":
        return bool((table.template_id != np.arange(len(table))).any())
    return table.has(name)


def _encode(bank: Bank, models: list[str]) -> Iterator[tuple[str, bytes]]:
    """The files of each array, made in memory so that the bytes summed are the bytes written."""
    import zarr
    from zarr.codecs import ZstdCodec

    number, further = format_of(bank), _further(bank)
    for part, record in _records(bank).items():
        for name, column in _columns(part, number, further).items():
            if name in OPTIONAL.get(part, {}) and not _holds_something(record, name):
                continue
            path, values = f"{part}/{name}", getattr(record, name)
            if name == "approximant":  # Zarr 3 has no settled type for text
                values = np.searchsorted(models, values)
            values = np.asarray(values, column.dtype)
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


def _stored_settings(attributes: dict[str, Any]) -> Settings:
    """Skips today's checks: these settings passed those of the release that wrote them."""
    settings, stored = object.__new__(Settings), from_record(attributes["settings"])
    if "min_duration" in stored and attributes.get("format_version", 1) < 4:
        stored["short_templates"] = True
    if "own_model" in stored:
        stored = {**stored, "own_model": OwnModel.from_dict(stored["own_model"])}
    for option in fields(Settings):
        object.__setattr__(settings, option.name, stored.get(option.name, option.default))
    if (model := attributes.get("approximant")) != settings.model:  # its release's default
        object.__setattr__(settings, "approximant", model)
    return settings


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _seal(attributes: dict[str, Any]) -> str:
    """From format 2 on, the number is summed first. The first release looks for a format only at
    the root, which lags a new version by a moment, so this makes it refuse the version even then.
    """
    text = json.dumps(attributes, sort_keys=True, separators=(",", ":"))
    return _digest(f"{attributes.get('format_version', '')}{text}".encode())
