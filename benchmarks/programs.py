"""Our command and the peers', each run as a process of its own on one case's settings."""

import json
import math
import os
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cases import case_settings
from meter import CommandFailed, Usage, measure, measure_peer

import tbank_dask
from tbank_dask import Settings
from tbank_dask.errors import flag
from tbank_dask.io.noise.load import load_noise
from tbank_dask.numerics.arrays import Floats
from tbank_dask.settings.values import PN_ORDERS

HERE = Path(__file__).resolve().parent
DELTA_F = 0.0625  # Hz, the grid on which the peers take the noise curve's moments
DEEPEST_NOTCH = 1e-20  # of the best 1/S; the peers cannot take an infinite noise power
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
LAL_FFT = "LAL's"  # compiled in: there is no slow one to fall back on
SHORT_SECONDS, SHORT_RUNS = 10, 3  # a short build is repeated, since one start can be unlucky
BANKSIM_TAU0_WINDOW = 0.3  # s
SPIN_WORKERS = 2
RECORD = "build.json"  # beside a recorded build's rounds: its flags, and what it took
LONG_SECONDS = 1200  # beside a build this long, compiling one more kernel does not count


class Made(NamedTuple):
    """A bank on disk, and what its making took. `fft` names a peer's back end."""

    path: Path
    usage: Usage
    fft: str | None = None

    @property
    def printed(self) -> Any:
        return json.loads(self.usage.stdout)


def installed(program: str) -> str:
    path = shutil.which(program, path=sysconfig.get_path("scripts")) or shutil.which(program)
    if path is None:
        raise CommandFailed(f"{program} is not installed. Run: pip install -e '.[peers,xml]'")
    return path


def as_flags(values: dict[str, Any]) -> list[Any]:
    if "min_match_rule" in values:
        values = dict(values)
        values["min_match"] = values.pop("min_match_rule")
    return [w for key, value in values.items() for w in (flag(key), value) if w is not True]


def run_pycbc(
    program: str, arguments: Sequence[object], folder: Path, env: dict[str, str] | None = None
) -> tuple[Usage, str]:
    """What a PyCBC program took, and its FFT back end. It fails at once if that is a slow one."""
    command = [sys.executable, "-P", HERE / "pycbc_program.py", installed(program), *arguments]
    usage = measure_peer(command, folder, env)
    return usage, usage.stdout.split()[-1]


def nyquist(settings: Settings) -> float:
    return 2.0 ** math.ceil(math.log2(settings.f_upper))


def region_limits(settings: Settings) -> dict[str, float]:
    return {
        key: value for key, value in settings.to_dict().items() if "mass" in key or "eta" in key
    }


def ranges(settings: Settings) -> dict[str, tuple[float, float]]:
    """Of the masses and spins. The region must be a plain box."""
    (box,) = settings.cut.boxes
    masses = {f"mass{n}": (box.limits[f"min_mass{n}"], box.limits[f"max_mass{n}"]) for n in (1, 2)}
    return masses | {each.name: ends for each, ends in box.ranges.items()}


def lal_can_place(settings: Settings) -> bool:
    """LAL's metric is of second order, and its lattice fills a square of masses."""
    return settings.pn_order == 2 and set(region_limits(settings)) == {"min_mass", "max_mass"}


def compiled_kernels(cache: Path | None = None) -> dict[Path, float]:
    """The files of Numba's cache, and when each was written."""
    folder = Path(cache or os.environ.get("NUMBA_CACHE_DIR") or Path(tbank_dask.__file__).parent)
    return {path: path.stat().st_mtime for path in folder.rglob("*.nbc")}


