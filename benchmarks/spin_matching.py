"""Fitting factors a second with spin, on one core, against `pycbc_banksim`."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matching import FILTER_PADDING, MATCHING
from measures import PEER_TIME, Job, Measure, Row
from programs import BANKSIM_TAU0_WINDOW, nyquist
from spin_peers import PEERS, PEERS_OF
from threadpoolctl import threadpool_limits

import tbank_dask as tbank
from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.binaries.inspiral_times import time_to_merger
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.records import Sample
from tbank_dask.run.inputs.bank_under_check import BankUnderCheck, load_check
from tbank_dask.run.pipeline import geometry_of

SIGNALS_FACTOR = 2  # times the case's own signals
REPEATS = 3  # the first also loads the kernels
WINDOW_MARGIN = 1.05
PEER_FILES = {"spin_nsbh": "sbank_nsbh.hdf", "spin_bbh": "pycbc_brute_bbh.hdf"}


def bank_file(job: Job) -> tuple[str, Path]:
    """Whose bank is judged, and its file."""
    peer = PEERS_OF[job.case][0]
    if made := job.programs.spin_peers.get((job.settings, peer)):
        return PEERS[peer].program, made.path
    if job.peer_banks and job.case in PEER_FILES:
        return PEER_FILES[job.case], (job.peer_banks / PEER_FILES[job.case]).resolve()
    store = job.programs.tbank(job.settings).path
    return "tbank", tbank.export(store, job.programs.folder("export") / "bank.hdf")[0]


def our_matches(
    bank: BankUnderCheck, signals: Binaries, sample_rate: float | None = None
) -> Sample:
    """From the noise curve and the parameters: nodes, waveforms and trees are all made anew."""
    geometry = geometry_of(replace(bank.settings, sample_rate=sample_rate), bank.noise)
    return geometry.fitting_factors(bank.templates, signals, InProcess())


def our_rate(bank: BankUnderCheck, signals: Binaries) -> float:
    seconds = []
    with threadpool_limits(1):
        for _ in range(REPEATS):
            start = time.perf_counter()
            our_matches(bank, signals)
            seconds.append(time.perf_counter() - start)
    return len(signals) / min(seconds)


def write_signals(signals: Binaries, path: Path) -> Path:
    """As a table of injections, face on and overhead."""
    from igwn_ligolw import ligolw, lsctables, utils

    table = lsctables.SimInspiralTable.new()
    kinds = zip(table.columnnames, table.columntypes, strict=True)
    blank = {name: "" if kind == "lstring" else 0 for name, kind in kinds} | {"distance": 1}
    for values in signals.parameters.tolist():
        table.append(table.RowType(**blank | dict(zip(PARAMETERS, values, strict=True))))
    document = ligolw.Document()
    document.appendChild(ligolw.LIGO_LW()).appendChild(table)
    utils.write_filename(document, str(path))
    return path


def against_banksim(job: Job, bank: BankUnderCheck, path: Path, signals: Binaries) -> Row:
    settings, folder = bank.settings, job.programs.folder("signals")

    def tau0(binaries: Binaries) -> Floats:
        return points_from_masses(binaries.mass1, binaries.mass2, settings.f_low)[:, 0]

    signals = Binaries.from_parameters(signals.parameters.astype(np.float32))  # as XML holds them
    ours = our_matches(bank, signals, 2 * nyquist(settings))
    farthest = np.abs(tau0(bank.templates[ours.template]) - tau0(signals)).max()
    window = max(BANKSIM_TAU0_WINDOW, WINDOW_MARGIN * float(farthest))
    longest = FILTER_PADDING * time_to_merger(bank.templates, settings.f_low).max()
    every = write_signals(signals, folder / "signals.xml")
    match, usage, fft = job.programs.banksim(settings, path, every, longest, window)
    # With one signal and no template in its window, a run is all start-up.
    one = write_signals(signals[:1], folder / "one.xml")
    _, idle, _ = job.programs.banksim(settings, path, one, longest, tau0_window=0)
    return {
        "window": window,
        "fft": fft,
        "banksim_signals": len(signals),
        "banksim_seconds": usage.seconds,
        "banksim_start": idle.seconds,
        "banksim_rate": len(signals) / (usage.seconds - idle.seconds),
        "difference": float(np.abs(match - ours.match).max()),
        "matches": {"ours": ours.match.tolist(), "banksim": match.tolist()},
    }


def rows(job: Job) -> Iterator[Row]:
    whose, path = bank_file(job)
    bank = load_check(path, job.settings.to_dict(), complete=True)
    geometry, count = geometry_of(bank.settings, bank.noise), SIGNALS_FACTOR * job.settings.signals
    signals = geometry.draw("chirp_times", count, job.settings.seed, None, None)
    row: Row = {
        "bank": whose,
        "templates": len(bank.templates),
        "signals": count,
        "rate": our_rate(bank, signals),
    }
    if "banksim" in job.peers:
        row |= against_banksim(job, bank, path, signals[: job.banksim_signals])
        row["ratio"] = row["rate"] / row["banksim_rate"]
    yield row


SPIN_MATCHING = Measure(
    "Fitting factors with spin",
    "One thread each, and signals uniform in τ0. The bank is the peer's of this run, or that in "
    f"`--peer-banks`, or else ours. Our rate is the best of {REPEATS} passes from the noise curve "
    "and the bank in memory. `pycbc_banksim` takes the first signals, with the lowest sample rate "
    f"and the shortest filter. Its `--tau0-window` is {BANKSIM_TAU0_WINDOW} s, or as much more as "
    "holds the best template that we find for each. Its start-up, timed apart, is left out of its "
    "rate, which rises with more signals since they share templates. Difference is the largest "
    f"between its fitting factors and ours at its sample rate. {PEER_TIME}",
    {
        "bank": ("Bank", ""),
        **{key: column for key, column in MATCHING.columns.items() if key != "cutoff"},
        "difference": ("Difference", ".5f"),
        "window": ("Its window, s", ".2f"),
    },
    rows,
    cases=("spin_nsbh", "spin_bbh"),
    goal_cases=("spin_nsbh", "spin_bbh"),
    other_cases=("spin_tiny",),
)
