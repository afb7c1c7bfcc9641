"""Fitting factors a second, against pycbc_banksim.

Both have one thread, and rates are by CPU time. Ours is the best of three passes, from the curve
and the bank in memory. pycbc_banksim takes the first of our signals, with the lowest sample rate
and the shortest filter. Its start-up is left out of its rate, which rises with more signals since
they share templates. Difference is the largest on any signal, at its sample rate.

Signals are uniform in chirp times, and pycbc_banksim gets a --tau0-window of 0.3 s, or as much more
as holds each signal's best template. With --signal-approximant they are uniform in the masses, with
isotropic spins and orientations, as in a review, and it gets no window.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import tbank_dask as tbank
from benchmarks.common import options
from benchmarks.common.tables import CASE, Row, print_table
from benchmarks.peers.banksim import banksim
from benchmarks.peers.inputs import nyquist
from tbank_dask import InputError, Settings
from tbank_dask.io.noise.load import load_noise
from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.records import Sample
from tbank_dask.run.inputs.bank_under_check import load_check
from tbank_dask.run.pipeline import geometry_of
from tbank_dask.sampled.fitting import Matches, fitting_factors
from tbank_dask.sampled.populations import isotropic

REPEATS = 3  # the first also loads the kernels
TAU0_WINDOW, WINDOW_MARGIN = 0.3, 1.05  # seconds; and a factor
NEUTRON_STAR_MASS = 3.0  # and under
DISTANCE = 100.0  # Mpc; a match does not depend on it
COLUMNS = CASE | {
    "templates": ("Templates", ","),
    "model": ("Signal model", ""),
    "rate": ("tbank, a second", ",.0f"),
    "its_rate": ("pycbc_banksim, a second", ".2f"),
    "ratio": ("Ratio", ",.0f"),
    "difference": ("Difference", ".5f"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_cases(parser, 1)
    add, count = parser.add_argument, {"type": options.positive, "metavar": "N"}
    add("--bank", type=Path, metavar="FILE", help="a bank for the case (default: ours)")
    add("--signal-approximant", metavar="NAME", help="(default: the templates' model)")
    add("--signals", default=20_000, help="for tbank (default: %(default)s)", **count)
    add("--banksim-signals", default=40, help="of those (default: %(default)s)", **count)


def draw(settings: Settings, count: int, model: str | None) -> Binaries:
    """In the single precision that XML holds."""
    population = "masses" if model else "chirp_times"
    geometry = geometry_of(settings, load_noise(settings))
    signals = geometry.draw(population, count, settings.seed, None, None)
    if model:
        limits = settings.max_ns_spin_mag or 0.0, settings.max_bh_spin_mag or 0.0
        most = [np.where(m < NEUTRON_STAR_MASS, *limits) for m in (signals.mass1, signals.mass2)]
        signals = isotropic(signals, model, most, np.random.default_rng(settings.seed))
    return Binaries.of(**{name: np.float32(values) for name, values in signals.columns.items()})


def row(settings: Settings, folder: Path, args: argparse.Namespace) -> Row:
    bank = load_check(args.bank or tbank.build(settings), settings.to_dict(), complete=True)
    templates, model = bank.templates, args.signal_approximant
    as_banksim = replace(settings, sample_rate=2 * nyquist(settings))

    def ours(settings: Settings, signals: Binaries) -> Sample | Matches:
        if model:
            given = settings, bank.noise, templates, signals, InProcess()
            return fitting_factors(*given, signal_approximant=model)
        return geometry_of(settings, bank.noise).fitting_factors(templates, signals, InProcess())

    def our_seconds() -> float:
        start = time.process_time()
        ours(settings, signals)
        return time.process_time() - start

    def tau0(binaries: Binaries) -> Floats:
        return points_from_masses(binaries.mass1, binaries.mass2, settings.f_low)[:, 0]

    signals = draw(settings, args.signals, model)
    with threadpool_limits(1):
        rate = len(signals) / min(our_seconds() for _ in range(REPEATS))
    few = signals[: args.banksim_signals]
    few = Binaries.of(**few.columns, distance=np.full(len(few), DISTANCE))
    found = ours(as_banksim, few)
    farthest = np.abs(tau0(templates[found.template]) - tau0(few)).max()
    window = () if model else ("--tau0-window", max(TAU0_WINDOW, WINDOW_MARGIN * farthest))
    name = model or settings.model or INSPIRAL
    match, _, usage = banksim(as_banksim, templates, few, name, folder, *window)
    # With one signal and no template in its window, a run is all start-up.
    *_, idle = banksim(as_banksim, templates, few[:1], name, folder, "--tau0-window", 0)
    its_rate = len(few) / (usage.cpu_seconds - idle.cpu_seconds)
    return {
        "templates": len(templates),
        "model": name,
        "rate": rate,
        "its_rate": its_rate,
        "ratio": rate / its_rate,
        "difference": np.abs(match - found.match).max(),
    }


def run(args: argparse.Namespace) -> int:
    ((case, settings),) = options.chosen_cases(args).items()
    further = settings.given("tides and eccentricity")
    if further or settings.starts_late or settings.cutoff != "fixed":
        raise InputError(f"pycbc_banksim is given only masses and spins, and {case} needs more.")
    with options.work_folder(None) as folder:
        print_table("Fitting factors", [{"case": case, **row(settings, folder, args)}], COLUMNS)
    return 0
