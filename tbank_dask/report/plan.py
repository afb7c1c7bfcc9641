"""Plans in words: a row of figures for each minimal match, and what the first says of the bank."""

from collections.abc import Sequence

from tbank_dask.records.plan import Plan
from tbank_dask.report.wording import Rows, counted, describe_min_match, region_rows, waveform_rows
from tbank_dask.report.wording.settings import describe_masses

# Each unit of time serves from two of it.
UNITS = ("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)
SEARCHED_DIGITS = range(3, 10)


def title(plans: Sequence[Plan]) -> str:
    return f"Plan for {describe_masses(plans[0].settings.to_dict()) or 'the listed signals'}"


def table(plans: Sequence[Plan]) -> list[str]:
    """Lines of aligned columns, under their titles."""
    cells = [_cells(plan) for plan in plans]
    lines = [list(cells[0]), *(list(row.values()) for row in cells)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  ".join(map(str.rjust, line, widths)) for line in lines]


def rows(plans: Sequence[Plan], *, verbose: bool = False) -> Rows:
    plan, longest = plans[0], max(each.longest_seconds for each in plans)
    at = f", at {describe_min_match(plan.settings.to_dict())}" * (len(plans) > 1)
    shares, masses = plan.chirp_masses.keys(), _distinct(list(plan.chirp_masses.values()))
    under = ", ".join(f"{s:.0%} under {mass}" for s, mass in zip(shares, masses, strict=True))
    found = [
        ("Chirp masses", f"{under}{at}"),
        ("Longest", f"{_rounded(longest, 3)} s" + f", or {duration(longest)}" * (longest > 1000)),
    ]
    if plan.kept:
        found.append(("Kept", f"{plan.kept:,} of the templates are the seed bank's"))
    if verbose:
        settings, model = plan.settings.in_full(), plan.settings.approximant or plan.settings.model
        found.append(("Time", f"{duration(plan.seconds)} on {counted(plan.workers, 'worker')}{at}"))
        found += [*region_rows(settings), *waveform_rows(settings, [model] if model else [])]
        found.append(("Noise", plan.noise))
    return found


def notes(plans: Sequence[Plan]) -> list[str]:
    settings, most = plans[0].settings, max(plan.templates for plan in plans)
    found = []
    if most > settings.max_templates:
        found.append(
            f"A build refuses more than {settings.max_templates:,} templates, unless you raise "
            "--max-templates."
        )
    if len(plans) > 1 and (settings.min_effective_fitting_factor or settings.max_filters):
        found.append(
            "This bank's goal is one of volume, so --min-match does not change its size. With "
            "--max-share-below it does."
        )
    return found


def duration(seconds: float) -> str:
    unit, size = next(((unit, size) for unit, size in UNITS if seconds >= 2 * size), ("s", 1))
    return f"{_rounded(seconds / size, 2)} {unit}"


def _cells(plan: Plan) -> dict[str, str]:
    built = plan.tiles_tried == plan.tiles
    counts = {"Templates": plan.templates}
    if plan.settings.filter:
        counts["Filters"] = plan.filters
    return {
        "Match": describe_min_match(plan.settings.to_dict()),
        **{name: f"{n:,}" if built else _rounded(n, 2) for name, n in counts.items()},
        "Volume kept": "unknown" if plan.volume_kept is None else f"{plan.volume_kept:.1%}",
        "Cost ξ": _rounded(plan.cost, 2),
        "CPU time": duration(plan.cpu_seconds),
        "Workers": f"{plan.workers:,}",
        "MB each": _rounded(plan.memory_mb, 2),
        "Tiles tried": "all" if built else f"{plan.tiles_tried} of {plan.tiles:,}",
    }


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,.15g}"


def _distinct(values: list[float]) -> list[str]:
    """With as many digits as tell them apart."""
    worded = ([_rounded(value, digits) for value in values] for digits in SEARCHED_DIGITS)
    return max(worded, key=lambda texts: len(set(texts)))
