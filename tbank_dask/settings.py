"""Everything that decides a bank, declared once for the flags, the TOML keys and the API."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from tbank_dask.errors import InputError
from tbank_dask.physics.boxes import boxes
from tbank_dask.physics.conditions import Rule, is_rule, parse_condition, parse_rule
from tbank_dask.physics.limits import check_limits
from tbank_dask.physics.merger import MERGER
from tbank_dask.physics.models.effects import check_spans
from tbank_dask.physics.models.names import ECCENTRIC, INSPIRAL, lal_models
from tbank_dask.physics.models.templates import check_model
from tbank_dask.physics.own_model import OwnModel
from tbank_dask.physics.region import Region
from tbank_dask.physics.zones import Cut, Zone, zones
from tbank_dask.setting_checks import check_settings
from tbank_dask.setting_values import (
    FURTHER_GROUPS,
    PAPER_KEYS,
    Unstated,
    UnstatedNumber,
    UnstatedText,
    joined_conditions,
    read_match_rule,
    typed,
)

MAX_FILE_MB = 5000.0  # 50 million templates with twelve columns
# With any of these, a run takes LAL's waveforms even without spin.
BEYOND_THE_PLANE = ("min_duration", "max_duration", "constraint", "min_match_rule", "optimize_flow")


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
class Settings:
    """The noise source, region, waveform, placement and Monte Carlo of a run.

    Each field is the flag of the same name. Masses are in solar masses, and `mass1` is the
    heavier body. Impossible settings raise `InputError`.

    `min_match` may be given as a rule. It then holds the rule's lowest match, and `min_match_rule`
    the rule.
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

    min_lambda: float | None = _further("least tidal deformability of a neutron star")
    max_lambda: float | None = _further("greatest tidal deformability of a neutron star")
    min_lambda1: float | None = _further("least tidal deformability of the heavier body")
    max_lambda1: float | None = _further("greatest tidal deformability of the heavier body")
    min_lambda2: float | None = _further("least tidal deformability of the lighter body")
    max_lambda2: float | None = _further("greatest tidal deformability of the lighter body")
    min_eccentricity: float | None = _further("least eccentricity at --f-ref")
    max_eccentricity: float | None = _further("greatest eccentricity at --f-ref")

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

    signals: int = _option("coverage", int, "random signals in each population", 10_000)
    seed: int = _option("coverage", int, "seed of the random signals", 0)
    max_share_below: float | None = _option(
        "coverage", float, "share of the signals that may be under the minimal match (default 0)"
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

    def __post_init__(self) -> None:
        for option in fields(self):
            if not isinstance(value := getattr(self, option.name), Unstated):
                object.__setattr__(self, option.name, typed(option, value))
        self._read_rules()
        check_settings(self)

    @property
    def region(self) -> Region:
        """Not public: the region's masses, in chirp times."""
        limits = self.given("region") if self.constraint is None else self.cut.limits
        return Region(limits, self.f_low)

    @property
    def cut(self) -> Cut:
        """Not public: the region, as boxes and what is left of its constraints."""
        limits, own = self.given("region"), {} if self.own_model is None else self.own_model.ranges
        check_limits(limits)
        whole = Cut(
            limits, boxes(limits, self.given(*FURTHER_GROUPS), own), (), bool(self.equal_spins)
        )
        if self.constraint is None:
            return whole
        cut = whole.by(parse_condition(self.constraint, "--constraint", self._own_names).clauses())
        if not cut.boxes:
            raise InputError(
                f"The region is empty: no binary in it meets --constraint '{self.constraint}'. "
                "Relax that, or widen the limits."
            )
        return cut

    @property
    def zones(self) -> list[Zone]:
        """Not public: the parts of the region that each have one match and one model."""
        return zones(
            self.cut, self.match_rule or self.min_match, self.model_rule or str(self.model)
        )

    @property
    def match_rule(self) -> Rule | None:
        """Not public."""
        return self.rule_in(self.min_match_rule, "--min-match")

    @property
    def model_rule(self) -> Rule | None:
        """Not public."""
        return self.rule_in(self.approximant, "--approximant")

    @property
    def model(self) -> str | None:
        """Not public: the run's model, or its rule's last; None for the paper's own waveforms.

        While `model_is_open`, it is the model if the merger does not matter.
        """
        if self.own_model is not None:
            return self.own_model.name
        if self.approximant is not None:
            return rule.values[-1] if (rule := self.model_rule) else self.approximant
        if self.max_eccentricity:
            return ECCENTRIC
        if any(value for key, value in self.given(FURTHER_GROUPS[1]).items() if "lambda" in key):
            return INSPIRAL
        if self.given("spin").keys() - {"ns_bh_boundary_mass"}:
            return MERGER
        return INSPIRAL if any(getattr(self, key) for key in BEYOND_THE_PLANE) else None

    @property
    def model_is_open(self) -> bool:
        """Not public: whether the noise curve is yet to decide between an inspiral and a merger."""
        asked = not all(isinstance(getattr(self, key), Unstated) for key in PAPER_KEYS)
        further = any(self.given(FURTHER_GROUPS[1]).values())
        return not (asked or further or self.approximant) and self.model in (None, INSPIRAL)

    @property
    def starts_late(self) -> bool:
        """Not public: whether a template may start above `f_low`."""
        return bool(self.max_duration or self.optimize_flow)

    @property
    def cuts_signals(self) -> bool:
        """Not public: whether a random signal may start above `f_low`, as its template does."""
        return self.starts_late and bool(self.cut_signals)

    def rule_in(self, text: str | None, source: str) -> Rule | None:
        """Not public: None for a plain name or number."""
        return parse_rule(str(text), source, self._own_names) if is_rule(text) else None

    @property
    def _own_names(self) -> list[str]:
        return [] if self.own_model is None else list(self.own_model.limits)

    def given(self, *groups: str) -> dict[str, Any]:
        """Not public: the settings under these headings of `--help` that have a value."""
        return {key: value for key in keys_of(*groups) if (value := getattr(self, key)) is not None}

    def to_dict(self) -> dict[str, Any]:
        """The settings that have a value; `Settings(**result)` gives these settings again."""
        own = {} if self.own_model is None else {"own_model": self.own_model.to_dict()}
        return self.keywords() | own

    def keywords(self) -> dict[str, Any]:
        """Not public: the same, with the function of an own model, which JSON cannot hold."""
        values = {option.name: getattr(self, option.name) for option in fields(self)}
        return {k: v for k, v in values.items() if v is not None and not isinstance(v, Unstated)}

    def in_full(self) -> dict[str, Any]:
        """Not public: as `to_dict`, with the defaults that nobody asked for."""
        return self.to_dict() | {key: setting(key, getattr(self, key)) for key in PAPER_KEYS}

    def to_record(self) -> dict[str, Any]:
        """Not public: for a store or a file. `from_record` reads it."""
        return self.in_full() | {"cut_signals": bool(self.cut_signals)}

    def check_model(self) -> None:
        """Not public: refuse a model that LAL cannot make, or that ignores a limit. Loads LAL."""
        if self.own_model is not None and self.own_model.name in lal_models():
            raise InputError(
                f"{self.own_model.name} is a model of LAL's, and a search would take it for that. "
                "Give your own model another name."
            )
        if self.model is not None and self.own_model is None:
            for name in rule.values if (rule := self.model_rule) else [self.model]:
                check_model(name)
            for zone in self.zones:
                check_spans(zone.model, zone.cut.boxes)

    def _read_rules(self) -> None:
        """Keep each rule and condition as its canonical text."""
        names = self._own_names
        read: dict[str, Any] = {}
        if self.constraint is not None:
            read["constraint"] = joined_conditions(self.constraint, names)
        if rule := self.model_rule:
            read["approximant"] = rule.text
        if text := (self.min_match if is_rule(self.min_match) else self.min_match_rule):
            lowest, text = read_match_rule(str(text), names)
            if is_rule(self.min_match) or self.min_match == lowest:
                read |= {"min_match": lowest, "min_match_rule": text}
            else:  # a copy was given a plain number
                read["min_match_rule"] = None
        for key, value in read.items():
            object.__setattr__(self, key, value)


def keys_of(*groups: str) -> tuple[str, ...]:
    """The settings under these headings of `--help`."""
    return tuple(option.name for option in fields(Settings) if option.metadata["group"] in groups)


def from_record(recorded: Mapping[str, Any]) -> dict[str, Any]:
    """What any release recorded, in today's terms. Signals were once cut unless they were whole."""
    cut = recorded.get("cut_signals", not recorded.get("whole_signals"))
    others = {key: value for key, value in recorded.items() if key != "cut_signals"}
    return others | ({"cut_signals": cut} if cut else {})


def setting(key: str, value: Any) -> Any:
    """One setting on its own, typed; its default if `value` is None."""
    return typed(next(option for option in fields(Settings) if option.name == key), value)