class Programs:
    """Keeps each run's files in a folder of its own under `root`, and makes each bank once.

    `extras` go to `recorded_build.py`. With `reuse`, a record that lies under `root` serves again.
    """

    def __init__(self, root: Path, extras: Sequence[str] = (), reuse: bool = False) -> None:
        self.root, self._extras, self._reuse = root, extras, reuse
        self._ours: dict[Settings, Made] = {}
        self._pycbc: dict[Settings, Made] = {}
        self._recorded: dict[tuple[Settings, int], Made] = {}
        self._warm = False
        self.spin_peers: dict[tuple[Settings, str], Made] = {}

    def folder(self, name: str) -> Path:
        return Path(tempfile.mkdtemp(prefix=f"{name}-", dir=self.root))

    def lasting_folder(self, name: str) -> Path:
        """Empty, unless this run reuses an earlier one's."""
        if not self._reuse:
            shutil.rmtree(self.root / name, ignore_errors=True)
        (self.root / name).mkdir(exist_ok=True)
        return self.root / name

    def tbank(self, settings: Settings) -> Made:
        """`tbank build` on its default cluster, or with spin on `SPIN_WORKERS`.

        Of repeated runs, the median in time.
        """
        if settings not in self._ours:
            workers = ("--workers", SPIN_WORKERS) if settings.model else ()
            runs = [self._build([installed("tbank")], settings, *workers)]
            while len(runs) < SHORT_RUNS and runs[0].usage.seconds < SHORT_SECONDS:
                runs.append(self._build([installed("tbank")], settings, *workers))
            self._ours[settings] = sorted(runs, key=lambda run: run.usage.seconds)[len(runs) // 2]
        return self._ours[settings]

    def first_build(self, settings: Settings) -> Made:
        """`tbank build` as just installed, with no kernel compiled."""
        cache = {"NUMBA_CACHE_DIR": str(self.folder("kernels"))}
        return self._build_once(
            [installed("tbank")], settings, "--workers", SPIN_WORKERS, env=cache
        )

    def recorded(self, settings: Settings, workers: int) -> tuple[Made, list[dict[str, Any]]]:
        """`tbank build --workers`, with its rounds of tasks."""
        if (settings, workers) not in self._recorded:
            self._recorded[settings, workers] = self._record(settings, workers)
        made = self._recorded[settings, workers]
        return made, json.loads(made.path.with_name("rounds.json").read_text())

    def pycbc(self, settings: Settings) -> Made:
        """`pycbc_geom_nonspinbank`, which knows only the fixed cutoff."""
        settings = replace(settings, cutoff="fixed")
        if settings not in self._pycbc:
            folder, limits = self.folder("pycbc"), region_limits(settings)
            for both in ("min_mass", "max_mass"):
                if (mass := limits.pop(both, None)) is not None:
                    limits = {f"{both}1": mass, f"{both}2": mass, **limits}
            options = {
                **limits,
                "psd_file": write_psd(settings, folder),
                "f_low": settings.f_low,
                "f_upper": settings.f_upper,
                "delta_f": DELTA_F,
                "pn_order": next(k for k, order in PN_ORDERS.items() if order == settings.pn_order),
                "min_match": settings.min_match,
                "random_seed": settings.seed,
                "output_file": "bank.hdf",
            }
            usage, fft = run_pycbc("pycbc_geom_nonspinbank", as_flags(options), folder)
            self._pycbc[settings] = Made(folder / "bank.hdf", usage, fft)
        return self._pycbc[settings]

    def lal(self, settings: Settings, calls: int = 1) -> Made:
        """`InspiralBankGeneration`; the program prints the time of each call."""
        folder = self.folder("lal")
        np.save(folder / "psd.npy", even_psd(settings, DELTA_F)[1])
        command = [
            *(sys.executable, HERE / "lal_bank.py", "psd.npy", "bank.csv"),
            *as_flags({"delta_f": DELTA_F, "min_match": settings.min_match, "calls": calls}),
            *("--masses", settings.min_mass, settings.max_mass),
            *("--band", settings.f_low, settings.f_upper),
        ]
        return Made(folder / "bank.csv", measure_peer(command, folder))

    def banksim(
        self,
        settings: Settings,
        bank: Path,
        signals: Path,
        longest: float,
        tau0_window: float = BANKSIM_TAU0_WINDOW,
    ) -> tuple[Floats, Usage, str]:
        """`pycbc_banksim` on one thread, with the shortest filter that holds `longest` seconds."""
        folder, length = self.folder("banksim"), 2 ** math.ceil(math.log2(max(longest, 8)))
        options = {
            "template_file": bank,
            "signal_file": signals,
            "match_file": "matches.txt",
            "psd_file": write_psd(settings, folder, 1 / length),
            "filter_low_frequency_cutoff": settings.f_low,
            "filter_sample_rate": 2 * nyquist(settings),
            "filter_signal_length": length,
            "tau0_window": tau0_window,
        }
        for kind in ("template", "signal"):
            options[f"{kind}_approximant"] = settings.model or "TaylorF2"
            options[f"{kind}_phase_order"] = -1 if settings.model else round(2 * settings.pn_order)
            options[f"{kind}_start_frequency"] = settings.f_low
        usage, fft = run_pycbc("pycbc_banksim", as_flags(options), folder, ONE_THREAD)
        return np.loadtxt(folder / "matches.txt", usecols=0, ndmin=1), usage, fft

    def _record(self, settings: Settings, workers: int) -> Made:
        flags = [str(word) for word in (*as_flags(settings.to_dict()), "--workers", workers)]
        notes = self.root.glob(f"*/{RECORD}") if self._reuse else ()
        for path in sorted(notes, key=os.path.getmtime, reverse=True):
            if (kept := json.loads(path.read_text()))["flags"] == flags:
                return Made(path.with_name("bank.zarr"), Usage(**kept["usage"]))
        if self._reuse:
            raise CommandFailed(f"{self.root} holds no record of a build with {' '.join(flags)}.")
        program = [sys.executable, HERE / "recorded_build.py", ".", *self._extras]
        made = self._build(program, settings, "--workers", workers)
        kept = {"flags": flags, "usage": made.usage._asdict()}
        made.path.with_name(RECORD).write_text(json.dumps(kept))
        return made

    def _build(self, program: Sequence[object], settings: Settings, *more: object) -> Made:
        """With spin, a small build comes first, and one that still had to compile is repeated."""
        if settings.model is None:
            return self._build_once(program, settings, *more)
        if not self._warm:
            self._build_once([installed("tbank")], case_settings("spin_tiny"), "--workers", 1)
            self._warm = True
        before, made = compiled_kernels(), self._build_once(program, settings, *more)
        if compiled_kernels() != before and made.usage.seconds < LONG_SECONDS:
            return self._build_once(program, settings, *more)
        return made

    def _build_once(
        self,
        program: Sequence[object],
        settings: Settings,
        *more: object,
        env: dict[str, str] | None = None,
    ) -> Made:
        folder = self.folder("tbank")
        command = [*program, "build", *as_flags(settings.to_dict()), *more]
        return Made(
            folder / "bank.zarr", measure([*command, "-o", "bank.zarr", "--json"], folder, env)
        )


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
