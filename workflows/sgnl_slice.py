"""Take a slice of sgnl.toml through SGNL's splitter and SVD stage, and recover a made-up signal.

    make sgnl

The strain is the signal alone, so its SNR is the optimal one times the bank's match. The filters
are those in SGNL's files, applied here by FFT; SGNL's own filtering and ranking are not run.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import lal
import lalsimulation
import numpy as np
from sgnl import svd_bank
from sgnl.psd import write_psd
from sgnl.templates import sgnl_approximants

import tbank_dask
from tbank_dask.io.banks.writing.pipelines import SGNL_MODELS

RATE, SECONDS = 2048, 64
SLICE = {"min_chirp_mass": 30, "max_chirp_mass": 31, "sample_rate": RATE, "signals": 500}
MASSES, SPIN, MEGAPARSECS = (45.0, 27.5), 0.4, 1000
# Of match: SGNL truncates the SVD, cuts templates into slices, and tapers the noise curve's ends.
SGNL_LOSS = 0.002


def run(folder, command):
    program, *arguments = command.split()
    path = Path(sys.executable).with_name(program)
    done = subprocess.run([path, *arguments], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{program} failed:\n{done.stderr}")


def noise_curve(settings, delta_f):
    bins = round(RATE / delta_f) + 1
    psd = lal.CreateREAL8FrequencySeries("psd", 0, 0, delta_f, lal.Unit("strain^2 s"), bins)
    getattr(lalsimulation, f"SimNoisePSD{settings.psd_model}")(psd, 0)
    return psd


def decomposed(bank, folder):
    """SGNL's sub-banks, read back from the files of its SVD stage."""
    settings = bank.settings
    tbank_dask.export(bank, folder / "bank.xml.gz")
    write_psd(str(folder / "psd.xml.gz"), {"H1": noise_curve(settings, 1 / 8)})
    run(
        folder,
        f"""sgnl-inspiral-bank-splitter bank.xml.gz --output-path split --stats-file bins.json
        --approximant 0:1000:{settings.model} --f-low {settings.f_low} --f-final {settings.f_upper}
        --instrument H1 --n 50 --overlap 10 --num-banks 2 --sort-by template_duration""",
    )
    parts = " ".join(f"--template-banks split/{p.name}" for p in sorted(folder.glob("split/*")))
    run(
        folder,
        f"""sgnl-inspiral-svd-bank {parts} --reference-psd psd.xml.gz --write-svd-bank svd.xml.gz
        --flow {settings.f_low} --max-duration {settings.max_duration} --sample-rate {RATE}""",
    )
    return svd_bank.read_banks(str(folder / "svd.xml.gz"), svd_bank.DefaultContentHandler)


def whitened_signal(settings):
    """Samples in which the noise would have unit variance, so their norm is the optimal SNR."""
    bodies = *(mass * lal.MSUN_SI for mass in MASSES), 0, 0, SPIN, 0, 0, SPIN
    orbit = MEGAPARSECS * 1e6 * lal.PC_SI, 0, 0, 0, 0, 0
    band = 1 / SECONDS, settings.f_low, RATE / 2, 0
    model = lalsimulation.GetApproximantFromString(settings.model)
    strain = lalsimulation.SimInspiralChooseFDWaveform(*bodies, *orbit, *band, None, model)[0]
    strain = strain.data.data
    psd = noise_curve(settings, 1 / SECONDS).data.data[: len(strain)]
    return np.fft.irfft(strain / np.sqrt(np.where(psd > 0, psd, np.inf))) * np.sqrt(2 * RATE)


def loudest(sub_bank, signal):
    """Each time slice's basis filters the strain at its own rate, and is mixed into templates."""
    frequency, spectrum = np.fft.rfftfreq(len(signal), 1 / RATE), np.fft.rfft(signal)
    total = 0
    for part in sub_bank.bank_fragments:
        stride, basis = RATE // part.rate, part.orthogonal_template_bank
        first = len(signal) - round(part.end * RATE) + stride - 1
        filters = np.zeros((len(basis), len(signal)))
        filters[:, first::stride][:, : basis.shape[1]] = basis * np.sqrt(stride)
        filtered = np.fft.rfft(filters).conj() * spectrum * (frequency < part.rate / 2)
        total = total + part.mix_matrix.T @ np.fft.irfft(filtered)
    return np.hypot(total[::2], total[1::2]).max()  # each template has two phases


def main():
    if sgnl_approximants != SGNL_MODELS:
        sys.exit(f"SGNL's models and our table differ in {sorted(sgnl_approximants ^ SGNL_MODELS)}")
    bank = tbank_dask.build(
        tbank_dask.read_settings(Path(__file__).with_name("sgnl.toml"), **SLICE)
    )
    with tempfile.TemporaryDirectory() as folder:
        sub_banks = decomposed(bank, Path(folder))
    ids = sorted(row.template_id for each in sub_banks for row in each.sngl_inspiral_table)
    if ids != sorted(bank.templates.template_id):
        sys.exit("SGNL's sub-banks do not hold each template once.")
    signal = whitened_signal(bank.settings)
    snr, optimal = max(loudest(each, signal) for each in sub_banks), np.linalg.norm(signal)
    print(f"{len(bank)} templates in {len(sub_banks)} sub-banks: SNR {snr:.2f} of {optimal:.2f}")
    if not bank.settings.min_match - SGNL_LOSS < snr / optimal < 1 + SGNL_LOSS:
        sys.exit(f"That is not within the minimal match, {bank.settings.min_match}.")


if __name__ == "__main__":
    main()
