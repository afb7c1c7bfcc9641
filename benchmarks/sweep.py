"""Build banks for seeded random settings, and judge each with `tbank verify`.

    python benchmarks/sweep.py FOLDER --curves CURVES --seeds 30
    python benchmarks/sweep.py FOLDER --curves CURVES --first 30 --seeds 5 --sizes 3000 20000
    python benchmarks/sweep.py FOLDER --curves CURVES --family rules --seeds 15

Each run leaves FOLDER/seedNNN with settings.json, bank.hdf, result.json and its curve as asd.txt,
for any other judge. A seed's settings depend on the curves and --sizes, and a little on the size
estimate. Exits with 1 if any run failed; the others still run.
"""

import argparse
import json
import shlex
import shutil
import subprocess
import sys
import time
import traceback
from pathlib import Path
from typing import Any

import numpy as np
from programs import DEEPEST_NOTCH, as_flags
from sweep_cases import draw
from sweep_families import FAMILIES, RULES

from tbank_dask import RunError, Settings

MOST_TEMPLATES = 20_000


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, default = parser.add_argument, "(default: %(default)s)"
    add("folder", type=Path, help="gets a folder for each run, in place of that seed's last")
    add("--curves", type=Path, required=True, metavar="FOLDER", help="noise files of any format")
    add("--family", choices=FAMILIES, default="spin", help=f"the kind of settings {default}")
    add("--seeds", type=int, default=30, metavar="N", help=f"how many to run {default}")
    add("--first", type=int, default=0, metavar="SEED", help=f"the first of them {default}")
    sizes = f"bounds on the estimated size, up to {MOST_TEMPLATES:,} {default}"
    add("--sizes", type=int, nargs=2, default=[100, 3000], metavar=("MIN", "MAX"), help=sizes)
    add("--signals", type=int, default=2000, metavar="N", help=f"in each population {default}")
    add("--workers", type=int, default=2, metavar="N", help=default)
    add("--timeout", type=float, default=900, metavar="SECONDS", help=f"for a command {default}")
    return parser


def tbank(words: list[Any], folder: Path, args: argparse.Namespace) -> dict[str, Any]:
    """What the command prints, and its time. It is added to the folder's commands.txt."""
    words = [*map(str, words), "--workers", str(args.workers), "--json"]
    with (folder / "commands.txt").open("a") as commands:
        print(shlex.join(["tbank", *words]), file=commands)
    start, command = time.perf_counter(), [sys.executable, "-m", "tbank_dask", *words]
    try:
        done = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, timeout=args.timeout
        )
    except subprocess.TimeoutExpired:
        raise RunError(f"{words[0]} took over {args.timeout:g} s.") from None
    printed = json.loads(done.stdout or "{}")
    if "worst" not in printed:
        raise RunError(f"{words[0]} ended with {done.returncode}: {done.stderr.strip()[-1000:]}")
    return printed | {"seconds": time.perf_counter() - start, "code": done.returncode}


def describe(settings: Settings) -> str:
    curve = Path(settings.asd_file or settings.psd_file or "").name
    given = settings.to_dict()
    masses = [f"{given[f'min_mass{n}']:.4g}–{given[f'max_mass{n}']:.4g}" for n in (1, 2)]
    marks = (
        "duration",
        "lambda",
        "eccentricity",
        "rule",
        *(k for k in RULES if k not in ("min_match", "approximant")),
    )
    others = [f"{k} {v}" for k, v in given.items() if any(mark in k for mark in marks)]
    words = [
        settings.approximant or settings.model,
        curve,
        f"from {settings.f_low:g} Hz",
        " + ".join(masses),
        *others,
    ]
    return f"{', '.join(map(str, words))}, at {settings.min_match:g}"


def run(seed: int, curves: list[Path], args: argparse.Namespace) -> bool:
    folder = args.folder / f"seed{seed:03}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    result: dict[str, Any] = {"passed": False}
    words = []
    try:
        settings, noise, result["estimate"] = draw(seed, curves, args.sizes, FAMILIES[args.family])
        words += [describe(settings), f"estimate {result['estimate']:,.0f}"]
        (folder / "settings.json").write_text(json.dumps(settings.to_dict(), indent=1) + "\n")
        psd = np.minimum(noise.psd, noise.psd.min() / DEEPEST_NOTCH)
        np.savetxt(folder / "asd.txt", np.column_stack([noise.frequency, np.sqrt(psd)]))
        flags = [*as_flags(settings.to_dict()), "-o", "bank.zarr", "--export", "bank.hdf"]
        built = result["build"] = tbank(["build", *flags], folder, args)
        words.append(f"{built['templates']:,} templates in {built['seconds']:.1f} s")
        fresh = as_flags({"signals": args.signals, "seed": settings.seed + 1})
        found = result["verify"] = tbank(["verify", "bank.zarr", *fresh], folder, args)
        words.append(f"{found['below']} below, worst {found['worst']:.4f}")
        result["passed"] = built["code"] == found["code"] == 0
    except Exception as error:  # a fault of any kind is this run's result
        result["error"] = traceback.format_exc()
        words.append(" ".join(f"{type(error).__name__}: {error}".split()))
    (folder / "result.json").write_text(json.dumps(result, indent=1) + "\n")
    print(folder.name, "pass" if result["passed"] else "FAIL", "; ".join(words), flush=True)
    return bool(result["passed"])


def main() -> int:
    parser = make_parser()
    args = parser.parse_args()
    if not 1 <= args.sizes[0] <= args.sizes[1] <= MOST_TEMPLATES:
        parser.error(f"--sizes must rise, from 1 or more to {MOST_TEMPLATES:,} or less.")
    if args.seeds < 1 or args.first < 0:
        parser.error("--seeds must be 1 or more, and --first 0 or more.")
    curves = sorted(path.resolve() for path in args.curves.glob("[!.]*") if path.is_file())
    if not curves:
        parser.error(f"--curves is {args.curves}, which holds no file.")
    passed = [run(seed, curves, args) for seed in range(args.first, args.first + args.seeds)]
    print(f"{sum(passed)} of {len(passed)} passed.")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
