"""Build banks for seeded random settings, and check each with three new seeds.

The kinds of settings take turns. Each run leaves FOLDER/seedNNN with settings.json, commands.txt,
result.json, the bank, and its curve as asd.txt for any other judge. A seed's settings depend on
the curves, --kinds and --sizes, and a little on the size estimate.
With --plan, each bank is planned and built instead, and the plan must be within 20% of its size and
a factor of 2 of its CPU time. Exits with 1 if any run failed; the others still run.
"""

import argparse
import json
import shlex
import shutil
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers.inputs import DEEPEST_NOTCH
from benchmarks.sweep.draw import draw
from benchmarks.sweep.families import COVERING, FAMILIES
from benchmarks.trees import STORE, THIS, VERDICTS, flags_of
from tbank_dask import InputError, Settings

NEW_SEEDS = 3
PLANNED = {"templates": (0.8, 1.2), "cpu_seconds": (0.5, 2), "memory_mb": (0, np.inf)}  # ratios


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument, "(default: %(default)s)"
    add("folder", type=Path, help="gets a folder for each run, in place of that seed's last")
    add("--curves", type=Path, required=True, metavar="FOLDER", help="noise files of any format")
    add("--kinds", nargs="+", choices=FAMILIES, default=[*COVERING], help=default)
    add("--plan", action="store_true", help="check tbank plan, and not the coverage")
    add("--seeds", type=int, default=30, metavar="N", help=f"how many to run {default}")
    add("--first", type=int, default=0, metavar="SEED", help=f"the first of them {default}")
    sizes = f"bounds on the estimated number of templates {default}"
    add("--sizes", type=int, nargs=2, default=[100, 3000], metavar=("MIN", "MAX"), help=sizes)
    add("--signals", type=int, default=2000, metavar="N", help=f"in each population {default}")
    add("--workers", type=int, default=2, metavar="N", help=default)
    add("--timeout", type=float, default=900, metavar="SECONDS", help=f"for a command {default}")


def describe(settings: Settings) -> str:
    given = settings.to_dict()
    masses = [f"{given[f'min_mass{n}']:.4g}–{given[f'max_mass{n}']:.4g}" for n in (1, 2)]
    marks = "duration", "lambda", "eccentricity", "rule", "constraint", "flow", "whole", "equal"
    words = [
        " ".join(filter(None, [settings.approximant or settings.method, settings.filter])),
        Path(settings.asd_file or settings.psd_file).name,
        f"from {settings.f_low:g} Hz",
        " + ".join(masses),
        *(f"{key} {given[key]}" for key in given if given[key] and any(m in key for m in marks)),
        f"at {settings.min_match:g}",
    ]
    return ", ".join(words)


def steps(seed: int, folder: Path, args: argparse.Namespace, done: list[Any]) -> Iterator[str]:
    """A few words on each step. What each command printed and took is added to `done`."""

    def tbank(*words: object) -> dict[str, Any]:
        words = (*words, "--signals", args.signals, "--workers", args.workers)
        with (folder / "commands.txt").open("a") as commands:
            print(shlex.join(["tbank", *map(str, words)]), file=commands)
        usage = THIS.tbank(words, folder, codes=VERDICTS, timeout=args.timeout)
        taken = {"cpu_seconds": usage.cpu_seconds, "memory_mb": usage.peak_mb}
        done.append(taken | usage.printed | {"code": usage.code})
        return done[-1]

    kinds = [FAMILIES[kind] for kind in args.kinds]
    settings, noise, estimate = draw(seed, curves_in(args.curves), args.sizes, kinds)
    yield f"{describe(settings)}; estimate {estimate:,.0f}"
    (folder / "settings.json").write_text(json.dumps(settings.to_dict(), indent=1) + "\n")
    psd = np.minimum(noise.psd, noise.psd.min() / DEEPEST_NOTCH)
    np.savetxt(folder / "asd.txt", np.column_stack([noise.frequency, np.sqrt(psd)]))
    if args.plan:  # which comes first, since it leaves any compiling out of its figure
        planned = tbank("plan", *flags_of(settings))
        built = tbank("build", *flags_of(settings), "-o", STORE)
        yield f"{built['templates']:,} templates in {built['cpu_seconds']:.0f} s of CPU"
        yield f"{planned['tiles_tried']} of {planned['tiles']} tiles tried"
        for key, (least, most) in PLANNED.items():
            missed = not least <= (ratio := planned[key] / built[key]) <= most
            planned["code"] |= missed
            yield f"plan's {key} {ratio:.2f} of the build's{' MISSED' * missed}"
        return
    built = tbank("build", *flags_of(settings), "-o", STORE, "--export", "bank.hdf")
    yield f"{built['templates']:,} templates in {built['cpu_seconds']:.0f} s of CPU"
    for new in range(settings.seed + 1, settings.seed + 1 + NEW_SEEDS):
        found = tbank("verify", STORE, "--seed", new)
        yield f"seed {new} {'FAILED' if found['code'] else 'passed'} at {found['worst']:.4f}"


def curves_in(folder: Path) -> list[Path]:
    return sorted(path.resolve() for path in folder.glob("[!.]*") if path.is_file())


def passes(seed: int, args: argparse.Namespace) -> bool:
    folder = args.folder / f"seed{seed:03}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    result: dict[str, Any] = {"passed": False, "commands": []}
    words = []
    try:
        for step in steps(seed, folder, args, result["commands"]):
            words.append(step)
        result["passed"] = not any(command["code"] for command in result["commands"])
    except Exception as error:  # a fault of any kind is this run's result
        result["error"] = traceback.format_exc()
        words.append(" ".join(f"{type(error).__name__}: {error}".split()))
    (folder / "result.json").write_text(json.dumps(result, indent=1) + "\n")
    print(folder.name, "pass" if result["passed"] else "FAIL", "; ".join(words), flush=True)
    return result["passed"]


def run(args: argparse.Namespace) -> int:
    if not 1 <= args.sizes[0] <= args.sizes[1]:
        raise InputError("--sizes must rise, from 1 or more.")
    if args.seeds < 1 or args.first < 0:
        raise InputError("--seeds must be 1 or more, and --first 0 or more.")
    if not curves_in(args.curves):
        raise InputError(f"--curves is {args.curves}, which holds no file.")
    passed = [passes(seed, args) for seed in range(args.first, args.first + args.seeds)]
    print(f"{sum(passed)} of {len(passed)} passed.")
    return 0 if all(passed) else 1
