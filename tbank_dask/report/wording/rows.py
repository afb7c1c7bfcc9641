"""A summary as labelled lines.

Each has one figure of volume, what was checked and what was not, and whatever a flag asked for.
A `verbose` one has every figure.
"""

from tbank_dask.records.stages import named_times
from tbank_dask.records.summary import BankSummary, CheckSummary, Findings, SampleFigures
from tbank_dask.report.wording import verdicts, volume
from tbank_dask.report.wording.phrases import (
    Rows,
    counted,
    describe_holes,
    describe_match,
    describe_min_match,
    describe_outside,
    describe_place,
    describe_sample,
    describe_share,
    describe_size,
    is_chosen,
    labelled,
    measured_whole,
    percent,
    population_label,
    with_error,
)
from tbank_dask.report.wording.settings import region_rows, waveform_rows


def bank_rows(summary: BankSummary, *, verbose: bool = True) -> Rows:
    """Of `Bank.summary()`."""
    settings, model = summary["settings"], summary["approximant"]
    rows = volume.volume_rows(summary) + _below_rows(summary)
    rows += [("Signals", settings["signal_file"])] if "signal_file" in settings else []
    rows += region_rows(settings) + waveform_rows(settings, [model] if model else [])
    if summary["highest_f_lower"] > settings["f_low"]:
        rows.append(("", f"templates start at up to {summary['highest_f_lower']:.4g} Hz"))
    rows += [("Noise", summary["noise"]), *_rate_rows(summary)]
    rows += [("Seed bank", settings["seed_bank"])] if "seed_bank" in settings else []
    rows += _signal_rows(summary) + _worst_rows(summary, [summary["coverage"]], spins=bool(model))
    rows += _outside_rows(summary) + (_bank_details(summary) if verbose else [])
    times = named_times(summary["stage_times"])
    stages = ", ".join(f"{stage} {time:.1f}" for stage, time in times.items() if round(time, 1))
    time = f"{sum(times.values()):.1f} s" + f" ({stages})" * bool(verbose and stages)
    return [*rows, ("Time", time)]


def verdict_rows(summary: CheckSummary, *, verbose: bool = True) -> Rows:
    """Of `Verdict.summary()`."""
    settings, models = summary["settings"], summary["template_approximants"]
    rows = volume.volume_rows(summary) + volume.loss_rows(summary) + _below_rows(summary)
    listed = summary["signal_file"]
    rows += [("Signals", listed)] if listed else region_rows(settings)
    for name, window in ("tau0", summary["tau0_window"]), ("tau3", summary["tau3_window"]):
        if window:
            rows.append(("Window", f"only {name} from {window[0]:g} to {window[1]:g} s"))
    rows += waveform_rows(settings, models)
    if summary["signal_approximants"] != models:
        rows.append(("Signal model", " and ".join(summary["signal_approximants"])))
    rows += [("Noise", summary["noise"]), *_rate_rows(summary), *_signal_rows(summary)]
    rows += _worst_rows(summary, list(summary["populations"].values()), spins=bool(models))
    rows += _outside_rows(summary) + _unmade_rows(summary)
    for name, sample in summary["populations"].items():
        shares = [
            f"{share['below']:,} below {share['match']:g} ({describe_share(share)})"
            for share in sample.get("shares_below", [])
        ]
        if verbose or shares:
            rows += labelled(population_label(name), [describe_sample(sample), *shares])
    return rows + (_details(summary) if verbose else []) + _comparison_rows(summary, verbose)


def _below_rows(summary: Findings) -> Rows:
    """For a goal that leaves them out of the first line."""
    return [("Matches", verdicts.describe_below(summary))] * verdicts.has_other_goal(summary)


def _rate_rows(summary: Findings) -> Rows:
    rate = summary["settings"].get("sample_rate")
    return [("Time shifts", f"whole samples at {rate:g} Hz")] if rate else []


def _signal_rows(summary: Findings) -> Rows:
    physics, settings = summary["signal_physics"], summary["settings"]
    if physics is None:
        return []
    lines, may_be_cut = verdicts.listed_caveats(summary), physics.get("cut_by_max_duration", True)
    if "whole_signals" in settings:
        lines.append(f"all started at {settings['f_low']:g} Hz")
    elif "max_duration" in settings and may_be_cut:
        lines.append(f"cut to at most {settings['max_duration']:g} s by --max-duration")
    if "optimize_flow" in settings and "cut_signals" in settings and may_be_cut:
        lines.append("started as late as --optimize-flow starts a template")
    if count := physics["cut_by_f_lower"]:
        lines.append(
            f"{count:,} cut by their own f_lower; --whole-signals starts all at "
            f"{settings['f_low']:g} Hz"
        )
    if count := physics["cut_by_f_final"]:
        lines.append(f"{count:,} ended by their own f_final, under {settings['f_upper']:g} Hz")
    were, *untested = verdicts.physics_rows(summary)
    return [were, *(("", line) for line in lines), *untested]


