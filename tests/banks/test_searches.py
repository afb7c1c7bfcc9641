"""A slice of each ready run goes through the real PyCBC, which recovers a made-up signal.

The strain is the signal alone, from where the templates start. So its SNR is the optimal one times
the bank's match, with no scatter.
"""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
from run_slices import slice_of

from tbank_dask import build, export
from tbank_dask.io.banks.writing.export import export_bank

RATE, SECONDS, START, MERGER = 2048, 128, 1_000_000_000, 110
ROUNDING = 0.001  # of an SNR, which PyCBC computes in single precision
SIGNALS = {
    "pycbc_o2": {"mass1": 2.203, "mass2": 1.8, "spin1z": 0.31, "spin2z": 0.02},
    "gamma_ray_burst": {"mass1": 7.004, "mass2": 1.4005, "spin1z": 0.33, "spin2z": -0.03},
    "eccentric": {"mass1": 5.001, "mass2": 4.001, "spin1z": 0.04, "eccentricity": 0.204},
    "tidal_subsolar": {"mass1": 1.9001, "mass2": 0.99, "lambda1": 6000.0, "lambda2": 9000.0},
}
# The eccentric templates start above the reference frequency, so a search needs both.
CHANGES = {"eccentric": {"f_low": 27}}
# One process for several commands, since loading PyCBC is much of the cost.
IN_TURN = """
import gc, json, runpy, sys
for sys.argv in json.loads(sys.argv[1]):
    runpy.run_path(sys.argv[0], run_name="__main__")
    gc.collect()  # pycbc_compress_bank leaves its file open
"""


@cache
def bank_of(run):
    return build(slice_of(run, signals=100, sample_rate=RATE, **CHANGES.get(run, {})))


def signal_in(run, delta_f):
    """The signal, the noise curve, and the least and the greatest SNR that the bank may give."""
    from pycbc import DYN_RANGE_FAC, psd
    from pycbc.filter import sigma
    from pycbc.waveform import get_fd_waveform

    settings, bins = bank_of(run).settings, round(RATE / 2 / delta_f) + 1
    start = bank_of(run).templates.f_lower.min()
    signal = get_fd_waveform(
        approximant=settings.model,
        **SIGNALS[run],
        distance=100 / DYN_RANGE_FAC,
        f_lower=start,
        f_ref=settings.f_ref or 0,
        delta_f=delta_f,
    )[0]
    signal.resize(bins)
    noise = psd.from_string(settings.psd_model, bins, delta_f, 10) * DYN_RANGE_FAC**2
    noise.data[noise.numpy() == 0] = np.inf
    optimal = sigma(signal, noise, start)
    return signal, noise, (optimal * settings.min_match, optimal * (1 + ROUNDING))


def write_strain(run, folder):
    from pycbc import DYN_RANGE_FAC
    from pycbc.frame import write_frame
    from pycbc.types import TimeSeries

    signal, _, expected = signal_in(run, 1 / SECONDS)
    samples = np.roll(np.fft.irfft(signal.numpy()), MERGER * RATE) * RATE / DYN_RANGE_FAC
    strain = TimeSeries(samples, delta_t=1 / RATE, epoch=START)
    write_frame(str(folder / f"{run}.gwf"), "H1:FAKE", strain)
    return expected


def inspiral(run, bank_file, more=""):
    settings = bank_of(run).settings
    return f"""pycbc_inspiral --bank-file {bank_file} --output H1-{bank_file} {more}
        --enable-bank-start-frequency --low-frequency-cutoff {settings.f_low}
        --frame-files {run}.gwf --channel-name H1:FAKE --sample-rate {RATE} --strain-high-pass 10
        --gps-start-time {START + 4} --gps-end-time {START + SECONDS - 4} --pad-data 4
        --segment-length {SECONDS} --segment-start-pad 96 --segment-end-pad 8 --allow-zero-padding
        --trig-start-time {START + MERGER - 4} --trig-end-time {START + MERGER + 4}
        --psd-model {settings.psd_model} --snr-threshold 2 --chisq-bins 0
        --cluster-window 1 --cluster-function findchirp --processing-scheme cpu:1"""


