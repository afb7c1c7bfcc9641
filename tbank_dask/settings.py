"""Everything that decides a bank, declared once for the flags, the TOML keys and the API."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from tbank_dask.errors import InputError, flag
from tbank_dask.physics.boxes import Box, boxes
from tbank_dask.physics.chirp_times import ISCO_HZ_SOLAR_MASS
from tbank_dask.physics.own_model import OwnModel
from tbank_dask.physics.region import Region
from tbank_dask.physics.waveforms import ALIASES, INSPIRAL, SPINNING_DEFAULT, check_model

PN_ORDERS = {"twoPN": 2.0, "twoPointFivePN": 2.5, "threePN": 3.0, "threePointFivePN": 3.5}
NOISE_FILES = ("psd_file", "asd_file", "strain_file")
NOISE_SOURCES = ("psd_model", *NOISE_FILES)
STRAIN_KEYS = (
    "channel_name",
    "strain_duration",
    "psd_estimation",
    "psd_segment_length",
    "psd_segment_stride",
)
NOISE_KEYS = (*NOISE_SOURCES, "detector", "column", *STRAIN_KEYS)
DETECTOR_LABEL = re.compile(r"[A-Z]\d:")  # PyCBC's spelling of a detector's own file
# Under 0.8 a contour is no longer one closed curve; over 0.999 it is lost in float32 rounding.
MATCH_RANGE = (0.8, 0.999)
FREQUENCY_RANGE = (1e-5, 1e6)


def _option(group: str, kind: type, text: str, default: Any = None, **extra: Any) -> Any:
    return field(default=default, metadata={"group": group, "kind": kind, "help": text, **extra})


def _files(text: str) -> Any:
    return _option("noise", str, f"{text}; or H1:FILE L1:FILE", path=True, several=" ")


def _limit(text: str) -> Any:
    return _option("region", float, text)


def _spin(text: str) -> Any:
    return _option("spin", float, text)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The noise source, region, waveform, placement and Monte Carlo of a run.

    Each field is the flag of the same name. Masses are in solar masses, and `mass1` is the
    heavier body. Impossible settings raise `InputError`.
    """

    psd_model: str | None = _option("noise", str, "Virgo, aLIGO, or a LALSuite model's name")
    psd_file: str | None = _files("file of noise power, near 1e-46")
    asd_file: str | None = _files("file of noise amplitude, near 1e-23")
    strain_file: str | None = _files("file, folder or quoted glob of strain, as HDF5 or GWF")
    detector: str | None = _option(
        "noise", str, "detector to take from a file; H1,L1 takes their harmonic mean", several=","
    )
    column: int | None = _option("noise", int, "column to take from a table; frequency is 1")
    channel_name: str | None = _option(
        "noise", str, "channel of the strain, or one for each detector", several=" "
    )
    strain_duration: float | None = _option(
        "noise", float, "use only the newest seconds of strain (default all; in watch 2048)"
    )
    psd_estimation: str | None = _option(
        "noise",
        str,
        "how to average the strain's segments (default median)",
        choices=("median", "mean", "median-mean"),
    )
    psd_segment_length: float | None = _option("noise", float, "seconds in a segment (default 4)")
    psd_segment_stride: float | None = _option(
        "noise", float, "seconds from one segment to the next (default half a segment)"
    )

    min_mass: float | None = _limit("least mass of either body")
    max_mass: float | None = _limit("greatest mass of either body")
    min_mass1: float | None = _limit("least mass of the heavier body")
    max_mass1: float | None = _limit("greatest mass of the heavier body")
    min_mass2: float | None = _limit("least mass of the lighter body")
    max_mass2: float | None = _limit("greatest mass of the lighter body")
    min_total_mass: float | None = _limit("least total mass")
    max_total_mass: float | None = _limit("greatest total mass")
    min_chirp_mass: float | None = _limit("least chirp mass")
    max_chirp_mass: float | None = _limit("greatest chirp mass")
    min_eta: float | None = _limit("least symmetric mass ratio")
    max_eta: float | None = _limit("greatest symmetric mass ratio, at most 0.25")
    max_mass_ratio: float | None = _limit("greatest mass1/mass2, at least 1")

    max_bh_spin_mag: float | None = _spin("greatest size of a black hole's spin")
    max_ns_spin_mag: float | None = _spin("greatest size of a neutron star's spin")
    ns_bh_boundary_mass: float | None = _spin("mass of the lightest black hole (default 3)")
    min_spin1z: float | None = _spin("least spin of the heavier body")
    max_spin1z: float | None = _spin("greatest spin of the heavier body")
    min_spin2z: float | None = _spin("least spin of the lighter body")
    max_spin2z: float | None = _spin("greatest spin of the lighter body")

    approximant: str | None = _option(
        "waveform", str, "a frequency-domain model of LAL's (default with spin: IMRPhenomXAS)"
    )
    own_model: OwnModel | None = _option("python", OwnModel, "a model of your own", since=3)  # noqa: RUF009
    min_duration: float | None = _option(
        "waveform", float, "leave out binaries that merge sooner than this after --f-low, seconds"
    )
    max_duration: float | None = _option(
        "waveform", float, "start longer waveforms above --f-low, seconds"
    )
    f_low: float = _option("waveform", float, "start of the band, Hz", required=True)
    f_upper: float = _option("waveform", float, "end of the band, Hz", required=True)
    pn_order: float = _option("waveform", float, "phase order: 2, 2.5, 3, 3.5 or twoPN, …", 3.5)
    cutoff: str = _option(
        "waveform",
        str,
        "end waveforms at --f-upper, or at their innermost stable orbit if that is lower",
        "fixed",
        choices=("fixed", "isco"),
    )

    min_match: float = _option("placement", float, "match that every signal must reach", 0.97)
    method: str = _option(
        "placement", str, "how to place", "fitted", choices=("fitted", "variable", "simple")
    )
    sample_rate: float | None = _option(
        "placement", float, "shift in time by whole samples only, as a search does, Hz"
    )
    seed_bank: str | None = _option(
        "placement", str, "bank file or store whose templates are all kept", path=True
    )

    signals: int = _option("coverage", int, "random signals in each population", 10_000)
    seed: int = _option("coverage", int, "seed of the random signals", 0)
    max_share_below: float | None = _option(
        "coverage", float, "share of the signals that may be under the minimal match (default 0)"
    )
    whole_signals: bool | None = _option(
        "coverage", bool, "start every signal at --f-low, whatever its row or --max-duration says"
    )

    max_templates: int = _option("limits", int, "refuse a larger bank than this", 10_000_000)
    max_signals: int = _option("limits", int, "refuse more signals than this", 10_000_000)
    max_file_mb: float = _option("limits", float, "refuse input that unpacks to more MB", 500.0)

    def __post_init__(self) -> None:
        for option in fields(self):
            object.__setattr__(self, option.name, _typed(option, getattr(self, option.name)))
        self._check_values()
        self._check_model()
        self._check_band()

    @property
    def region(self) -> Region:
        """Not public: the region in chirp times."""
        return Region(self._given("region"), self.f_low)

    @property
    def boxes(self) -> list[Box]:
        """Not public: the region, cut where the spin limits jump."""
        others = {} if self.own_model is None else self.own_model.ranges
        return boxes(self._given("region"), self._given("spin"), others)

    @property
    def model(self) -> str | None:
        """Not public: LAL's model for this run, or None for the paper's own waveforms."""
        if self.own_model is not None:
            return self.own_model.name
        if self.approximant is not None:
            return self.approximant
        if self._given("spin").keys() - {"ns_bh_boundary_mass"}:
            return SPINNING_DEFAULT
        return INSPIRAL if self.min_duration or self.max_duration else None

    def _given(self, group: str) -> dict[str, Any]:
        return {key: value for key in keys_of(group) if (value := getattr(self, key)) is not None}

    def to_dict(self) -> dict[str, Any]:
        """The settings that have a value; `Settings(**result)` gives these settings again."""
        own = {} if self.own_model is None else {"own_model": self.own_model.to_dict()}
        return self.keywords() | own

    def keywords(self) -> dict[str, Any]:
        """Not public: the same, with the function of an own model, which JSON cannot hold."""
        values = {option.name: getattr(self, option.name) for option in fields(self)}
        return {key: value for key, value in values.items() if value is not None}

    def check_model(self) -> None:
        """Not public: refuse a model that LAL cannot make. This loads LAL."""
        if self.model is not None and self.own_model is None:
            check_model(self.model)

    def for_building(self) -> "Settings":
        """Not public. Without `max_duration`, a build's signals are whole unasked."""
        if self.whole_signals and self.max_duration is not None:
            raise InputError(
                "A bank with --max-duration is placed for signals that are cut as its templates "
                "are, so --whole-signals cannot go with it here. Drop one of the two. The summary "
                "gives the matches of whole signals anyway, and verify --whole-signals judges by "
                "them."
            )
        return replace(self, whole_signals=None) if self.whole_signals else self

    def _check_values(self) -> None:
        def require(key: str, holds: bool, rule: str) -> None:
            if not holds:
                raise InputError(f"{flag(key)} is {getattr(self, key):g}; it must be {rule}.")

        given = self.to_dict()
        sources = [flag(key) for key in NOISE_SOURCES if key in given]
        if len(sources) > 1:
            raise InputError(f"{' and '.join(sources)} each name a noise curve. Give only one.")
        if self.strain_file is None and (idle := [key for key in STRAIN_KEYS if key in given]):
            raise InputError(f"{flag(idle[0])} applies to strain. Give --strain-file, or drop it.")
        low, high = MATCH_RANGE
        require("min_match", low <= self.min_match <= high, f"from {low} to {high}, such as 0.97")
        require(
            "pn_order",
            self.pn_order in PN_ORDERS.values(),
            "2, 2.5, 3 or 3.5 (half of a phase order)",
        )
        for key, value in given.items():
            if key in ("seed", "min_eta"):
                require(key, value >= 0, "0 or more")
            elif key.endswith("_mag") or key == "max_share_below":
                require(key, 0 <= value <= 1, "from 0 to 1")
            elif key.endswith(("spin1z", "spin2z")):
                require(key, -1 <= value <= 1, "from -1 to 1")
            elif isinstance(value, int | float):
                require(key, value > 0, "above 0")
            twin = key.replace("min_", "max_")
            if twin != key and twin in given:
                require(key, value <= given[twin], f"at most {flag(twin)}, {given[twin]:g}")
        for key in ("min_eta", "max_eta"):
            require(key, given.get(key, 0) <= 0.25, "at most 0.25, the value for equal masses")
        require("max_mass_ratio", given.get("max_mass_ratio", 1) >= 1, "1 or more (mass1/mass2)")
        low, high = FREQUENCY_RANGE
        for key in ("f_low", "f_upper"):
            require(key, low <= given[key] <= high, f"from {low:g} to {high:g} Hz")
        require("f_low", self.f_low < self.f_upper, f"below --f-upper, {self.f_upper:g}")
        if self.sample_rate is not None and self.sample_rate < 2 * self.f_upper:
            raise InputError(
                f"--sample-rate is {self.sample_rate:g}; a search up to {self.f_upper:g} Hz "
                f"needs {2 * self.f_upper:g} or more. Raise it, or give --f-upper as half of it."
            )
        if self.signals > self.max_signals:
            raise InputError(
                f"--signals {self.signals:,} is over the limit of {self.max_signals:,}. "
                "Ask for fewer, or raise --max-signals."
            )

    def _check_model(self) -> None:
        if self.model is None:
            return
        self.region, self.boxes  # noqa: B018  (each refuses an empty region)
        plain = {"method": "fitted"}
        merges = ALIASES.get(self.model, self.model) != INSPIRAL
        for key, value in (
            plain | {"pn_order": 3.5, "cutoff": "fixed"} if merges else plain
        ).items():
            if getattr(self, key) != value:
                raise InputError(
                    f"{flag(key)} {getattr(self, key)} does not apply to a bank of LAL's "
                    f"{self.model} waveforms. Leave it out."
                )

    def _check_band(self) -> None:
        heaviest, allowed = self.region.max_total_mass(), ISCO_HZ_SOLAR_MASS / self.f_low
        inspiral = ALIASES.get(self.model or "", self.model) == INSPIRAL
        if (self.cutoff == "isco" or inspiral) and heaviest >= allowed:
            cause = "--cutoff isco" if self.cutoff == "isco" else INSPIRAL
            digits = 3 - math.floor(math.log10(allowed))
            works = math.floor(allowed * 10**digits) / 10**digits
            raise InputError(
                f"With {cause} a binary of {heaviest:.4g} solar masses ends at "
                f"{ISCO_HZ_SOLAR_MASS / heaviest:.4g} Hz, below --f-low {self.f_low:g}, and has no "
                f"waveform. The largest total mass that works is {works:g}: give "
                f"--max-total-mass {works:g} or less, or lower --f-low."
            )


