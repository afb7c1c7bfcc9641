"""The five tables and the coverage test of Beauville et al., with the paper's figures beside ours.

Prints Markdown, the "Results" of docs/paper.md: python workflows/paper_tables.py
Everything runs on one thread of this process, as the paper's placements did.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import tbank_dask as tbank

METHODS = ("simple", "variable", "fitted")
SIGNALS = 100_000
PLACING_STAGES = ("mesh", "lines", "repair")  # the paper's times include no check

Row = dict[str, str]


class Case(NamedTuple):
    """The defaults are the paper's standard conditions."""

    min_mass: float = 1
    max_mass: float = 30
    f_low: float = 30
    f_upper: float = 2000
    min_match: float = 0.95

    def cells(self, *titles: str) -> Row:
        cells = {
            "Masses": f"{self.min_mass:g}–{self.max_mass:g}",
            "Band, Hz": f"{self.f_low:g}–{self.f_upper:g}",
            "Match": f"{self.min_match:.2f}",
        }
        return {title: cells[title] for title in titles}


class Gain(NamedTuple):
    """A row of tables 2 to 4. The gains, in percent, are as printed, like the rest."""

    simple: int
    full: int
    gain: float
    seeds: int
    simple_cost: float
    full_cost: float
    cost_gain: float


STANDARD, LARGE, SMALL, LIGHT = Case(), Case(min_mass=0.5), Case(min_mass=3), Case(max_mass=5)
LOW_BAND = Case(max_mass=5, f_upper=100)

# Quoted from the paper, misprints included.
TABLE_1 = {  # proper volume, square and triangular references, simple
    LARGE: (14_300, 143_000, 110_000, 128_000),
    STANDARD: (2570, 25_700, 19_800, 25_900),
    SMALL: (138, 1380, 1060, 1800),
}
TABLE_2 = {
    Case(min_match=0.90): Gain(14_047, 10_746, 23.5, 395, 2.46e5, 1.91e5, 22.4),
    STANDARD: Gain(26_183, 20_161, 23.0, 381, 4.58e5, 3.57e5, 21.9),
    Case(min_match=0.98): Gain(61_144, 47_183, 22.8, 394, 1.06e6, 8.34e5, 21.6),
}
TABLE_2_SQUARE = dict(zip(TABLE_2, (12_840, 25_680, 64_200), strict=True))
TABLE_3 = {
    LARGE: Gain(129_507, 113_531, 12.3, 335, 1.28e6, 1.13e6, 11.9),
    STANDARD: TABLE_2[STANDARD],
    SMALL: Gain(1829, 1106, 39.5, 416, 1.65e4, 1.01e4, 38.7),
}
TABLE_4 = {
    LOW_BAND: Gain(2191, 1948, 11.1, 90, 4.09e4, 1.37e4, 11.2),
    Case(max_mass=5, f_low=100): Gain(986, 833, 15.5, 167, 1.37e3, 1.17e3, 15.2),
    LIGHT: Gain(12_641, 11_820, 6.6, 61, 2.33e5, 2.18e5, 6.5),
}
TABLE_5 = {  # seeds, templates, seconds
    Case(min_mass=3, min_match=0.90): (418, 643, 60),
    SMALL: (416, 1106, 67),
    Case(min_mass=3, min_match=0.98): (402, 2362, 84),
    Case(min_match=0.90): (395, 10_746, 203),
    STANDARD: (381, 20_161, 294),
    Case(min_match=0.98): (394, 47_183, 575),
    Case(min_mass=0.5, min_match=0.90): (335, 59_103, 742),
    LARGE: (346, 113_531, 1287),
}
SHARE_BELOW = {"simple": "none", "variable": "1.6%"}  # on the standard case
HIGH_MASS_WINDOW = (6.8, 7.1), (1.7, 2.0)  # σ_HM: tau0 and tau3, in seconds

LOOSER_MATCHES = (0.945, 0.94, 0.935, 0.93)
MASS_ROUNDING = 1e-6  # a template on a mass limit is inside it


@cache
def bank_for(case: Case, method: str) -> tbank.Bank:
    return tbank.build(
        tbank.Settings(
            psd_model="Virgo", pn_order=2, method=method, signals=SIGNALS, **case._asdict()
        )
    )


def beside(ours: float, paper: float | None, style: str = ",.0f") -> str:
    return f"{ours:{style}}" if paper is None else f"{ours:{style}} ({paper:{style}})"


def percent(share: float, error: float | None = None) -> str:
    if share == 0:
        return "none"
    if error is None:
        return f"{100 * share:.2g}%"
    return f"{100 * share:.3f} ± {100 * error:.3f}%"


