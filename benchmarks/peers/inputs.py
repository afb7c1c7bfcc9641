"""A case's curve and region in the forms that the peers take, and how a peer is started."""

import math
import shutil
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.meter import CommandFailed, Usage, measure_peer
from tbank_dask import Settings
from tbank_dask.io.noise.load import load_noise
from tbank_dask.numerics.arrays import Floats

HERE = Path(__file__).resolve().parent
DELTA_F = 0.0625  # Hz, the grid on which the peers take the noise curve's moments
DEEPEST_NOTCH = 1e-20  # of the best 1/S; the peers cannot take an infinite noise power
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
LAL_FFT = "LAL's"  # compiled in: there is no slow one to fall back on


def installed(program: str) -> str:
    path = shutil.which(program, path=sysconfig.get_path("scripts")) or shutil.which(program)
    if path is None:
        raise CommandFailed(f"{program} is not installed. Run: pip install -e '.[peers]'")
    return path


def run_pycbc(
    program: str, arguments: Sequence[object], folder: Path, env: dict[str, str] | None = None
) -> tuple[Usage, str]:
    """What a PyCBC program took, and its FFT back end. It fails at once if that is a slow one."""
    command = [sys.executable, "-P", HERE / "pycbc_program.py", installed(program), *arguments]
    usage = measure_peer(command, folder, ONE_THREAD | (env or {}))
    return usage, usage.stdout.split()[-1]


def nyquist(settings: Settings) -> float:
    return 2.0 ** math.ceil(math.log2(settings.f_upper))


def ranges(settings: Settings) -> dict[str, tuple[float, float]]:
    """Of the masses and spins. The region must be a plain box."""
    (box,) = settings.cut.boxes
    masses = {f"mass{n}": (box.limits[f"min_mass{n}"], box.limits[f"max_mass{n}"]) for n in (1, 2)}
    return masses | {each.name: ends for each, ends in box.ranges.items()}


def even_psd(settings: Settings, step: float) -> tuple[Floats, Floats]:
    """The case's curve from 0 Hz to the Nyquist frequency, level outside the band."""
    noise = load_noise(settings)
    frequency = step * np.arange(round(nyquist(settings) / step) + 1)
    inverse = noise.inverse(np.clip(frequency, settings.f_low, settings.f_upper))
    return frequency, noise.psd.min() / np.maximum(inverse, DEEPEST_NOTCH)


def write_psd(settings: Settings, folder: Path, step: float = DELTA_F) -> Path:
    np.savetxt(folder / "psd.txt", np.column_stack(even_psd(settings, step))[1:])
    return folder / "psd.txt"


def write_asd(settings: Settings, folder: Path) -> Path:
    frequency, psd = even_psd(settings, DELTA_F)
    np.savetxt(folder / "asd.txt", np.column_stack([frequency, np.sqrt(psd)])[1:])
    return folder / "asd.txt"