def compress(run):
    settings = bank_of(run).settings
    return f"""pycbc_compress_bank --bank-file {run}.hdf --output {run}-compressed.hdf
        --approximant {settings.approximant} --do-not-compress SPAtmplt
        --sample-rate {RATE} --segment-length {2 * SECONDS} --compression-algorithm spa
        --psd-model {settings.psd_model}"""


def run_in_turn(folder, commands):
    words = [command.split() for command in commands]
    words = [[str(Path(sys.executable).with_name(program)), *rest] for program, *rest in words]
    done = subprocess.run(
        [sys.executable, "-c", IN_TURN, json.dumps(words)],
        cwd=folder,
        env={**os.environ, "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def loudest(path):
    with h5py.File(path) as file:
        row = file["H1/snr"][:].argmax()
        return file["H1/snr"][row], file["H1/end_time"][row] - START


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder, expected, commands = tmp_path_factory.mktemp("searches"), {}, []
    for run in SIGNALS:
        export_bank(bank_of(run), folder / f"{run}.hdf")
        expected[run] = write_strain(run, folder)
    for run in ("pycbc_o2", "gamma_ray_burst"):
        found = inspiral(run, f"{run}-compressed.hdf", "--use-compressed-waveforms")
        commands += [compress(run), found]
    commands += [inspiral(run, f"{run}.hdf") for run in ("eccentric", "tidal_subsolar")]
    run_in_turn(folder, commands)
    return folder, expected


@pytest.mark.parametrize("run", SIGNALS)
def test_pycbc_inspiral_recovers_the_signal(run, searched):
    folder, expected = searched
    (path,) = folder.glob(f"H1-{run}*.hdf")
    (snr, time), (least, most) = loudest(path), expected[run]
    assert least < snr < most
    assert time == pytest.approx(MERGER, abs=0.1)


def test_all_but_spatmplt_was_compressed(searched):
    with h5py.File(searched[0] / "pycbc_o2-compressed.hdf") as file:
        merges = file["approximant"][:] == b"IMRPhenomD"
        assert set(file["approximant"][:]) == {b"SPAtmplt", b"IMRPhenomD"}
        assert set(map(int, file["compressed_waveforms"])) == set(file["template_hash"][merges])


@pytest.mark.parametrize("run", ["pycbc_o2", "gamma_ray_burst"])
def test_lives_templates_recover_the_signal(run, tmp_path):
    from pycbc.filter import matched_filter
    from pycbc.waveform import LiveFilterBank

    (path,) = export_bank(bank_of(run), tmp_path / "bank.hdf")
    templates, signals, best = LiveFilterBank(str(path), RATE, 8), {}, 0
    for template in (templates[row] for row in range(len(templates))):
        if template.delta_f not in signals:
            signals[template.delta_f] = signal_in(run, template.delta_f)
        signal, noise, (least, most) = signals[template.delta_f]
        snr = matched_filter(template.astype(complex), signal, noise, template.f_lower)
        best = max(best, abs(snr).max())
    assert least < best < most


def test_a_compressed_bank_keeps_its_waveforms_or_says_why_not(searched, tmp_path):
    from pycbc.waveform.compress import CompressedWaveform

    def waveforms(path):
        with h5py.File(path) as file:
            found = map(int, file.get("compressed_waveforms", ()))
            read = {key: CompressedWaveform.from_hdf(file, key, load_now=True) for key in found}
            assert read.keys() <= set(file["template_hash"][:])
            return {key: (each.phase.tolist(), each.interpolation) for key, each in read.items()}

    source = searched[0] / "pycbc_o2-compressed.hdf"
    with pytest.warns(UserWarning) as notes:
        one, other = export(source, tmp_path / "part.hdf", split=2)
    assert waveforms(one) | waveforms(other) == waveforms(source) != {}
    assert not any("left out" in str(each.message) for each in notes)
    for name, model in (("b.csv", None), ("b.hdf", "TaylorF2")):
        with pytest.warns(UserWarning, match="compressed waveforms of .* are left out"):
            export(source, tmp_path / name, approximant=model)
    assert waveforms(tmp_path / "b.hdf") == {}
