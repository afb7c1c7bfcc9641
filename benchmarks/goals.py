"""The project's goals for speed and memory, beside the figures of this run."""

from collections.abc import Iterator
from typing import Any

from measures import Row
from meter import measure
from programs import Programs, installed

HEAVY_PACKAGES = {"dask", "distributed", "scipy"}
MOST_PROCESS_MB = 2000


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
    if row := results.get("help", {}):
        heavy = sorted(HEAVY_PACKAGES.intersection(row["packages"]))
        measured = f"imports {', '.join(heavy) or 'neither'}; {row['seconds']:.2f} s"
        yield goal("`tbank --help`", "imports neither Dask nor SciPy", "", measured, not heavy)
