"""LAL's hexagonal bank as a program."""

import argparse
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import lal
import lalinspiral
import lalsimulation
import numpy as np

STACK_BYTES = 2**30  # LAL grows the lattice by recursion, and overflows the usual 8 MB
TWO_PN = 4


def request(args: argparse.Namespace, psd: Any) -> Any:
    wanted = lalinspiral.InspiralCoarseBankIn()
    wanted.shf = psd
    wanted.massRange = lalinspiral.MinMaxComponentMass
    wanted.mMin, wanted.mMax = args.masses
    wanted.MMin, wanted.MMax = 2 * wanted.mMin, 2 * wanted.mMax
    wanted.etamin = wanted.mMin * wanted.mMax / (wanted.mMin + wanted.mMax) ** 2
    wanted.fLower, wanted.fUpper = args.band
    wanted.tSampling = 2 * psd.deltaF * (psd.data.length - 1)
    wanted.mmCoarse = wanted.mmFine = args.min_match
    wanted.approximant, wanted.order = lalsimulation.TaylorF2, TWO_PN
    wanted.space, wanted.gridSpacing = lalinspiral.Tau0Tau3, lalinspiral.Hexagonal
    wanted.computeMoments = 0  # once for the whole band, which is a fixed cutoff
    wanted.numFreqCut = 1
    wanted.minFreqCut = wanted.maxFreqCut = lalinspiral.FreqCut_SchwarzISCO
    wanted.insidePolygon = 1
    return wanted


def place(args: argparse.Namespace) -> None:
    values = np.load(args.psd)
    psd = lal.CreateREAL8FrequencySeries(
        "psd", 0, 0, args.delta_f, lal.DimensionlessUnit, len(values)
    )
    psd.data.data = values
    first, count = lalinspiral.InspiralBankGeneration(request(args, psd))
    masses, row = [], first
    for _ in range(count):
        masses.append((row.mass1, row.mass2))
        row = row.next
    np.savetxt(args.output, masses, delimiter=",", header="mass1,mass2", comments="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("psd", help=".npy file of noise power, from 0 Hz in steps of --delta-f")
    parser.add_argument("output", help="CSV file for the masses")
    parser.add_argument("--delta-f", type=float, required=True)
    parser.add_argument("--masses", type=float, nargs=2, required=True)
    parser.add_argument("--band", type=float, nargs=2, required=True)
    parser.add_argument("--min-match", type=float, required=True)
    args = parser.parse_args()
    threading.stack_size(STACK_BYTES)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(place, args).result()


if __name__ == "__main__":
    main()
