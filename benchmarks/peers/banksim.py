"""`pycbc_banksim` on a bank and signals that are in memory."""

from pathlib import Path

import h5py
import numpy as np

from benchmarks.meter import Usage
from benchmarks.peers.inputs import HERE, run_pycbc, write_psd
from benchmarks.trees import as_flags
from tbank_dask import Settings
from tbank_dask.numerics.arrays import Floats, power_of_two
from tbank_dask.physics.binaries.inspiral_times import time_to_merger
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.physics.models.names import INSPIRAL

FILTER_PADDING = 1.1  # a waveform outlasts the estimate of its length by a few per cent


def write_signals(signals: Binaries, path: Path) -> Path:
    """With no column `taper`, on which `pycbc_banksim` fails for a time-domain model."""
    from igwn_ligolw import ligolw, lsctables, utils

    columns = dict(signals.columns)
    columns["alpha"] = columns.pop("eccentricity", signals.eccentricity)  # see eccentric_column.py
    table = lsctables.SimInspiralTable.new(list(columns))
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        table.append(table.RowType(**dict(zip(columns, values, strict=True))))
    document = ligolw.Document()
    document.appendChild(ligolw.LIGO_LW()).appendChild(table)
    utils.write_filename(document, str(path))
    return path


def banksim(
    settings: Settings,
    templates: Binaries,
    signals: Binaries,
    approximant: str,
    folder: Path,
    *more: object,
) -> tuple[Floats, Floats, Usage]:
    """Matches and optimal SNRs, on one thread and the shortest filter for the bank.

    `more` are further flags. Without a model, both sides are the paper's inspirals.
    """
    with h5py.File(folder / "bank.hdf", "w") as file:
        file.update({name: getattr(templates, name) for name in PARAMETERS})
        file["f_lower"] = np.full(len(templates), settings.f_low)
        if settings.model is None:  # or TaylorF2 would end at the innermost stable orbit
            file["f_final"] = np.full(len(templates), settings.f_upper)
        file.attrs["parameters"] = list(file)
    longest = FILTER_PADDING * time_to_merger(templates, settings.f_low).max()
    length = power_of_two(max(longest, 8))
    if settings.model is None:
        signals = Binaries.of(**signals.columns, f_final=np.full(len(signals), settings.f_upper))
        order = round(2 * settings.pn_order)
        more = (*more, "--template-phase-order", order, "--signal-phase-order", order)
    options = {
        "template_file": "bank.hdf",
        "template_approximant": settings.model or INSPIRAL,
        "template_start_frequency": settings.f_low,
        "signal_file": write_signals(signals, folder / "signals.xml"),
        "signal_approximant": approximant,
        "signal_start_frequency": settings.f_low,
        "match_file": "matches.txt",
        "psd_file": write_psd(settings, folder, 1 / length),
        "filter_low_frequency_cutoff": settings.f_low,
        "filter_sample_rate": settings.sample_rate,
        "filter_signal_length": length,
    }
    plug_in = {"PYCBC_WAVEFORM": "eccentric_column", "PYTHONPATH": str(HERE)}
    usage, _ = run_pycbc("pycbc_banksim", [*as_flags(options), *more], folder, plug_in)
    match, power = np.loadtxt(folder / "matches.txt", usecols=(0, 5), ndmin=2).T
    return match, np.sqrt(power), usage
