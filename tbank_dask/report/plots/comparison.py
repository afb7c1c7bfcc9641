"""Plots of what switching from another bank to the checked one wins and loses."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, Normalize

from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Verdict
from tbank_dask.report.plots import panels
from tbank_dask.report.plots.canvas import BLUE, ORANGE, RED, Plot
from tbank_dask.report.plots.matches import Statistic, Trend, fitting_factor_of, mass_maps, trends
from tbank_dask.report.wording import counted

LEAST_SCALE = 1e-3  # a smaller change is within the accuracy of the matches, and stays grey
CHANGE_COLOURS = LinearSegmentedColormap.from_list("change", [RED, "#e4e4e4", BLUE])


def plots(verdict: Verdict, other: Verdict, border: Binaries | None) -> Iterator[Plot]:
    signals, before = verdict.pooled, other.pooled

    def gain(*, by_chirp_mass: bool) -> Statistic:
        this, that = (fitting_factor_of(s, by_chirp_mass=by_chirp_mass) for s in (signals, before))
        return lambda rows: this(rows) - that(rows)

    figure, meshes = mass_maps(signals, gain(by_chirp_mass=False), border)
    most = max(LEAST_SCALE, *(np.abs(mesh.get_clim()).max() for mesh in meshes))
    for mesh in meshes:
        mesh.set(cmap=CHANGE_COLOURS, norm=Normalize(-most, most))
    label = "Change in effective fitting factor"
    figure.colorbar(meshes[0], ax=figure.axes, label=label, extend="both", **panels.BAR)
    caption = (
        "This bank's effective fitting factor less the other's. Switching to this bank wins where "
        "a cell is blue, and loses where it is red. A white cell has no signal."
    )
    yield Plot("comparison-masses", "Switching banks: over the masses", caption, figure)

    change = signals.match - before.match
    lines = [
        Trend("Median", BLUE, lambda rows: float(np.median(change[rows]))),
        Trend(label, ORANGE, gain(by_chirp_mass=True)),
    ]
    figure = trends(signals, change, "Change in match", lines, {0.0: "No change"})
    caption = (
        f"Each signal's match in this bank less that in the other. "
        f"Of {counted(len(change), 'signal')}, "
        f"{(change > LEAST_SCALE).sum():,} gain and {(change < -LEAST_SCALE).sum():,} lose more "
        f"than {LEAST_SCALE:g}. The lines are taken in bins, the effective fitting factor weighted "
        "by chirp mass."
    )
    yield Plot("comparison-trends", "Switching banks: signal by signal", caption, figure)
