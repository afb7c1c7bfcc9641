"""What the real `pycbc_banksim` finds at 2,048 Hz, in banks built with and without that rate.

python benchmarks/sample_rate.py [SIGNALS]
"""

import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from pycbc.tmpltbank.bank_output_utils import output_sngl_inspiral_table

import tbank_dask as tbank
from tbank_dask.records import Sample

RATE, NOISE, F_LOW = 2048, "aLIGOZeroDetHighPower", 30
BAND = {"psd_model": NOISE, "f_low": F_LOW, "f_upper": RATE / 2}
CASES = {
    "TaylorF2": tbank.Settings(**BAND, min_mass=5, max_mass=5.8, cutoff="isco"),
    "IMRPhenomXAS": tbank.Settings(
        **BAND, min_mass=15, max_mass=20, max_bh_spin_mag=0.3, approximant="IMRPhenomXAS"
    ),
}


def hard_signals(bank: tbank.Bank, count: int) -> Sample:
    """Half are random, and half are the lowest of all that `verify` tries at the rate."""
    verdict = tbank.verify(bank, sample_rate=RATE, seed=1, signals=2000)
    tried = Sample.join([*verdict.populations.values(), verdict.holes])
    return Sample.join([tried[: count // 2], tried.worst_first()[: count - count // 2]])


def banksim(bank: tbank.Bank, signals: Sample, model: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        tbank.export(bank, Path(folder, "bank.hdf"))
        output_sngl_inspiral_table(f"{folder}/signals.xml", signals.binaries.parameters.tolist())
        flags = (
            "--template-file bank.hdf --signal-file signals.xml --match-file matches.txt "
            f"--template-approximant {model} --signal-approximant {model} --psd-model {NOISE} "
            f"--template-start-frequency {F_LOW} --signal-start-frequency {F_LOW} "
            f"--filter-low-frequency-cutoff {F_LOW} --filter-sample-rate {RATE} "
            "--filter-signal-length 16"
        )
        program = Path(sys.executable).with_name("pycbc_banksim")
        subprocess.run([program, *flags.split()], cwd=folder, check=True, capture_output=True)
        return np.loadtxt(Path(folder, "matches.txt"), usecols=0)


def main(count: int = 200) -> None:
    warnings.simplefilter("ignore", UserWarning)
    print("| Waveform | Built for | Templates | Worst match | Over 0.001 under |")
    print("|---|---|---|---|---|")
    for model, settings in CASES.items():
        for rate in (RATE, None):
            bank = tbank.build(replace(settings, sample_rate=rate))
            match = banksim(bank, hard_signals(bank, count), model)
            under = np.count_nonzero(match < settings.min_match - 0.001)
            built = f"{rate:,} Hz" if rate else "any shift"
            row = f"| {model} | {built} | {len(bank):,} | {match.min():.4f} | {under} of {count} |"
            print(row, flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