def coverage_cells(bank: tbank.Bank, match: float) -> Row:
    share, _ = bank.coverage.share_below(match)
    return {"Below": percent(share), "Worst": f"{bank.summary()['worst']:.4f}"}


def volume_rows(case: Case) -> Iterator[Row]:
    volume, square, triangular, templates = TABLE_1[case]
    bank = bank_for(case, "simple")
    ours = bank.summary()
    yield {
        **case.cells("Masses"),
        "Proper volume": beside(ours["proper_volume"], volume),
        "Paper's over ours": f"{volume / ours['proper_volume']:.3f}",
        "Square": beside(ours["square_reference"], square),
        "Triangular": beside(ours["triangular_reference"], triangular),
        "`simple`": beside(len(bank), templates),
        **coverage_cells(bank, case.min_match),
    }


def gain_rows(case: Case, paper: Gain, label: Row) -> Iterator[Row]:
    simple = bank_for(case, "simple").summary()
    for method in METHODS:
        bank = bank_for(case, method)
        ours, full = bank.summary(), method != "simple"
        gain, cost_gain = (1 - ours[key] / simple[key] for key in ("templates", "cost"))
        cost = paper.full_cost if full else paper.simple_cost
        yield {
            **(dict.fromkeys(label, "") if full else label),
            "Method": f"`{method}`",
            "Templates": beside(len(bank), paper.full if full else paper.simple),
            **coverage_cells(bank, case.min_match),
            "Gain": beside(gain, paper.gain / 100, ".1%") if full else "",
            "Seeds": beside(ours["seeds"], paper.seeds if full else None),
            "ξ / 1000": beside(ours["cost"] / 1000, cost / 1000, ",.1f"),
            "Gain in ξ": beside(cost_gain, paper.cost_gain / 100, ".1%") if full else "",
        }


def match_rows(case: Case) -> Iterator[Row]:
    square = bank_for(case, "simple").summary()["square_reference"]
    label = {**case.cells("Match"), "Square": beside(square, TABLE_2_SQUARE[case])}
    return gain_rows(case, TABLE_2[case], label)


def mass_rows(case: Case) -> Iterator[Row]:
    return gain_rows(case, TABLE_3[case], case.cells("Masses"))


def band_rows(case: Case) -> Iterator[Row]:
    return gain_rows(case, TABLE_4[case], case.cells("Band, Hz"))


def time_rows(case: Case) -> Iterator[Row]:
    seeds, templates, seconds = TABLE_5[case]
    label = case.cells("Masses", "Match")
    for method in ("variable", "fitted"):
        bank = bank_for(case, method)
        ours = bank.summary()
        placing = sum(ours["stage_times"].get(stage, 0) for stage in PLACING_STAGES)
        yield {
            **label,
            "Method": f"`{method}`",
            "Seeds": beside(ours["seeds"], seeds),
            "Templates": beside(len(bank), templates),
            **coverage_cells(bank, case.min_match),
            "Time, s": f"{placing:.2f} ({seconds:,})",
        }
        label = dict.fromkeys(label, "")


def coverage_rows(case: Case) -> Iterator[Row]:
    label, match = case.cells("Masses"), case.min_match
    for method in METHODS:
        bank = bank_for(case, method)
        sample = bank.coverage
        below = percent(*sample.share_below(match))
        paper = SHARE_BELOW.get(method) if case == STANDARD else None
        yield {
            **label,
            "Method": f"`{method}`",
            "Templates": f"{len(bank):,}",
            f"Below {match:g}": f"{below} ({paper})" if paper else below,
            **{f"Below {m:g}": percent(sample.share_below(m)[0]) for m in (0.94, 0.96, 0.97)},
            "Mean": f"{sample.match.mean():.4f}",
            "99% reach": f"{sample.effective_min_match:.4f}",
            "Worst": f"{bank.summary()['worst']:.4f}",
        }
        label = dict.fromkeys(label, "")


def window_rows(case: Case) -> Iterator[Row]:
    tau0, tau3 = HIGH_MASS_WINDOW
    for method in METHODS:
        verdict = tbank.verify(bank_for(case, method), tau0_window=tau0, tau3_window=tau3)
        (sample,) = verdict.populations.values()
        yield {
            "Method": f"`{method}`",
            "Below": percent(*sample.share_below(case.min_match)),
            "Mean": f"{sample.match.mean():.4f}",
            "Worst": f"{verdict.worst:.4f}",
        }


def volume_ratio(case: Case) -> float:
    """The paper's proper volume over ours; that of the standard case where it gives none."""
    case = case if case in TABLE_1 else STANDARD
    return float(TABLE_1[case][0] / bank_for(case, "simple").summary()["proper_volume"])