def _worst_rows(summary: Findings, samples: list[SampleFigures], *, spins: bool) -> Rows:
    if holes := summary["deepest_holes"]:
        return [("Deepest holes", describe_holes(holes, spins=spins))]
    worst = min(samples, key=lambda sample: sample["worst"])
    if summary.get("signal_file") or summary["signals_seen"]:
        reason = ", as a signal file gives no region"
    else:
        reason = " among such signals"
    place = describe_place(worst, spins=spins)
    return [("Worst signal", place), ("Deepest holes", f"not sought{reason}")]


def _outside_rows(summary: Findings) -> Rows:
    """Signals that the verdict leaves out."""
    rows = []
    if whole := measured_whole(summary):
        start = f"the same signals from {summary['settings']['f_low']:g} Hz"
        place = f"{start}, outside the verdict; the worst is at {describe_place(whole, spins=True)}"
        rows += labelled("Whole signals", [describe_sample(whole), place])
    elif summary["whole_signals"]:
        rows += [("Whole signals", "not measured when this bank was built; tbank verify does it")]
    if unequal := summary["unequal_spins"]:
        lines = [describe_sample(unequal), "signals whose spins differ; outside the verdict"]
        rows += labelled("Unequal spins", lines)
    return rows


def _unmade_rows(summary: CheckSummary) -> Rows:
    if not (count := summary["unmade"]["count"]):
        return []
    lines = [f"{counted(count, 'signal')} that LAL cannot make; in no figure"]
    for each in summary["unmade"]["first"]:
        among = "" if summary["signal_file"] else f" of {each['population'].replace('_', ' ')}"
        lines.append(f"signal {each['row'] + 1}{among}, {each['signal']}: {each['cause']}")
    return labelled("Left out", lines)


def _bank_details(summary: BankSummary) -> Rows:
    sample = "Listed signals" if summary["signals_seen"] else "Random signals"
    rows = [("Checked", _describe_check(summary)), (sample, describe_sample(summary["coverage"]))]
    rows += _details(summary)
    if summary["filter"]:
        counts = summary["templates_by_filters"].items()
        each = (f"{counted(count, 'template')} with {n}" for n, count in counts)
        rows.append(("Filters", ", ".join(each)))
    if summary["approximant"] is None:
        size = f"{summary['proper_volume']:,.1f}, or {summary['triangular_reference']:,.0f}"
        rows.append(("Method", summary["settings"]["method"]))
        rows.append(("Proper volume", f"{size} templates on the metric's hexagonal lattice"))
    return rows


def _describe_check(summary: BankSummary) -> str:
    settings, count = summary["settings"], summary["coverage"]["signals"]
    if summary["signals_seen"]:
        return f"exact matches of the file's {counted(count, 'signal')}"
    if summary["filter"]:
        return (
            f"exact matches of {counted(count, 'fresh signal')}, even in the logs of the masses "
            "and in each spin's size, and pointing every way"
        )
    spread = "chirp times and spins" if summary["approximant"] else "chirp times"
    allowed = settings.get("max_share_below")
    share = f"up to {percent(allowed)}" if allowed else "none"
    return (
        f"exact matches of {counted(count, 'random signal')}, spread over {spread}, and a search "
        f"for the deepest holes; {share} may be below {describe_min_match(settings)}"
    )


def _details(summary: Findings) -> Rows:
    zones = [
        f"{zone['zone']}: "
        + (
            "no signals"
            if zone["worst"] is None
            else f"{zone['below']:,} of {counted(zone['signals'], 'signal')} and "
            f"{counted(zone['holes_below'], 'hole')} below {zone['min_match']:g}, "
            f"worst {describe_match(zone['worst'], zone['min_match'])}"
        )
        for zone in summary["zones"] or []
    ]
    by_volume = volume.every_figure(summary)
    if summary["min_effective_fitting_factor"] and is_chosen(summary):
        by_volume.append("the lower of the two effective fitting factors gives the verdict")
    return labelled("Zones", zones) + labelled("By volume", by_volume)


def _comparison_rows(summary: CheckSummary, verbose: bool) -> Rows:
    if summary["comparison"] is None:
        return []
    this, other = summary["comparison"]["bank"], summary["comparison"]["other"]
    change, key = summary["comparison"]["difference"], volume.volume_key(summary)
    size = f"{other['name'] or 'a second bank'}: {describe_size(other)}"
    lines = [f"{size}; the same signals use {other['templates_used']:,} of them"]
    lines += [f"volume kept {with_error(other, key, '.2%')}", describe_sample(other)]
    lines += describe_outside(other)
    if holes := other["deepest_holes"]:
        lines.append(f"deepest holes: {describe_holes(holes, spins=True)}")
    gains = [
        "the first bank less the other, with paired errors: "
        f"volume kept {with_error(change, key, '+.2%')}",
        f"{change['templates_used']:+,} templates used ({this['templates_used']:,} less "
        f"{other['templates_used']:,}), share below {with_error(change, 'share_below', '+.2%')}",
        *[f"{change['filters']:+,} filters in all"] * bool(summary["filter"] or other["filter"]),
    ]
    if verbose:
        lines += volume.every_figure(other)
        gains += volume.every_figure(change, "+.4f")
    return labelled("Other bank", lines) + labelled("Difference", gains)
