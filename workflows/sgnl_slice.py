"""Take a slice of sgnl.toml through SGNL, and recover and rank a made-up signal.

    make sgnl

SGNL's programs split and decompose the bank, and start its ranking statistic from our mass model.
The filters in their files are applied here by FFT, in place of `sgnl-inspiral`. The signal alone
must give its optimal SNR times the bank's match. In Gaussian noise of one detector, SGNL's
likelihood ratio must then rank it first, with our prior as its template's term.
"""

import subprocess
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import lal
import lalsimulation
import numpy as np
from sgnl import svd_bank
from sgnl.psd import write_psd
from sgnl.templates import sgnl_approximants
from strike.stats.inspiral_extrinsics import TimePhaseSNR
from strike.stats.likelihood_ratio import LnLikelihoodRatio

import tbank_dask
from tbank_dask.io.banks.writing.pipelines import SGNL_MODELS

RATE, SECONDS = 2048, 64
SLICE = {"min_chirp_mass": 30, "max_chirp_mass": 31, "sample_rate": RATE, "signals": 500}
MASSES, SPIN, MEGAPARSECS = (45.0, 27.5), 0.4, 1000
# Of match: SGNL truncates the SVD, cuts templates into slices, and tapers the noise curve's ends.
SGNL_LOSS = 0.002
INTERPOLATION = 0.03  # of a log prior: SGNL follows cubics between our SNRs, and the check a line
DETECTOR, SVD_FILE = "H1", "H1-0000_SVD-0-0.xml.gz"  # SGNL reads the detector from the name
START, HORIZON = 1_400_000_000, 400.0  # GPS seconds; Mpc, of a pair of neutron stars
THRESHOLD, SNR_IN_NOISE, BACKGROUND_SEGMENTS = 4, 10, 5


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
    write_psd(str(folder / "psd.xml.gz"), {DETECTOR: noise_curve(settings, 1 / 8)})
    run(
        folder,
        f"""sgnl-inspiral-bank-splitter bank.xml.gz --output-path split --stats-file bins.json
        --approximant 0:1000:{settings.model} --f-low {settings.f_low} --f-final {settings.f_upper}
        --instrument {DETECTOR} --n 50 --overlap 10 --num-banks 2 --sort-by template_duration""",
    )
    parts = " ".join(f"--template-banks split/{p.name}" for p in sorted(folder.glob("split/*")))
    run(
        folder,
        f"""sgnl-inspiral-svd-bank {parts} --reference-psd psd.xml.gz --write-svd-bank {SVD_FILE}
        --flow {settings.f_low} --max-duration {settings.max_duration} --sample-rate {RATE}""",
    )
    return svd_bank.read_banks(str(folder / SVD_FILE), svd_bank.DefaultContentHandler)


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


def snr_series(sub_bank, signal):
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
    return total[::2] + 1j * total[1::2]  # each template has two phases


def triggers(sub_banks, strain):
    """Each template's peak in each second, with the autocorrelation test that SGNL ranks by."""
    for sub_bank in sub_banks:
        rows = sub_bank.sngl_inspiral_table, sub_bank.autocorrelation_bank
        for series, row, expected in zip(snr_series(sub_bank, strain), *rows, strict=True):
            peaks = np.abs(series).reshape(SECONDS, RATE).argmax(axis=1) + RATE * np.arange(SECONDS)
            for peak in peaks[np.abs(series[peaks]) >= THRESHOLD]:
                around = series.take(
                    peak + np.arange(len(expected)) - len(expected) // 2, mode="wrap"
                )
                left = np.abs(around - series[peak] * expected) ** 2
                chisq = left.sum() / (2 - 2 * np.abs(expected) ** 2).sum()
                yield {
                    "ifo": DETECTOR,
                    "_filter_id": row.template_id,
                    "time": START + int(peak) / RATE,
                    "snr": abs(series[peak]),
                    "phase": np.angle(series[peak]),
                    "chisq": chisq,
                    "template_duration": row.template_duration,
                }