def same_volume_rows(case: Case) -> Iterator[Row]:
    """Ellipses smaller by the ratio of the volumes stand in for the paper's noise curve."""
    scaled = case._replace(min_match=1 - (1 - case.min_match) / volume_ratio(case))
    triangular = bank_for(scaled, "variable").summary()["triangular_reference"]
    label = {
        **case.cells("Masses"),
        "Match": f"{scaled.min_match:.4f}",
        "Triangular": f"{triangular:,.0f}",
    }
    row = (TABLE_3 | TABLE_4)[case]
    for method, paper in (("simple", row.simple), ("variable", row.full)):
        bank = bank_for(scaled, method)
        yield {
            **label,
            "Method": f"`{method}`",
            "Templates": beside(len(bank), paper),
            **coverage_cells(bank, scaled.min_match),
            "Ours over the paper's": f"{len(bank) / paper:.2f}",
            "Over triangular": beside(len(bank) / triangular, paper / triangular, ".2f"),
        }
        label = dict.fromkeys(label, "")


def shape_rows(case: Case) -> Iterator[Row]:
    """What the border costs `variable`, and how its ellipses differ from that of `simple`."""
    bank = bank_for(case, "variable")
    mass1, mass2 = bank.templates.mass1, bank.templates.mass2
    border = (
        (mass1 > case.max_mass + MASS_ROUNDING)
        | (mass2 < case.min_mass - MASS_ROUNDING)
        | (mass1 < mass2 + MASS_ROUNDING)
    )
    as_matrix = [[0, 1], [1, 2]]
    single = bank_for(case, "simple").templates.ellipse[0, as_matrix]
    # Each local ellipse's semi-axes, in coordinates that make the single ellipse a unit circle.
    relative = np.linalg.solve(single, bank.templates.ellipse[:, as_matrix])
    axes = np.abs(np.linalg.eigvals(relative)) ** -0.5
    area = axes.prod(axis=1)
    excess = len(bank) - bank.summary()["triangular_reference"]
    yield {
        **case.cells("Masses"),
        "Templates past triangular": f"{excess:,.0f}",
        "Outside or at equal masses": f"{border.sum():,}",
        "Area: least, mean, most": f"{area.min():.2f}, {area.mean():.2f}, {area.max():.2f}",
        "Shortest axis": f"{axes.min():.2f}",
    }


def looser_rows(case: Case) -> Iterator[Row]:
    """`variable` with larger and larger ellipses, always judged at the case's own match."""
    paper = TABLE_3[case].full / volume_ratio(case)
    label = case.cells("Masses")
    for match in (case.min_match, *LOOSER_MATCHES):
        bank = bank_for(case._replace(min_match=match), "variable")
        yield {
            **label,
            "Placed for": f"{match:.3f}",
            "Templates": beside(len(bank), paper),
            **coverage_cells(bank, case.min_match),
        }
        label = dict.fromkeys(label, "")


class Table(NamedTuple):
    title: str
    cases: list[Case]
    rows: Callable[[Case], Iterator[Row]]


PARTS = {
    "1": [Table("Table 1: proper volume and reference counts", [*TABLE_1], volume_rows)],
    "2": [Table("Table 2: minimal match", [*TABLE_2], match_rows)],
    "3": [Table("Table 3: least mass", [*TABLE_3], mass_rows)],
    "4": [Table("Table 4: band, for masses 1–5", [*TABLE_4], band_rows)],
    "5": [Table("Table 5: time", [*TABLE_5], time_rows)],
    "coverage": [
        Table("Coverage test", [STANDARD, Case(max_mass=10)], coverage_rows),
        Table("Coverage in the high-mass window", [STANDARD], window_rows),
    ],
    "checks": [
        Table("Check A: at the paper's proper volume", [*TABLE_3, LIGHT], same_volume_rows),
        Table("Check B: the border and the ellipses of `variable`", [*TABLE_3], shape_rows),
        Table("Check C: larger ellipses, judged at 0.95", [STANDARD, SMALL], looser_rows),
    ],
}


def print_table(title: str, rows: Iterator[Row]) -> None:
    for number, row in enumerate(rows):
        if number == 0:
            print(f"### {title}\n\n| {' | '.join(row)} |\n|{'---|' * len(row)}")
        print(f"| {' | '.join(row.values())} |", flush=True)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    parser.add_argument(
        "--min-mass", type=float, default=0, help="skip the rows that go below this mass"
    )
    args = parser.parse_args()
    with threadpool_limits(1):
        for title, cases, rows in (table for part in args.parts for table in PARTS[part]):
            if kept := [case for case in cases if case.min_mass >= args.min_mass]:
                print_table(title, (row for case in kept for row in rows(case)))


if __name__ == "__main__":
    main()
