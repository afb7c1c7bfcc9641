"""The figures of a build and of a check. JSON has them as they are; text and the page word them."""

from typing import Any, NotRequired, TypedDict

from tbank_dask.physics.signal_physics import SignalPhysics
from tbank_dask.physics.volume import VolumeFigures


class Place(TypedDict):
    """The lowest match, and where it lies."""

    worst: float
    worst_masses: list[float]
    worst_spins: list[float]
    worst_chi_p: float
    worst_inclination: float
    worst_further: dict[str, float]


class Share(TypedDict):
    below: int
    share_below: float
    share_below_error: float


class ShareAt(Share):
    match: float


class SampleFigures(Place, Share, VolumeFigures):
    signals: int
    mean: float
    effective_min_match: float
    shares_below: NotRequired[list[ShareAt]]


class Hole(Place):
    min_match: float


class Holes(Hole):
    """They are no random sample, so they have no shares."""

    below: int
    furthest_below: Hole | None


class WholeFigures(SampleFigures):
    measured: bool


class NotMeasured(TypedDict):
    measured: bool


class ZoneFigures(TypedDict):
    zone: str
    min_match: float
    signals: int
    below: int
    holes_below: int
    worst: float | None


class Findings(VolumeFigures):
    """What any check found, a build's own too. The deepest hole, if below, counts as a signal."""

    passed: bool
    templates: int
    filter: str | None
    filters: int
    min_match: float
    signals: int
    signals_seen: bool
    below: int
    share_below: float
    max_share_below: float
    min_effective_fitting_factor: float | None
    max_filters: int | None
    worst: float
    deepest_holes: Holes | None
    whole_signals: WholeFigures | NotMeasured | None
    zones: list[ZoneFigures] | None
    unequal_spins: SampleFigures | None
    signal_physics: SignalPhysics | None
    settings: dict[str, Any]
    noise: str
    version: int | None


class BankSummary(Findings):
    kept: int
    added: int
    templates_by_filters: dict[str, int]
    approximant: str | None
    highest_f_lower: float
    seeds: int
    coverage: SampleFigures
    proper_volume: float
    square_reference: float
    triangular_reference: float
    cost: float
    stage_times: dict[str, float]
    packages: dict[str, str]
    created: str


class UnmadeSignal(TypedDict):
    population: str
    row: int
    signal: str
    cause: str


class UnmadeFigures(TypedDict):
    count: int
    too_many: bool
    first: list[UnmadeSignal]


class ComparedBank(SampleFigures):
    name: str | None
    templates: int
    filter: str | None
    filters: int
    templates_used: int
    outside: dict[str, int]
    passed: bool
    deepest_holes: Holes | None


class Difference(VolumeFigures):
    """The first bank's figures less the other's."""

    templates: int
    filters: int
    templates_used: int
    share_below: float
    share_below_error: float | None


class Comparison(TypedDict):
    bank: ComparedBank
    other: ComparedBank
    difference: Difference


class SpacingOnly(VolumeFigures):
    """The figures if the signals had none of the physics that the templates are `lacking`."""

    lacking: list[str]


class CheckSummary(Findings):
    populations: dict[str, SampleFigures]
    unmade: UnmadeFigures
    comparison: Comparison | None
    spacing_only: SpacingOnly | None  # measured for a page
    sample_rate: float | None
    bank_file: str | None
    signal_file: str | None
    template_approximants: list[str]
    signal_approximants: list[str]
    tau0_window: tuple[float, float] | None
    tau3_window: tuple[float, float] | None
    use_sky_location: bool
    population: str | None
    volume_signals: str  # which of `populations` gives the figures of volume
    weighted: bool
    notes: list[str]
