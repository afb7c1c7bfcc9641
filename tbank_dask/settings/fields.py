"""Every setting, declared once for the flags, the TOML keys and the API."""

from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

from tbank_dask.physics.merger import MERGER
from tbank_dask.physics.models.own import OwnModel
from tbank_dask.settings.values import (
    FILTERS,
    FURTHER_GROUPS,
    UnstatedNumber,
    UnstatedText,
    typed,
)

MAX_FILE_MB = 5000.0  # 50 million templates with twelve columns


def _option(group: str, kind: type, text: str, default: Any = None, **extra: Any) -> Any:
    """`since` is the first store format whose readers know the setting."""
    return field(default=default, metadata={"group": group, "kind": kind, "help": text, **extra})


def _files(text: str) -> Any:
    return _option("noise", str, f"{text}; or H1:FILE L1:FILE", path=True, several=" ")


def _limit(text: str) -> Any:
    return _option("region", float, text)


def _spin(text: str) -> Any:
    return _option("spin", float, text)


def _further(text: str) -> Any:
    return _option(FURTHER_GROUPS[1], float, text, since=3)


@dataclass(frozen=True, kw_only=True)
class Fields:
    """Each is the flag of the same name."""

    psd_model: str | None = _option("noise", str, "Virgo, aLIGO, LISA, or a LALSuite model's name")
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

    min_lambda: float | None = _further("least tidal deformability of a neutron star")
    max_lambda: float | None = _further("greatest tidal deformability of a neutron star")
    min_lambda1: float | None = _further("least tidal deformability of the heavier body")
    max_lambda1: float | None = _further("greatest tidal deformability of the heavier body")
    min_lambda2: float | None = _further("least tidal deformability of the lighter body")
    max_lambda2: float | None = _further("greatest tidal deformability of the lighter body")
    min_eccentricity: float | None = _further("least eccentricity at --f-ref")
    max_eccentricity: float | None = _further("greatest eccentricity at --f-ref")

    filter: str | None = _option(
        "precession",
        str,
        "how a search filters precessing templates; limits on spin then bound each spin's size",
        since=4,
        choices=FILTERS,
    )
    max_harmonics: int | None = _option(
        "precession", int, "most harmonics of a template, from 1 to 5 (default 3)", since=4
    )
    min_bh_spin_mag: float | None = _option(
        "precession", float, "least size of a black hole's spin", since=4
    )

    constraint: str | None = _option(
        "rules",
        str,
        "a condition that every binary meets, such as 'remnant_mass > 0'; may be repeated",
        since=3,
        repeated=True,
        metavar="CONDITION",
    )
    equal_spins: bool | None = _option(
        "rules",
        bool,
        "give both bodies one spin, over all the effective spins that their limits allow",
        since=3,
    )

    approximant: str | None = _option(
        "waveform",
        str,
        f"a frequency-domain model of LAL's (default with spin, or where the merger matters: "
        f"{MERGER}), or a rule such as 'SPAtmplt:mtotal<4 IMRPhenomD:else'",
    )
    own_model: OwnModel | None = _option("python", OwnModel, "a model of your own", since=3)  # noqa: RUF009
    min_duration: float | None = _option(
        "waveform", float, "least duration of a template; briefer binaries are left out, seconds"
    )
    short_templates: bool | None = _option(
        "python", bool, "let templates last less than min_duration, as in store formats 1 to 3"
    )
    max_duration: float | None = _option(
        "waveform", float, "start longer waveforms above --f-low, seconds"
    )
    optimize_flow: float | None = _option(
        "waveform", float, "start each waveform as high as keeps this share of its range", since=3
    )
    f_ref: float | None = _option(
        "waveform", float, "where eccentricity is given, Hz (default --f-low)", since=3
    )
    f_low: float = _option("waveform", float, "start of the band, Hz", required=True)
    f_upper: float = _option("waveform", float, "end of the band, Hz", required=True)
    pn_order: float = _option(
        "waveform", float, "phase order: 2, 2.5, 3, 3.5 or twoPN, …", UnstatedNumber(3.5)
    )
    cutoff: str = _option(
        "waveform",
        str,
        "end waveforms at --f-upper, or at their innermost stable orbit if that is lower",
        UnstatedText("fixed"),
        choices=("fixed", "isco"),
    )

    min_match: float = _option(
        "placement",
        float,
        "match that every signal must reach, or a rule such as '0.99:mtotal>50 0.97:else'",
        0.97,
    )
    min_match_rule: str | None = _option("python", str, "the rule that min_match gave", since=3)
    method: str = _option(
        "placement",
        str,
        "how to place inspirals without spin",
        UnstatedText("fitted"),
        choices=("fitted", "variable", "simple"),
    )
    sample_rate: float | None = _option(
        "placement", float, "shift in time by whole samples only, as a search does, Hz"
    )
    seed_bank: str | None = _option(
        "placement", str, "bank file or store whose templates are all kept", path=True
    )
    signal_file: str | None = _option(
        "placement",
        str,
        "your own signals, in place of a region: XML, HDF5, CSV",
        path=True,
        since=4,
    )
    signal_approximant: str | None = _option(
        "placement",
        str,
        "the signals' model (default: their file's, --approximant, or the templates')",
        since=4,
    )

    signals: int = _option("coverage", int, "random signals in each population", 10_000)
    seed: int = _option("coverage", int, "seed of the random signals", 0)
    max_share_below: float | None = _option(
        "coverage", float, "share of the signals that may be under the minimal match (default 0)"
    )
    min_effective_fitting_factor: float | None = _option(
        "coverage",
        float,
        "in place of that, the effective fitting factor to reach (default with --filter 0.99)",
        since=4,
        metavar="MATCH",
    )
    max_filters: int | None = _option(
        "coverage", int, "in place of those, the filters with which to keep most volume", since=4
    )
    whole_signals: bool | None = _option(
        "coverage",
        bool,
        "start every signal at --f-low, however late its template starts (default)",
        since=3,
    )
    # With no `since`: a release that lacks this setting cuts its signals anyway.
    cut_signals: bool | None = _option(
        "coverage", bool, "start each signal as late as its template or its row does, as sbank does"
    )

    max_templates: int = _option("limits", int, "refuse a larger bank than this", 50_000_000)
    max_signals: int = _option("limits", int, "refuse more signals than this", 10_000_000)
    max_file_mb: float = _option(
        "limits", float, "refuse input that unpacks to more MB", MAX_FILE_MB
    )


@cache
def keys_of(*groups: str) -> tuple[str, ...]:
    """The settings under these headings of `--help`."""
    return tuple(option.name for option in fields(Fields) if option.metadata["group"] in groups)


def setting(key: str, value: Any) -> Any:
    """One setting on its own, typed; its default if `value` is None."""
    return typed(next(option for option in fields(Fields) if option.name == key), value)
