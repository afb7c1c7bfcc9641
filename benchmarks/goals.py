"""The project's goals for speed and memory, beside the figures of this run."""

from collections.abc import Callable, Iterator
from typing import Any

from measures import Row
from meter import measure
from programs import Programs, installed

HEAVY_PACKAGES = {"dask", "distributed", "scipy"}
MOST_PROCESS_MB = 2000
# To reach and to aim for.
SPIN_TEMPLATES = {
    "spin_bns": (1020, 930),
    "spin_nsbh": (2150, 1950),
    "spin_bbh": (1650, 1400),
    "spin_light": (8800, 7200),
}
SPIN_SPEED = {
    ("spin_bns", "sbank"): (15, 40),
    ("spin_nsbh", "sbank"): (25, 70),
    ("spin_bbh", "pycbc_brute_bank"): (8, 30),
}
HOLE = 0.001  # under the minimal match


def help_figures(programs: Programs) -> Row:
    """The time of `tbank --help`, and from a second run the packages that it imports."""
    command = [installed("tbank"), "--help"]
    traced = measure(command, programs.root, {"PYTHONPROFILEIMPORTTIME": "1"})
    modules = (line.rpartition("|")[2].strip() for line in traced.stderr.splitlines()[1:])
    packages = {module.partition(".")[0] for module in modules}
    return {"seconds": measure(command, programs.root).seconds, "packages": sorted(packages)}


def goal(name: str, reach: str, aim: str, measured: str, reached: bool) -> Row:
    return {
        "Measure": name,
        "Reach": reach,
        "Aim for": aim,
        "Measured": measured,
        "Reached": "yes" if reached else "no",
    }


def spin_goals(find: Callable[..., Row]) -> Iterator[Row]:
    for case, (reach, aim) in SPIN_TEMPLATES.items():
        if row := find("spin", case=case, program="tbank"):
            count, worst = row["templates"], row["worst"]
            name, measured = f"Templates on {case}, with no holes", f"{count:,}, worst {worst:.4f}"
            reached = count <= reach and worst >= row["min_match"] - HOLE
            yield goal(name, f"{reach:,} at most", f"{aim:,}", measured, reached)
    for (case, program), (reach, aim) in SPIN_SPEED.items():
        if row := find("spin", case=case, program=program):
            name, ratio = f"`tbank build` on {case}, against `{program}`", row["seconds_ratio"]
            yield goal(name, f"{reach}× faster", f"{aim}×", f"{ratio:.1f}×", ratio >= reach)
    for case in ("spin_nsbh", "spin_bbh"):
        if ratio := (row := find("spin_matching", case=case)).get("ratio"):
            name = f"Fitting factors a second on {case}, against `pycbc_banksim`"
            yield goal(name, "1,000×", "10,000×", f"{ratio:,.0f}×", ratio >= 1000)
            name, gap = "Their largest difference", row["difference"]
            yield goal(name, "0.001 at most", "", f"{gap:.5f}", gap <= 0.001)


def o4_goals(find: Callable[..., Row]) -> Iterator[Row]:
    tenth, whole = (find("spreading", case=case) for case in ("o4_tenth", "o4"))
    if whole:
        count = whole["templates"]
        measured = f"{count:,}, worst {whole['worst']:.4f}"
        yield goal("Templates on o4", "710,000 at most", "650,000", measured, count <= 710_000)
    for row in filter(None, (tenth, whole)):
        case, memory, serial = row["case"], row["peak_mb"], row["serial_share"]
        if sbank := find("spin", case="spin_nsbh", program="sbank"):
            name = f"CPU time a template on {case}, against `sbank`'s on spin_nsbh"
            ratio = sbank["cpu_milliseconds"] / row["cpu_milliseconds"]
            yield goal(name, "1/12", "1/60", f"1/{ratio:.1f}", ratio >= 12)
        name = f"Largest process on {case}"
        yield goal(name, "under 1,000 MB", "600 MB", f"{memory:,.0f} MB", memory < 1000)
        yield goal(f"Serial share on {case}", "3% at most", "0.5%", f"{serial:.1%}", serial <= 0.03)
    if ratio := tenth.get("speed_up"):
        yield goal("o4_tenth, 2 workers against 1", "1.8×", "1.95×", f"{ratio:.2f}×", ratio >= 1.8)


