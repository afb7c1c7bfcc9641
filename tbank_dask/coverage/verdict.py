"""Judge any bank: random signals of each population, then the deepest holes."""

import numpy as np

from tbank_dask.coverage import nearby, populations
from tbank_dask.coverage.geometry import Geometry
from tbank_dask.coverage.populations import Window
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Bank, Sample, Verdict
from tbank_dask.settings import Settings

REPORTED = 100  # holes that are reported even though they are not under the minimal match
RECHECK_EFFORT = 0.25  # of a search for holes, where the old holes show the way


def judge(
    geometry: Geometry,
    templates: Binaries,
    settings: Settings,
    runner: Runner,
    windows: tuple[Window, Window] = (None, None),
    weighted: Binaries | None = None,
) -> Verdict:
    """With a window in tau0 or tau3, only signals in it count, and only "chirp_times" is drawn.

    `weighted` are more signals of the region, which were drawn for a population.
    """
    drawn = {
        name: geometry.draw(name, settings.signals, settings.seed, *windows)
        for name in (["chirp_times"] if any(windows) else populations.NAMES)
    }
    drawn |= {} if weighted is None else {populations.WEIGHTED: weighted}
    samples = matched(geometry, templates, drawn, runner)
    holes = geometry.deepest_holes(templates, list(samples.values()), runner)
    if any(windows):  # the sample's worst stands in, since a window may hold no recorded low
        points = points_from_masses(holes.mass1, holes.mass2, settings.f_low)
        inside = holes[populations.within(points, *windows)]
        holes = Sample.join([inside, samples["chirp_times"].worst_first()[:1]])
    return _verdict(templates, settings, samples, holes.worst_first())


def judge_signals(
    geometry: Geometry,
    templates: Binaries,
    signals: Binaries,
    settings: Settings,
    runner: Runner,
) -> Verdict:
    """The user's own signals mark out no region, so no holes are sought."""
    sample = nearby.fitting_factors(geometry, templates, signals, settings.f_low, runner)
    return _verdict(templates, settings, {"signal_file": sample}, sample[:0])


def recheck(geometry: Geometry, bank: Bank, runner: Runner) -> float:
    """The worst match that `judge` would find with fewer signals, helped by the old holes.

    A zone's matches count as lower by as much as its minimal match is higher.
    """
    templates, settings = bank.templates.binaries, bank.settings
    count = geometry.signals_to_recheck(len(bank))
    drawn = [geometry.draw(name, count, settings.seed, None, None) for name in populations.NAMES]
    signals = Binaries.join([*drawn, bank.holes.binaries])
    sample = geometry.fitting_factors(templates, signals, runner)
    both = Sample.join(
        [sample, geometry.deepest_holes(templates, [sample], runner, RECHECK_EFFORT)]
    )
    return float((both.match + (settings.min_match - both.wanted(settings.min_match))).min())


def lowest(holes: Sample, min_match: float) -> Sample:
    """Those under `min_match`, and the lowest of the rest, each once."""
    holes = holes.worst_first()
    places = np.column_stack([v for v in holes.binaries.columns.values() if v.dtype.kind == "f"])
    holes = holes[np.unique(places.round(4), axis=0, return_index=True)[1]]
    return holes.worst_first()[: max(holes.count_short(min_match), REPORTED)]


def matched(
    geometry: Geometry, templates: Binaries, drawn: dict[str, Binaries], runner: Runner
) -> dict[str, Sample]:
    """All in one search, which makes each template once."""
    found = geometry.fitting_factors(templates, Binaries.join(list(drawn.values())), runner)
    ends = np.cumsum([len(signals) for signals in drawn.values()])
    return {
        name: found[end - len(signals) : end]
        for (name, signals), end in zip(drawn.items(), ends, strict=True)
    }


def _verdict(
    templates: Binaries, settings: Settings, samples: dict[str, Sample], holes: Sample
) -> Verdict:
    allowed = settings.max_share_below or 0.0
    return Verdict(len(templates), settings.min_match, samples, holes, allowed, settings=settings)
