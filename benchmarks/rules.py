"""Each rule, and three mixtures, judged by PyCBC's matches; and what rules cost.

    python benchmarks/rules.py [--asd-file FILE] [--signals N]

Signals are drawn here, with conditions written out in NumPy, and half lie just beside a rule's
border. tbank only names each one's best template: PyCBC makes both waveforms, the template from the
exported file, and its match is a lower bound on the fitting factor. Exits with 1 if one is a hole.
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from compare import print_table
from pycbc.conversions import remnant_mass_from_mass1_mass2_cartesian_spin_eos as remnant_mass

import tbank_dask as tbank

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from judge import Judge

NAMES = ("mass1", "mass2", "spin1z", "spin2z")
ALLOWED = 0.001
BISECTIONS = 16
Test = Callable[[Any], Any]  # of rows (n, 4) of `NAMES`

BAND = {"f_upper": 512, "signals": 3000}
HOLES = {**BAND, "f_low": 20, "min_mass": 12, "max_mass": 50, "max_bh_spin_mag": 0.8}
MIXED = {
    **BAND,
    **{"f_low": 35, "min_mass1": 5, "max_mass1": 5.6, "min_mass2": 1.4, "max_mass2": 1.45},
    **{"max_bh_spin_mag": 0.8, "max_ns_spin_mag": 0.05},
}
LIGHT = {
    **BAND,
    "f_low": 35,
    "min_mass": 3.2,
    "max_mass": 4.2,
    "max_bh_spin_mag": 0.15,
    "approximant": "IMRPhenomD",
}


def total(rows: Any) -> Any:
    return rows[:, 0] + rows[:, 1]


def chi_eff(rows: Any) -> Any:
    return (rows[:, :2] * rows[:, 2:]).sum(axis=1) / total(rows)


def bright(rows: Any) -> Any:
    return remnant_mass(rows[:, 0], rows[:, 1], 0.0, 0.0, rows[:, 2], eos="2H") > 0


class Case(NamedTuple):
    """`dense` is where the match is 0.985, and `inspiral` where the model is TaylorF2."""

    region: dict[str, Any]
    rules: dict[str, Any]
    inside: Test | None = None
    dense: Test | None = None
    inspiral: Test | None = None


HEAVY = {"min_match": "0.985:mtotal>50 0.97:else"}, lambda rows: total(rows) > 50
MODELS = {"approximant": "SPAtmplt:mtotal<7.4 IMRPhenomD:else"}, lambda rows: total(rows) < 7.4
ALIGNED = {"constraint": "chi_eff > -0.1"}, lambda rows: chi_eff(rows) > -0.1
LATE, CUT = {"optimize_flow": 0.995}, {"cut_signals": True}
CASES = {
    "constraint": Case(HOLES, *ALIGNED),
    "remnant": Case(MIXED, {"constraint": "remnant_mass > 0"}, bright),
    "match": Case(HOLES, HEAVY[0], dense=HEAVY[1]),
    "approximant": Case(LIGHT, MODELS[0], inspiral=MODELS[1]),
    "optimize flow": Case(HOLES, LATE | CUT),
    "whole signals": Case(HOLES, {"max_duration": 4, "whole_signals": True}),
    "equal spins": Case(HOLES, {"equal_spins": True}),
    "constraint, match, flow": Case(
        HOLES, ALIGNED[0] | HEAVY[0] | LATE | CUT, ALIGNED[1], HEAVY[1]
    ),
    "approximant, match, whole": Case(
        LIGHT,
        {**MODELS[0], **LATE, "whole_signals": True, "min_match": "0.985:chi_eff>0.08 0.97:else"},
        dense=lambda rows: chi_eff(rows) > 0.08,
        inspiral=MODELS[1],
    ),
    "equal, constraint, whole": Case(
        HOLES, {**ALIGNED[0], **LATE, "equal_spins": True, "whole_signals": True}, ALIGNED[1]
    ),
}


def in_limits(case: Case, rng: np.random.Generator, count: int) -> Any:
    """A third of the values lie on a limit."""
    given = case.region
    ends = [
        [given.get(f"{end}_mass{n}", given.get(f"{end}_mass")) for n in "12"]
        for end in ("min", "max")
    ]
    unit = rng.uniform(-0.25, 1.25, (count, 4)).clip(0, 1)
    masses = -np.sort(-np.array(ends[0]) * np.divide(*ends[::-1]) ** unit[:, :2])
    most = np.where(masses < 3, given.get("max_ns_spin_mag", 0), given["max_bh_spin_mag"])
    spins = most * (2 * unit[:, 2:] - 1)
    return np.hstack([masses, spins[:, [0, 0]] if case.rules.get("equal_spins") else spins])


def beside(test: Test, rows: Any) -> Any:
    """Binaries to both sides of a border, by bisection between those that pass and fail."""
    passing, failing = rows[test(rows)], rows[~test(rows)]
    passing, failing = passing[: len(failing)], failing[: len(passing)]
    for _ in range(BISECTIONS):
        middle = (passing + failing) / 2
        passes = test(middle)[:, None]
        passing, failing = np.where(passes, middle, passing), np.where(passes, failing, middle)
    return np.stack([passing, failing], axis=1).reshape(-1, 4)


def signals_of(case: Case, count: int) -> tuple[Any, int]:
    """And how many of them are beside a rule's border."""
    rng, tests = np.random.default_rng(0), [t for t in case[2:] if t is not None]
    sets = [beside(test, in_limits(case, rng, 8 * count)) for test in tests]
    sets.append(in_limits(case, rng, 4 * count))
    *near, others = (rows if case.inside is None else rows[case.inside(rows)] for rows in sets)
    near = [rows[: count // 2 // len(near)] for rows in near]
    return np.vstack([*near, others])[:count], sum(map(len, near))


def start_of(judge: Judge, values: dict[str, float], model: str, share: float) -> float:
    """As sbank's --optimize-flow."""
    settings, frequency = judge.settings, judge.psd.sample_frequencies.numpy()
    power = np.abs(judge.waveform(values, model, settings.f_low).numpy()) ** 2 / judge.psd.numpy()
    below = np.cumsum(power * (frequency <= settings.f_upper))
    return float(frequency[np.searchsorted(below, (1 - share**2) * below[-1])])


def judged(case: Case, bank: tbank.Bank, count: int, folder: Path) -> dict[str, str]:
    (rows, near), judge = signals_of(case, count), Judge(bank, folder, 1 / 32)
    np.savetxt(folder / "signals.csv", rows, delimiter=",", header=",".join(NAMES), comments="")
    sample = tbank.verify(bank, signal_file=folder / "signals.csv").populations["signal_file"]
    dense, inspiral = (np.zeros(len(rows), bool) if t is None else t(rows) for t in case[3:])
    models, starts = np.where(inspiral, "TaylorF2", bank.settings.model), None
    if "cut_signals" in case.rules:
        binaries, share = (
            (dict(zip(NAMES, row, strict=True)) for row in rows),
            LATE["optimize_flow"],
        )
        starts = [start_of(judge, *each, share) for each in zip(binaries, models, strict=True)]
    match = judge.matches(sample.with_model(models), starts)
    zones = {0.985: match[dense], 0.97: match[~dense]}
    return {
        "Signals": f"{len(rows)}, {near} beside a border",
        "Worst": ", ".join(f"{m.min():.4f} for {wanted}" for wanted, m in zones.items() if len(m)),
        "Holes": str(sum((m < wanted - ALLOWED).sum() for wanted, m in zones.items())),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--asd-file", help="default: the built-in aLIGO curve")
    parser.add_argument("--signals", type=int, default=300, help="default: %(default)s")
    args = parser.parse_args()
    noise = {"asd_file": args.asd_file} if args.asd_file else {"psd_model": "aLIGO"}
    built: dict[tbank.Settings, tuple[tbank.Bank, float]] = {}

    def build(**values: Any) -> tuple[tbank.Bank, float]:
        """The bank, and its CPU time a template."""
        if (settings := tbank.Settings(**noise, **values)) not in built:
            start, bank = time.process_time(), tbank.build(settings)
            built[settings] = bank, (time.process_time() - start) / len(bank)
        return built[settings]

    def row_of(name: str, case: Case) -> dict[str, str]:
        (plain, usual), (bank, each) = build(**case.region), build(**case.region | case.rules)
        with tempfile.TemporaryDirectory() as folder:
            rows.append(judged(case, bank, args.signals, Path(folder)))
        sizes = {"Rules": name, "Templates": f"{len(bank):,}", "Without": f"{len(plain):,}"}
        return sizes | rows[-1] | {"CPU a template ×": f"{each / usual:.2f}"}

    def other_way(name: str) -> dict[str, str]:
        case = CASES[name]
        bank, plain = build(**case.region | case.rules)[0], build(**case.region)[0]
        if case.inside is None:
            heavy = build(**case.region, min_total_mass=50, min_match=0.985)[0]
            way, size = "chaining --seed-bank", len(tbank.build(plain.settings, seed_bank=heavy))
        else:
            verdict = tbank.verify(plain, signals=20 * len(bank), **case.rules)
            used = np.concatenate([sample.template for sample in verdict.populations.values()])
            way, size = "those of the whole bank that its signals use", len(np.unique(used))
        return {"Rules": name, "Templates": f"{len(bank):,}", "Against": way, "Those": f"{size:,}"}

    warnings.simplefilter("ignore", UserWarning)
    build(**HOLES | {"min_mass": 40})  # compiles the kernels
    rows: list[dict[str, str]] = []
    print_table("Rules", (row_of(name, case) for name, case in CASES.items()))
    print_table("Sizes", map(other_way, ("match", "constraint", "remnant")))
    return int(any(row["Holes"] != "0" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