def ranking_statistic(folder, background):
    """From mass_model.h5, and from the `background` triggers of noise alone."""
    # SGNL's table of the differences in time and phase between detectors is a download. With one
    # detector it reads only a constant from it.
    unused = {name: {} for name in ("transtt", "transtp", "transpt", "transpp", "transdd")}
    table = {"tree_data": np.zeros((1, 1)), "margsky": {}, "SNR": {}, "psd_fname": ""}
    TimePhaseSNR((DETECTOR,), norm={frozenset([DETECTOR]): 1}, **unused, **table).to_hdf5(
        folder / "dtdphi.h5"
    )
    run(
        folder,
        f"""sgnl-create-prior-diststats --svd-file {SVD_FILE} --instrument {DETECTOR}
        --min-instruments 1 --mass-model-file {folder / "mass_model.h5"}
        --dtdphi-file {folder / "dtdphi.h5"} --output-likelihood-file ranking.xml.gz""",
    )
    statistic = LnLikelihoodRatio.load(str(folder / "ranking.xml.gz"))
    statistic.train_noise(
        [
            SimpleNamespace(
                **each, template_id=each["_filter_id"], end=each["time"], combochisq=each["chisq"]
            )
            for each in background
        ]
    )
    of_time, span = statistic.terms["P_of_tref_Dh"], [START, START + BACKGROUND_SEGMENTS * SECONDS]
    of_time.triggerrates[DETECTOR].add_ratebin(span, len(background))
    of_time.horizon_history[DETECTOR][START] = HORIZON
    statistic.finish()
    return statistic


def recover(bank, sub_banks, signal):
    ids = sorted(row.template_id for each in sub_banks for row in each.sngl_inspiral_table)
    if ids != sorted(bank.templates.template_id):
        sys.exit("SGNL's sub-banks do not hold each template once.")
    snr = max(np.abs(snr_series(each, signal)).max() for each in sub_banks)
    optimal = np.linalg.norm(signal)
    print(f"{len(bank)} templates in {len(sub_banks)} sub-banks: SNR {snr:.2f} of {optimal:.2f}")
    if not bank.settings.min_match - SGNL_LOSS < snr / optimal < 1 + SGNL_LOSS:
        sys.exit(f"That is not within the minimal match, {bank.settings.min_match}.")


def rank(bank, sub_banks, signal, folder):
    priors = tbank_dask.priors(bank, population="salpeter", sgnl=folder / "mass_model.h5")
    *quiet, noise = np.random.default_rng(0).normal(size=(BACKGROUND_SEGMENTS + 1, len(signal)))
    background = [trigger for each in quiet for trigger in triggers(sub_banks, each)]
    with redirect_stdout(sys.stderr):  # SGNL's words on what it loads
        statistic = ranking_statistic(folder, background)
    signal = np.roll(signal, len(signal) // 2) * SNR_IN_NOISE / np.linalg.norm(signal)
    found = list(triggers(sub_banks, noise + signal))
    terms = [statistic.ln_lr_from_triggers([each], {DETECTOR: 0}, True) for each in found]
    ratios = np.array([each["LR"]["total"] for each in terms])
    first, at_signal = ratios.argmax(), [abs(t["time"] - START - SECONDS / 2) < 1 for t in found]
    trigger, term = found[first], terms[first]["numerator"]["P_of_Template"]
    row = priors.template_id.tolist().index(trigger["_filter_id"])
    ours = np.interp(trigger["snr"], priors.snr, priors.log_prior[:, row])
    print(
        f"{len(found)} triggers ranked. The first has SNR {trigger['snr']:.2f}, ln L "
        f"{ratios[first]:.1f} and ln P(template) {term:.3f}, where our prior is {ours:.3f}"
    )
    if not (at_signal[first] and np.isfinite(ratios[first]) and abs(term - ours) < INTERPOLATION):
        sys.exit("That is not the signal, with our prior.")


def main():
    if sgnl_approximants != SGNL_MODELS:
        sys.exit(f"SGNL's models and our table differ in {sorted(sgnl_approximants ^ SGNL_MODELS)}")
    bank = tbank_dask.build(
        tbank_dask.read_settings(Path(__file__).with_name("sgnl.toml"), **SLICE)
    )
    signal = whitened_signal(bank.settings)
    with tempfile.TemporaryDirectory() as folder:
        sub_banks = decomposed(bank, Path(folder))
        recover(bank, sub_banks, signal)
        rank(bank, sub_banks, signal, Path(folder))


if __name__ == "__main__":
    main()
