"""Waveforms that start as high as keeps a share of their range, and what a late start loses."""

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, interp_rows, running_total
from tbank_dask.sheet.waveforms.waveform import Waveforms


def optimal_starts(waveforms: Waveforms, share: float) -> Floats:
    """In nodes: where only `share` of the whole waveform's norm is left, as in sbank."""
    below = _power_below(waveforms)
    nodes = np.arange(float(below.shape[1]))
    return interp_rows((1 - share**2) * below[:, -1:], below, nodes)[:, 0]


def start_later(waveforms: Waveforms, rows: Bools, start: Floats) -> None:
    """Raise the starts of these rows to `start`, in nodes."""
    waveforms["start"][rows] = np.maximum(waveforms["start"], start)[rows]
    norm = np.sqrt(_power_after_start(waveforms, _power_below(waveforms)))
    waveforms["amplitude"] /= np.maximum(norm, 1e-30)[:, None]
    waveforms["snr"] *= norm


def retained_norm(waveforms: Waveforms) -> Floats:
    """The share of each whole waveform's norm that is left after its start."""
    below = _power_below(waveforms)
    return np.sqrt(_power_after_start(waveforms, below) / np.maximum(below[:, -1], 1e-30))


def _power_below(waveforms: Waveforms) -> Floats:
    """Under each whole node number, from the band's start."""
    amplitude = waveforms["amplitude"]
    before_end = np.clip(waveforms["end"][:, None] - np.arange(amplitude.shape[1]), 0, 1)
    return running_total(amplitude**2 * before_end)


def _power_after_start(waveforms: Waveforms, below: Floats) -> Floats:
    nodes = np.broadcast_to(np.arange(float(below.shape[1])), below.shape)
    return below[:, -1] - interp_rows(waveforms["start"][:, None], nodes, below)[:, 0]
