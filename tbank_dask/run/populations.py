"""The population that a user names, and weighted signals of it in a bank's region."""

from dataclasses import replace
from typing import Any

import numpy as np

from tbank_dask.coverage.geometry import Geometry
from tbank_dask.errors import InputError
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.population import drawing
from tbank_dask.population.density import Density, Population
from tbank_dask.population.smoothing import Samples
from tbank_dask.run.inputs import listed_signals
from tbank_dask.run.inputs.recorded import column_notes
from tbank_dask.settings import Settings

BORDER_SIGNALS = 2000  # on which a formula is tried, since a pole often lies on a limit


def load_population(formula: str | None, samples: Any, settings: Settings) -> Population | None:
    """Of `--population` or `--population-file`, if either is given."""
    if formula is not None and samples is not None:
        raise InputError("--population and --population-file each name one. Give only one of them.")
    if samples is None:
        return None if formula is None else Density.parse(formula, settings)
    file = listed_signals.read_signals(samples, settings.keywords(), sky=False, verbatim=False)
    name = listed_signals.name_of(samples)
    weight = np.ones(len(file.binaries)) if file.weight is None else file.weight
    smooth = Samples.smooth(name, file.binaries, weight, settings)
    return replace(smooth, notes=[*column_notes(name, file), *smooth.notes])


def sampler_for(
    population: Population,
    geometry: Geometry,
    templates: Binaries,
    shares: tuple[float, float, float],
    draw_at: drawing.DrawAt | None = None,
) -> tuple[drawing.Sampler, list[str]]:
    """With the population's notes. `draw_at` replaces the geometry's."""
    border = geometry.draw("border", BORDER_SIGNALS, 0, None, None)
    return drawing.sampler_for(draw_at or geometry.draw_at, population, templates, shares, border)
