"""Exact fitting factors a second on one core, against `pycbc_banksim`."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from measures import PEER_TIME, Job, Measure, Row
from programs import BANKSIM_TAU0_WINDOW, nyquist
from threadpoolctl import threadpool_limits

import tbank_dask as tbank
from tbank_dask.io.banks.writing.export import export_bank
from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import masses_from_points
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.plane.populations import draw
from tbank_dask.plane.problem import make_problem
from tbank_dask.plane.search.monte_carlo import fitting_factors
from tbank_dask.records import LINE
from tbank_dask.records.placed import templates_at

SIGNALS_FACTOR = 10  # times the case's own signals: enough for a time well over the clock's noise
REPEATS = 3
FILTER_PADDING = 1.1  # a waveform outlasts its tau0 by a few percent


def our_matches(bank: tbank.Bank, signals: Floats, sample_rate: float | None = None) -> Floats:
    """From the noise curve and the chirp times: tables, trees and search are all made anew."""
    problem = make_problem(bank.settings, bank.noise)
    templates = np.column_stack([bank.templates.tau0, bank.templates.tau3])
    return fitting_factors(problem, templates, signals, InProcess(), sample_rate)


def our_rate(bank: tbank.Bank, signals: Floats) -> float:
    seconds = []
    with threadpool_limits(1):
        for _ in range(REPEATS):
            start = time.perf_counter()
            our_matches(bank, signals)
            seconds.append(time.perf_counter() - start)
    return len(signals) / min(seconds)


def write_signals(bank: tbank.Bank, signals: Floats, path: Path) -> Path:
    """As a bank file, which carries the frequency at which each waveform ends."""
    binaries = Binaries.of(*masses_from_points(signals, bank.settings.f_low))
    rows = templates_at(binaries, bank.settings, LINE)
    return export_bank(replace(bank, templates=rows), path, f_final=True)[0]


def against_banksim(job: Job, bank: tbank.Bank, signals: Floats) -> Row:
    signals = signals[signals[:, 0].argsort()]
    folder, longest = job.programs.folder("signals"), FILTER_PADDING * bank.templates.tau0.max()
    (path,) = export_bank(bank, folder / "bank.hdf", f_final=True)
    every = write_signals(bank, signals, folder / "signals.xml")
    match, usage, fft = job.programs.banksim(bank.settings, path, every, longest)
    # With one signal and no template in its window, a run is all start-up.
    one = write_signals(bank, signals[:1], folder / "one.xml")
    _, idle, _ = job.programs.banksim(bank.settings, path, one, longest, tau0_window=0)
    ours = our_matches(bank, signals, 2 * nyquist(bank.settings))
    return {
        "fft": fft,
        "banksim_signals": len(signals),
        "banksim_seconds": usage.seconds,
        "banksim_start": idle.seconds,
        "banksim_rate": len(signals) / (usage.seconds - idle.seconds),
        "difference": float(np.abs(match - ours).max()),
    }


def rows(job: Job) -> Iterator[Row]:
    built = tbank.build(job.settings)
    for cutoff in ("fixed", "isco"):
        bank = replace(built, settings=replace(job.settings, cutoff=cutoff))
        problem, count = (
            make_problem(bank.settings, bank.noise),
            SIGNALS_FACTOR * job.settings.signals,
        )
        signals = draw(problem, "chirp_times", count, job.settings.seed)
        row: Row = {
            "cutoff": cutoff,
            "templates": len(bank),
            "signals": count,
            "rate": our_rate(bank, signals),
        }
        if "banksim" in job.peers:
            row |= against_banksim(job, bank, signals[: job.banksim_signals])
            row["ratio"] = row["rate"] / row["banksim_rate"]
        yield row


MATCHING = Measure(
    "Fitting factors",
    "One thread each, our bank for the case, and signals uniform in chirp times. Ours is the best "
    f"of {REPEATS} passes from the noise curve and the bank in memory. `pycbc_banksim` takes the "
    f"first signals, with `--tau0-window {BANKSIM_TAU0_WINDOW}`, the lowest sample rate and the "
    "shortest filter; its start-up, timed apart, is left out of its rate. That rate rises "
    "with more signals, which share templates. Difference is the largest between its fitting "
    f"factors and ours at its sample rate. {PEER_TIME}",
    {
        "cutoff": ("Cutoff", ""),
        "templates": ("Templates", ","),
        "signals": ("Our signals", ","),
        "rate": ("Ours a second", ",.0f"),
        "fft": ("Its FFT", ""),
        "banksim_signals": ("Its signals", ","),
        "banksim_seconds": ("Its time, s", ".1f"),
        "banksim_start": ("Start-up, s", ".1f"),
        "banksim_rate": ("Its a second", ".2f"),
        "ratio": ("Rate ×", ",.0f"),
        "difference": ("Difference", ".4f"),
    },
    rows,
    cases=("measured",),
    goal_cases=("measured",),
)