def keys_of(group: str) -> tuple[str, ...]:
    """The settings under one heading of `--help`."""
    return tuple(option.name for option in fields(Settings) if option.metadata["group"] == group)


def setting(key: str, value: Any) -> Any:
    """One setting on its own, typed; its default if `value` is None."""
    return _typed(next(option for option in fields(Settings) if option.name == key), value)


def _typed(option: Field[Any], value: Any) -> Any:
    """`value` as the option's type. Text is accepted for numbers, since flags arrive as text."""
    name, about = flag(option.name), option.metadata
    if value is None:
        if about.get("required"):
            raise InputError(f"{name} is missing. Give the {about['help']}.")
        return option.default
    if about["kind"] is OwnModel:
        if not isinstance(value, OwnModel | Mapping):
            raise InputError(f"own_model is {value!r}; it must be an OwnModel.")
        return value if isinstance(value, OwnModel) else OwnModel.from_dict(value)
    if about["kind"] is bool:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} is {value!r}; it must be true or false, without quotes.")
        return True if value else None  # off has one value, so that equal runs have equal settings
    if about["kind"] is str:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        value = _joined(option, value) if "several" in about else value
        choices = about.get("choices")
        if not isinstance(value, str) or not value or (choices and value not in choices):
            raise InputError(f"{name} is {value!r}; it must be {' or '.join(choices or ['text'])}.")
        return value
    if option.name == "pn_order" and isinstance(value, str):
        value = PN_ORDERS.get(value, value)
    try:
        number = float(value) if isinstance(value, Real | str) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise InputError(f"{name} is {value!r}; it must be a finite number ({about['help']}).")
    if about["kind"] is float:
        return number
    if not number.is_integer():
        raise InputError(f"{name} is {value!r}; it must be a whole number.")
    return int(value) if isinstance(value, Integral) else int(number)


def _joined(option: Field[Any], value: Any) -> Any:
    """A list, or a mapping from detectors to files, as the one text that the flag would give."""
    parts = value
    by_detector = isinstance(value, Mapping) and "path" in option.metadata
    if by_detector and all(isinstance(path, str | os.PathLike) for path in value.values()):
        parts = [f"{detector}:{os.fspath(path)}" for detector, path in value.items()]
    if not isinstance(parts, list | tuple) or not all(isinstance(part, str) for part in parts):
        return value
    labelled = "path" in option.metadata and (len(parts) > 1 or parts is not value)
    if labelled and not all(DETECTOR_LABEL.match(part) for part in parts):
        raise InputError(
            f"{flag(option.name)} is {value!r}. Each file must have its detector, as in H1:FILE."
        )
    return option.metadata["several"].join(parts)
