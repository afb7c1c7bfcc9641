"""Stationary Gaussian strain, and files of it in the layouts that users have."""

import h5py
import numpy as np

from tbank_dask.physics.noise import aligo

RATE = 1024
GPS = 1_300_000_000


def strain(seconds, seed=0, rumble=0.0, rate=RATE):
    """With the Advanced LIGO design spectrum, level below 15 Hz. `rumble` adds low frequencies."""
    frequency = np.maximum(np.fft.rfftfreq(seconds * rate, 1 / rate), 15)
    psd = aligo(frequency) * (1 + rumble * (50 / frequency) ** 4)
    white = np.random.default_rng(seed).normal(size=seconds * rate)
    return np.fft.irfft(np.fft.rfft(white) * np.sqrt(psd * rate / 2))


def write_gwosc(path, samples, start=GPS, detector="H1", rate=RATE):
    with h5py.File(path, "w") as file:
        file["meta/Detector"] = detector
        file["strain/Strain"] = samples
        file["strain/Strain"].attrs.update(Xstart=start, Xspacing=1 / rate)
        file["quality/simple/DQmask"] = np.ones(len(samples) // rate, "u4")
        file["quality/simple/DQmask"].attrs.update(Xstart=start, Xspacing=1.0)
    return path


def write_pycbc(path, samples, start=GPS):
    """As `TimeSeries.save` does: the dataset's name says nothing of the detector."""
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=samples).attrs.update(start_time=start, delta_t=1 / RATE)
    return path


def write_gwf(path, channels, start=GPS, frames=1):
    import lal
    import lalframe

    file = lalframe.FrameUFrFileOpen(str(path), "w")
    for at in range(frames):
        parts = {name: np.split(samples, frames)[at] for name, samples in channels.items()}
        seconds = len(next(iter(parts.values()))) / RATE
        epoch = lal.LIGOTimeGPS(start + at * seconds)
        frame = lalframe.FrameNew(epoch, seconds, "test", 0, at, 0)
        for name, part in parts.items():
            kind = {"float32": "REAL4", "float64": "REAL8", "int32": "INT4"}[part.dtype.name]
            create = getattr(lal, f"Create{kind}TimeSeries")
            series = create(name, epoch, 0, seconds / len(part), lal.StrainUnit, len(part))
            series.data.data = part
            getattr(lalframe, f"FrameAdd{kind}TimeSeriesProcData")(frame, series)
        lalframe.FrameUFrameHWrite(file, frame)
    del file  # which closes it
    return path
