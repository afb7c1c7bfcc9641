"""The memory and the time of each command on a made-up sub-solar bank of any size.

    python benchmarks/huge_bank.py --templates 25000000 --folder /scratch

The templates are random, in the region of `workflows/tidal_subsolar.toml`. They take 72 bytes each
in the store and 120 in HDF5, and two exports are on the disk at once.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from meter import Usage, measure

from tbank_dask import Settings, read_settings
from tbank_dask.coverage.populations import in_chirp_times
from tbank_dask.io.noise.load import load_noise
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.arrays import blocks
from tbank_dask.physics.binaries.chirp_times import chirp_mass_from_tau0, masses_from_points
from tbank_dask.records import LINE, NO_LINE, REPAIR, Bank, Sample, Templates

RUN = Path(__file__).parents[1] / "workflows" / "tidal_subsolar.toml"
WINDOW = 100.0, 100.5  # seconds of tau0
SIGNALS, PARTS = 1000, 100
REPAIRED_SHARE, LINE_LENGTH = 0.3, 40
STEPS = ("store", "info", "split", "hdf", "report", "verify", "csv", "xml", "file")
USUAL_STEPS = [step for step in STEPS if step not in ("csv", "xml")]


def made_up_templates(settings: Settings, count: int, rng: np.random.Generator) -> Templates:
    """Even over the region's area in chirp times and by rising tau0, with a build's columns."""
    region, parts = settings.region, blocks(count)
    pilot = in_chirp_times(region, rng, 100_000, None, None)[:, 0]
    edges = np.quantile(pilot, np.linspace(0, 1, len(parts) + 1))
    edges[[0, -1]] = region.tau0_min, region.tau0_max
    columns: dict[str, np.ndarray] = {}
    for rows, window in zip(parts, pairwise(edges), strict=True):
        size = rows.stop - rows.start
        points = in_chirp_times(region, rng, size, window, None)
        points = points[points[:, 0].argsort()]
        masses = masses_from_points(points, settings.f_low)
        spins = settings.max_ns_spin_mag * rng.uniform(-1, 1, (2, size))
        tides = (settings.max_lambda or 0) * rng.random((2, size))
        late = np.maximum(points[:, 0] / settings.max_duration, 1) ** (3 / 8)
        repaired = rng.random(size) < REPAIRED_SHARE
        line = rng.integers(rows.start, rows.stop, size) // LINE_LENGTH
        names = "mass1", "mass2", "spin1z", "spin2z", "lambda1", "lambda2", "tau0", "tau3"
        block = dict(zip(names, (*masses, *spins, *tides, *points.T), strict=True))
        block["f_lower"] = settings.f_low * late
        block["stage"] = np.where(repaired, REPAIR, LINE).astype(np.int8)
        block["line"] = np.where(repaired, NO_LINE, line)
        for name, values in block.items():
            if name not in columns:
                columns[name] = np.empty(count, values.dtype)
            columns[name][rows] = values
    absent = () if settings.max_lambda else ("lambda1", "lambda2")
    return Templates(columns={k: v for k, v in columns.items() if k not in absent})


def made_up_bank(count: int, *, tides: bool = True) -> Bank:
    settings, rng = read_settings(RUN), np.random.default_rng(0)
    settings = settings if tides else replace(settings, max_lambda=None)

    def sample(size: int) -> Sample:
        signals = made_up_templates(settings, size, rng).binaries
        match = rng.uniform(settings.min_match, 1, size)
        return Sample.matched(signals, match, rng.integers(count, size=size))

    return Bank(
        settings=settings,
        noise=load_noise(settings),
        templates=made_up_templates(settings, count, rng),
        seeds=None,
        coverage=sample(settings.signals),
        holes=sample(100).worst_first(),
        proper_volume=0.1 * count,
        stage_times={"lines": 1.0},
        packages={},
        created="2026-01-01T00:00:00+00:00",
    )


def measured(count: int, steps: list[str], folder: Path) -> Iterator[tuple[str, Usage]]:
    def store(name: str, *flags: str) -> Usage:
        command = [sys.executable, Path(__file__).resolve(), "--templates", count, "--only-store"]
        return measure([*command, name, *flags], folder)

    def tbank(*words: object) -> Usage:
        # A random bank has holes, for which `verify` exits with 1.
        return measure([sys.executable, "-m", "tbank_dask", *words], folder, codes=(0, 1))

    def export(bank: str, name: str, *flags: object) -> Usage:
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            return tbank("export", bank, Path(scratch, name), *flags)

    def verify(bank: str, *flags: object) -> Usage:
        usage = tbank("verify", bank, *flags, "--signals", SIGNALS, "--workers", 1)
        print(usage.stdout, usage.stderr, file=sys.stderr)
        return usage

    yield "Making and storing it", store("bank.zarr")
    if "info" in steps:
        yield "`info`", tbank("info", "bank.zarr")
    if "split" in steps:
        yield f"`export --split {PARTS}`", export("bank.zarr", "part.hdf", "--split", PARTS)
    if "hdf" in steps or "file" in steps:
        yield "`export`, one HDF5 file", tbank("export", "bank.zarr", "bank.hdf")
    if "report" in steps:
        yield "`report`", tbank("report", "bank.zarr", "bank.html")
    if "verify" in steps:
        yield "`verify --tau0-window`", verify("bank.zarr", "--tau0-window", *WINDOW)
    if "csv" in steps:
        yield "`export`, CSV", export("bank.zarr", "bank.csv")
    if "xml" in steps:
        store("plain.zarr", "--no-tides")
        yield "`export`, XML, without tides", export("plain.zarr", "bank.xml")
    if "file" in steps:
        high, low = chirp_mass_from_tau0(np.array(WINDOW), read_settings(RUN).f_low)
        limits = "--min-chirp-mass", low, "--max-chirp-mass", high
        yield "`info` of the file", tbank("info", "bank.hdf")
        yield "`export --split` of the file", export("bank.hdf", "part.hdf", "--split", PARTS)
        yield "`report` of the file", tbank("report", "bank.hdf", "bank.html")
        yield "`verify` of the file, in chirp mass", verify("bank.hdf", *limits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--templates", type=int, default=25_000_000)
    parser.add_argument("--steps", nargs="+", choices=STEPS, default=USUAL_STEPS)
    parser.add_argument("--folder", type=Path, help="for the files, which are removed at the end")
    parser.add_argument("--only-store", metavar="STORE", help="make the bank there, and no more")
    parser.add_argument("--no-tides", action="store_true", help="with --only-store")
    args = parser.parse_args()
    if args.only_store:
        Store(args.only_store).add(made_up_bank(args.templates, tides=not args.no_tides))
        return
    print("| Step | Largest process, MB | CPU time, s | Wall time, s |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        for step, usage in measured(args.templates, args.steps, Path(folder).resolve()):
            figures = usage.peak_mb, usage.cpu_seconds, usage.seconds
            print(f"| {step} | {' | '.join(f'{each:,.0f}' for each in figures)} |", flush=True)


if __name__ == "__main__":
    main()