def many_worker_goals(find: Callable[..., Row]) -> Iterator[Row]:
    if row := find("replay", case="o4"):
        name, share = "Longest chain of tasks in o4, as a share of all", row["chain_share"]
        yield goal(name, "1% at most", "0.3%", f"{share:.2%}", share <= 0.01)
        name, ratio = "Speed-up of o4 on 128 workers, replayed", row["speed_up"]
        yield goal(name, "64×", "100×", f"{ratio:.0f}×", ratio >= 64)
    if row := find("verifying", case="o4"):
        name, worst = "Worst match in o4, with a new seed", row["worst"]
        yield goal(name, "0.969", "0.970", f"{worst:.4f}", worst >= 0.969)
        name, ratio = "That check, 2 workers against 1", row["speed_up"]
        yield goal(name, "1.7×", "1.9×", f"{ratio:.2f}×", ratio >= 1.7)
    tenths = (find(name, case="o4_tenth", tree="this") for name in ("together", "revisions"))
    if ratio := next(filter(None, tenths), {}).get("cpu_seconds_ratio"):
        name = "CPU time on o4_tenth, over the revision's"
        yield goal(name, "0.7 at most", "0.35", f"{ratio:.2f}", ratio <= 0.7)


def goal_rows(results: dict[str, Any]) -> Iterator[Row]:
    """A row for each goal whose measure and case were run."""

    def find(table: str, **cells: str) -> Row:
        return next((row for row in results.get(table, []) if cells.items() <= row.items()), {})

    if row := find("banks", case="standard", program="PyCBC"):
        time, memory = row["seconds_ratio"], row["peak_mb_ratio"]
        name = "`tbank build` on standard, against PyCBC"
        yield goal(name, "40× faster", "100×", f"{time:.0f}×", time >= 40)
        name = "Its peak memory per process, against PyCBC's"
        yield goal(name, "1/10", "", f"1/{memory:.1f}", memory >= 10)
    if ratio := find("placing", case="large", method="fitted").get("ratio"):
        name = "First stage and lines on large, over LAL's time"
        yield goal(name, "3× at most", "under 1×", f"{ratio:.2f}×", ratio <= 3)
    for cutoff, reach, aim in (("fixed", 30_000, 100_000), ("isco", 5000, 30_000)):
        if ratio := find("matching", case="measured", cutoff=cutoff).get("ratio"):
            name = f"Fitting factors a second with `{cutoff}`, against `pycbc_banksim`"
            yield goal(name, f"{reach:,}×", f"{aim:,}×", f"{ratio:,.0f}×", ratio >= reach)
    if row := find("scaling", case="subsolar"):
        if base := find("scaling", case="standard"):
            whole, stages = (row[key] / base[key] for key in ("microseconds", "stage_microseconds"))
            name = "Time a template on subsolar, over standard's"
            measured = f"{whole:.2f}× ({stages:.2f}× in the stages alone)"
            yield goal(name, "1× at most", "", measured, whole <= 1)
        name, memory = "Peak memory per process on subsolar", row["peak_mb"]
        limit = f"under {MOST_PROCESS_MB:,} MB"
        yield goal(name, limit, "", f"{memory:,.0f} MB", memory < MOST_PROCESS_MB)
        name, ratio = "Subsolar with a million signals, 2 workers against 1", row["speed_up"]
        yield goal(name, "1.6×", "1.9×", f"{ratio:.2f}×", ratio >= 1.6)
    yield from spin_goals(find)
    yield from o4_goals(find)
    yield from many_worker_goals(find)
    if row := results.get("help", {}):
        heavy = sorted(HEAVY_PACKAGES.intersection(row["packages"]))
        measured = f"imports {', '.join(heavy) or 'neither'}; {row['seconds']:.2f} s"
        yield goal("`tbank --help`", "imports neither Dask nor SciPy", "", measured, not heavy)
