"""Fitting factors of precessing and eccentric signals, on one core, against `pycbc_banksim`."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from matching import FILTER_PADDING
from measures import Job, Measure, Row
from meter import Usage
from programs import HERE, ONE_THREAD, as_flags, nyquist, run_pycbc, write_psd
from spin_matching import bank_file
from threadpoolctl import threadpool_limits

from tbank_dask import Settings
from tbank_dask.io.noise.load import load_noise
from tbank_dask.numerics.arrays import Floats, power_of_two
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.inspiral_times import time_to_merger
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.run.inputs.bank_under_check import load_check
from tbank_dask.run.pipeline import geometry_of
from tbank_dask.sampled.fitting import Matches, fitting_factors
from tbank_dask.sampled.populations import isotropic

REPEATS = 3  # the first also tries out the model
HIGH_MATCH = 0.9
NEUTRON_STAR_MASS = 3.0  # and under
DISTANCES = 100.0, 1000.0  # Mpc


class SignalSet(NamedTuple):
    """`f_low` replaces the case's, where `pycbc_banksim` would take hours from that."""

    approximant: str
    count: int
    most_eccentricity: float = 0.0
    f_low: float | None = None


SETS = {
    "spin_tiny": [SignalSet("IMRPhenomXPHM", 10)],
    "spin_bbh": [SignalSet("IMRPhenomXPHM", 500), SignalSet("IMRPhenomTPHM", 100)],
    "spin_nsbh": [SignalSet("IMRPhenomXP", 200)],
    "spin_bns": [SignalSet("TaylorF2Ecc", 100, most_eccentricity=0.1, f_low=40.0)],
}


def draw(settings: Settings, kind: SignalSet) -> Binaries:
    """Uniform in the masses and isotropic, in the single precision that XML holds."""
    geometry, rng = (
        geometry_of(settings, load_noise(settings)),
        np.random.default_rng(settings.seed),
    )
    aligned = geometry.draw("masses", kind.count, settings.seed, None, None)
    limits = settings.max_ns_spin_mag, settings.max_bh_spin_mag or 0.0
    most = [np.where(mass < NEUTRON_STAR_MASS, *limits) for mass in (aligned.mass1, aligned.mass2)]
    aligned = Binaries.from_parameters(aligned.parameters)
    columns = isotropic(aligned, kind.approximant, (most[0], most[1]), rng).columns | {
        "distance": rng.uniform(*DISTANCES, kind.count),
        "eccentricity": rng.uniform(0, kind.most_eccentricity, kind.count),
    }
    return Binaries.of(**{name: values.astype(np.float32) for name, values in columns.items()})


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
    """Matches and optimal SNRs, on one thread and the shortest filter for the bank."""
    with h5py.File(folder / "bank.hdf", "w") as file:
        file.update({name: getattr(templates, name) for name in PARAMETERS})
        file["f_lower"] = np.full(len(templates), settings.f_low)
        file.attrs["parameters"] = list(file)
    longest = FILTER_PADDING * time_to_merger(templates, settings.f_low).max()
    length = power_of_two(max(longest, 8))
    options = {
        "template_file": "bank.hdf",
        "template_approximant": settings.model,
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
    usage, _ = run_pycbc("pycbc_banksim", [*as_flags(options), *more], folder, ONE_THREAD | plug_in)
    match, power = np.loadtxt(folder / "matches.txt", usecols=(0, 5), ndmin=2).T
    return match, np.sqrt(power), usage


def ours(
    settings: Settings, templates: Binaries, signals: Binaries, approximant: str
) -> tuple[Matches, float]:
    """With the least CPU seconds of a pass, from the noise curve and the tables in memory."""
    noise, seconds = load_noise(settings), []
    with threadpool_limits(1):
        for _ in range(REPEATS):
            start = time.process_time()
            found = fitting_factors(
                settings, noise, templates, signals, InProcess(), signal_approximant=approximant
            )
            seconds.append(time.process_time() - start)
    return found, min(seconds)


def against_banksim(
    job: Job, settings: Settings, bank: Binaries, signals: Binaries, model: str, found: Matches
) -> Row:
    folder = job.programs.folder("review")
    # With one signal and no template in its window, a run is all start-up.
    *_, idle = banksim(settings, bank, signals[:1], model, folder, "--tau0-window", 0)
    match, sigma, usage = banksim(settings, bank, signals, model, folder)
    gap, high = np.abs(found.match - match), match > HIGH_MATCH
    return {
        "banksim_rate": len(signals) / (usage.cpu_seconds - idle.cpu_seconds),
        "difference_high": float(gap[high].max(initial=0)),
        "difference_low": float(gap[~high].max(initial=0)),
        "difference_sigma": float(np.abs(found.sigma / sigma - 1).max()),
        "matches": {"ours": found.match.tolist(), "banksim": match.tolist()},
    }


def rows(job: Job) -> Iterator[Row]:
    if job.case == "spin_bns" and job.peer_banks and (job.peer_banks / "sbank_bns.hdf").exists():
        whose, path = "sbank_bns.hdf", job.peer_banks / "sbank_bns.hdf"
    else:
        whose, path = bank_file(job)
    whole = load_check(path, job.settings.to_dict(), complete=True).templates
    bank = Binaries.from_parameters(whole.parameters)
    for kind in SETS[job.case]:
        f_low, rate = kind.f_low or job.settings.f_low, 2 * nyquist(job.settings)
        settings = replace(job.settings, f_low=f_low, sample_rate=rate)
        signals = draw(settings, kind)
        found, seconds = ours(settings, bank, signals, kind.approximant)
        row: Row = {
            "bank": whose,
            "templates": len(bank),
            "approximant": kind.approximant,
            "f_low": f_low,
            "signals": len(signals),
            "worst": float(found.match.min()),
            "rate": len(signals) / seconds,
        }
        if "banksim" in job.peers:
            row |= against_banksim(job, settings, bank, signals, kind.approximant, found)
            row["ratio"] = row["rate"] / row["banksim_rate"]
        yield row


REVIEW = Measure(
    "Fitting factors in a review",
    "Signals a second of CPU time, on one thread each. Signals are uniform in the masses, with "
    "isotropic spins and orientations. The bank is the peer's of this run, or that in "
    f"`--peer-banks`, or else ours. Our rate is the best of {REPEATS} passes from the noise curve "
    "and the bank in memory. `pycbc_banksim` has FFTW, no window, the lowest sample rate and the "
    "shortest filter. Its start-up, timed apart, is left out. Differences are the largest, where "
    f"its match is over {HIGH_MATCH} and elsewhere.",
    {
        "bank": ("Bank", ""),
        "templates": ("Templates", ","),
        "approximant": ("Signal model", ""),
        "f_low": ("From, Hz", "g"),
        "signals": ("Signals", ","),
        "worst": ("Worst match", ".3f"),
        "rate": ("tbank", ",.0f"),
        "banksim_rate": ("pycbc_banksim", ".2f"),
        "ratio": ("Ratio", ",.0f"),
        "difference_high": (f"Difference over {HIGH_MATCH}", ".5f"),
        "difference_low": ("Under", ".5f"),
        "difference_sigma": ("In optimal SNR, relative", ".4f"),
    },
    rows,
    cases=("spin_bbh", "spin_nsbh", "spin_bns"),
    goal_cases=("spin_bbh", "spin_nsbh"),
    other_cases=("spin_tiny",),
)
