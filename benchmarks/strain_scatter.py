"""How far the scatter of a curve from strain moves a bank's worst match, by length of data.

python benchmarks/strain_scatter.py [SECONDS ...]
"""

import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

import tbank_dask as tbank
from tbank_dask.io.noise.load import load_noise
from tbank_dask.physics.noise import NoiseCurve, aligo

RATE, STRETCHES, MIN_MATCH = 2048, 12, 0.97
WIDE = {"f_low": 27, "f_upper": 800}
CASES = {
    "1.3 to 1.5": {"min_mass": 1.3, "max_mass": 1.5, **WIDE},
    "5 to 20": {"min_mass": 5, "max_mass": 20, "method": "fitted", **WIDE},
    "15 to 40, ISCO": {"min_mass": 15, "max_mass": 40, "cutoff": "isco", **WIDE},
    "1.3 to 1.5, 27 to 45 Hz": {"min_mass": 1.3, "max_mass": 1.5, "f_low": 27, "f_upper": 45},
}


def estimate(seconds: int, seed: int, path: Path) -> NoiseCurve:
    """From Gaussian noise of the aLIGO fit. Every fourth stretch has a very loud glitch."""
    size = seconds * RATE
    amplitude = np.sqrt(aligo(np.fft.rfftfreq(size, 1 / RATE).clip(15)) * size * RATE / 4)
    real, imaginary = np.random.default_rng([seconds, seed]).normal(size=(2, len(amplitude)))
    samples = np.fft.irfft(amplitude * (real + 1j * imaginary))
    if seed % 4 == 3:
        samples[size // 3 :][:40] += 1e4 * samples.std() * np.hanning(40)
    with h5py.File(path, "w") as file:
        file.create_dataset("H1", data=samples).attrs["delta_t"] = 1 / RATE
    return load_noise(tbank.Settings(strain_file=str(path), **CASES["5 to 20"]))


def greatest_loss(case: dict[str, float | str], curves: list[NoiseCurve]) -> float:
    """Below the minimal match, when the bank of each curve is checked on two of the others."""
    settings = tbank.Settings(**case, min_match=MIN_MATCH, signals=200)
    banks = [tbank.build(settings, noise=curve) for curve in curves]
    others = [(bank, curves[at - back]) for at, bank in enumerate(banks) for back in (1, 2)]
    return MIN_MATCH - min(tbank.verify(bank, noise=curve).worst for bank, curve in others)


def main() -> None:
    print("| Seconds | " + " | ".join(CASES) + " |")
    for seconds in map(int, sys.argv[1:] or [32, 128, 512, 1024, 2048]):
        with tempfile.TemporaryDirectory() as folder:
            curves = [estimate(seconds, seed, Path(folder, "a.h5")) for seed in range(STRETCHES)]
        losses = (f"{greatest_loss(case, curves):.4f}" for case in CASES.values())
        print(f"| {seconds:,} | " + " | ".join(losses) + " |", flush=True)


if __name__ == "__main__":
    main()
