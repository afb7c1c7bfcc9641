"""The figures of a bank in words, for the terminal and for the page."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

from tbank_dask.errors import flag
from tbank_dask.physics.binaries.parameters import MOST_HARMONICS
from tbank_dask.physics.models.names import ALIASES, INSPIRAL
from tbank_dask.records.summary import (
    BankSummary,
    CheckSummary,
    ComparedBank,
    Findings,
    Holes,
    Place,
    SampleFigures,
    Share,
    WholeFigures,
)
from tbank_dask.records.verdict import MOST_UNMADE
from tbank_dask.settings import keys_of
from tbank_dask.settings.values import FURTHER_GROUPS, GOALS, HARMONICS, spelt_flags

Rows = list[tuple[str, str]]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_match(match: float, min_match: float) -> str:
    """Four decimals, or as many more as show on which side of the minimal match it lies."""
    texts = (f"{match:.{digits}f}" for digits in range(4, 17))
    return next((t for t in texts if (float(t) < min_match) == (match < min_match)), repr(match))


def describe_min_match(settings: dict[str, Any]) -> str:
    rule = settings.get("min_match_rule")
    return f"'{rule}'" if rule else f"{settings['min_match']:g}"


def bank_title(summary: BankSummary) -> str:
    settings = summary["settings"]
    version = "" if summary["version"] is None else f"Version {summary['version']}: "
    kind = summary["approximant"] or f"method {settings['method']}"
    kept = f" ({summary['kept']:,} kept, {summary['added']:,} added)" if summary["kept"] else ""
    if _is_chosen(summary):
        return (
            f"{version}{counted(summary['templates'], 'template')}{kept}{_with_filters(summary)}, "
            f"{kind}: {_volume_kept(summary)}{percent(summary['share_below'])} below "
            f"{summary['min_match']:g}, worst match "
            f"{describe_match(summary['worst'], summary['min_match'])}"
        )
    return (
        f"{version}{counted(summary['templates'], 'template')}{kept} at minimal match "
        f"{describe_min_match(settings)}, {kind}{_title_findings(summary)}"
    )


def _is_chosen(summary: Findings) -> bool:
    """Whether it is judged as a bank that was chosen from candidates."""
    return bool(summary["settings"].keys() & {"filter", "signal_file"})


def _with_filters(bank: Findings | ComparedBank) -> str:
    return f" with {counted(bank['filters'], 'filter')} ({bank['filter']})" * bool(bank["filter"])


def _volume_kept(summary: Findings) -> str:
    volume = summary["recovery_fraction_chirp_mass_weighted"]
    return f"{volume:.1%} of the volume kept, " if volume and _is_chosen(summary) else ""


def _fitting_factors(summary: Findings, least: float) -> str:
    """Those that must reach `least`."""
    text = describe_match(summary["effective_fitting_factor"] or 0.0, least)
    weighted = describe_match(summary["effective_fitting_factor_chirp_mass_weighted"] or 0.0, least)
    return text + f", or {weighted} weighted by chirp mass" * _is_chosen(summary)


def _goal_rows(summary: Findings) -> Rows:
    if not _is_chosen(summary):
        return []
    match, allowed = f"{summary['min_match']:g}", summary["max_share_below"]
    if least := summary["min_effective_fitting_factor"]:
        goal = f"an effective fitting factor of {least:g}, also weighted by chirp mass"
    elif most := summary["max_filters"]:
        goal = f"the most volume with {counted(most, 'filter')} or fewer"
    else:
        goal = (
            f"at most {percent(allowed)} below {match}" if allowed else f"no signal below {match}"
        )
    lines = [f"{goal}; {'met' if summary['passed'] else 'not met'}"]
    if summary["signals_seen"]:
        lines.append("the templates were chosen for these very signals, so others may match less")
    return _labelled("Goal", lines + _out_of_reach(summary))


def _out_of_reach(summary: Findings) -> list[str]:
    """With no goal given, a build covers every listed signal that some template can reach."""
    settings = summary["settings"]
    if not (summary["signals_seen"] and summary["below"]) or settings.keys() & GOALS:
        return []
    if summary["filter"] != HARMONICS:
        remedy = "--filter harmonics"
    elif settings["max_harmonics"] < MOST_HARMONICS:
        remedy = "a higher --max-harmonics"
    else:
        remedy = "--filter sky-max with their own --approximant"
    kind = f"{summary['filter'] or 'aligned'} template"
    return [f"no {kind} was found to reach {counted(summary['below'], 'signal')}; try {remedy}"]


def _title_findings(summary: Findings) -> str:
    """What the count of signals below hides: it takes all holes for one, and signals as cut."""
    whole = _measured_whole(summary)
    found = [_holes_found(summary)]
    if whole and whole["worst"] < summary["min_match"]:
        found.append(f"of whole signals {_whole_found(whole, summary['min_match'])}")
    return "".join(f"; {each}" for each in found if each)


def _holes_found(summary: Findings) -> str:
    holes = summary["deepest_holes"]
    if not holes or not (hole := holes["furthest_below"]):
        return ""
    deepest = describe_match(hole["worst"], hole["min_match"])
    return f"{counted(holes['below'], 'hole')} found, the deepest at {deepest}"


def _measured_whole(summary: Findings) -> WholeFigures | None:
    whole = summary["whole_signals"]
    return cast(WholeFigures, whole) if whole and whole["measured"] else None


def _whole_found(whole: WholeFigures, min_match: float) -> str:
    worst = describe_match(whole["worst"], min_match)
    return f"{percent(whole['share_below'])} below, worst {worst}"


def _unmade_found(summary: CheckSummary) -> str:
    unmade = summary["unmade"]
    over = f", over the {MOST_UNMADE:.0%} that may be left out" if unmade["too_many"] else ""
    text = f"LAL could not make {counted(unmade['count'], 'more signal')}{over}"
    return text if unmade["count"] else ""


class Banner(NamedTuple):
    """The verdict at the head of a page. `outcome` is "passed", "accepted" or "failed"."""

    outcome: str
    headline: str
    text: str


def bank_banner(summary: BankSummary) -> Banner:
    noun = "listed signal" if summary["signals_seen"] else "random signal"
    return _by_goal(summary, _banner(summary, [summary["coverage"]], noun))


def verdict_banner(summary: CheckSummary) -> Banner:
    noun = "listed signal" if summary["signal_file"] else "random signal"
    banner = _banner(summary, list(summary["populations"].values()), noun)
    outcome, headline, text = _by_goal(summary, banner)
    if summary["unmade"]["too_many"]:
        headline = "Too many signals are missing."
    return Banner(outcome, headline, text + _sentence(_unmade_found(summary)))


def _by_goal(summary: Findings, banner: Banner) -> Banner:
    """`banner` judges by the share below."""
    passed, text = summary["passed"], banner.text
    if _is_chosen(summary):
        text += " The templates were chosen for these very signals." * summary["signals_seen"]
        text += "".join(f" {line[0].upper()}{line[1:]}." for line in _out_of_reach(summary))
        text += " No holes were sought."
    if (least := summary["min_effective_fitting_factor"]) is not None:
        reached, verb = _fitting_factors(summary, least), "reaches" if passed else "is under"
        headline = f"The effective fitting factor, {reached}, {verb} the {least:g} asked for."
    elif most := summary["max_filters"]:
        filters, side = counted(summary["filters"], "filter"), "within" if passed else "over"
        headline = f"{_volume_kept(summary)}with {filters}, {side} the {most:,} allowed."
    else:
        return banner._replace(text=text)
    headline = headline[0].upper() + headline[1:] + _sentence(_holes_found(summary))
    return Banner("passed" if passed else "failed", headline, text)


def _banner(summary: Findings, samples: list[SampleFigures], noun: str) -> Banner:
    min_match, holes = summary["min_match"], summary["deepest_holes"]
    wanted, below = describe_min_match(summary["settings"]), sum(s["below"] for s in samples)
    signals = counted(sum(sample["signals"] for sample in samples), noun)
    if covered := not (summary["below"] or math.isnan(summary["worst"])):
        headline = "No holes." if holes else "No signal is below."
        text = f"The match reaches {wanted} for {signals}"
        text += " and at the bank's deepest holes." if holes else "."
    else:
        headline = "This bank has holes." if holes else "Some signals are below."
        text = f"The match is below {wanted} for {below:,} of {signals}"
        text += f", and at {holes['below']:,} of the bank's deepest holes." if holes else "."
    text += f" The worst is {describe_match(summary['worst'], min_match)}."
    if not covered and (allowed := summary["max_share_below"]):
        side = "within" if summary["share_below"] <= allowed else "more than"
        text += f" That is {side} the {percent(allowed)} of signals that may be below."
    text += "".join(
        f" {label}{':' * (label == 'Not tested')} {line}." for label, line in _physics_rows(summary)
    )
    if whole := _measured_whole(summary):
        text += f" Of whole signals {_whole_found(whole, min_match)}."
    elif summary["whole_signals"]:
        text += " They were cut, and whole signals were not measured."
    outcome = "failed" if not summary["passed"] else "passed" if covered else "accepted"
    return Banner(outcome, headline + _sentence(_holes_found(summary)), text)


def _sentence(words: str) -> str:
    return f" {words}." if words else ""


def bank_rows(summary: BankSummary) -> Rows:
    """`Bank.summary()` as labelled lines."""
    settings, times, model = summary["settings"], summary["stage_times"], summary["approximant"]
    stages = ", ".join(f"{stage} {time:.1f}" for stage, time in times.items() if round(time, 1))
    rows = [
        ("Noise", summary["noise"]),
        *([("Signals", settings["signal_file"])] if "signal_file" in settings else []),
        *_region_rows(settings),
        *_waveform_rows(settings, [model] if model else []),
    ]
    if summary["filter"]:
        counts = summary["templates_by_filters"].items()
        each = ", ".join(f"{counted(count, 'template')} with {n}" for n, count in counts)
        rows.append(("Filters", f"{summary['filter']}; {each}"))
    rows += _goal_rows(summary)
    if summary["highest_f_lower"] > settings["f_low"]:
        rows.append(("", f"templates start at up to {summary['highest_f_lower']:.4g} Hz"))
    if "sample_rate" in settings:
        rows.append(("Time shifts", f"whole samples at {settings['sample_rate']:g} Hz"))
    if "seed_bank" in settings:
        rows.append(("Seed bank", settings["seed_bank"]))
    if model or settings.get("max_share_below"):
        rows.append(("Checked", describe_check(summary)))
    rows += _signal_rows(summary)
    volume, lattice = summary["proper_volume"], summary["triangular_reference"]
    size, coverage = f"{volume:,.1f}, or {lattice:,.0f} templates", summary["coverage"]
    return [
        *rows,
        ("Matches" if summary["signals_seen"] else "Monte Carlo", describe_sample(coverage)),
        *_volume_rows(summary),
        *[("Worst signal", describe_place(coverage, spins=True))] * _is_chosen(summary),
        ("Deepest holes", describe_holes(summary["deepest_holes"], spins=bool(model))),
        *_rule_rows(summary),
        *_whole_rows(summary),
        *([] if model else [("Proper volume", f"{size} on the metric's hexagonal lattice")]),
        ("Time", f"{sum(times.values()):.1f} s{f' ({stages})' if stages else ''}"),
    ]


def describe_check(summary: BankSummary) -> str:
    """What a build checked."""
    settings = summary["settings"]
    if summary["signals_seen"]:
        return f"exact matches of the file's {counted(summary['signals'], 'signal')}"
    if summary["filter"]:
        return (
            f"exact matches of {counted(summary['signals'], 'fresh signal')}, even in the logs of "
            "the masses and in each spin's size, and pointing every way"
        )
    spread = "chirp times and spins" if summary["approximant"] else "chirp times"
    allowed = settings.get("max_share_below")
    share = f"up to {percent(allowed)}" if allowed else "none"
    return (
        f"exact matches of {counted(summary['coverage']['signals'], 'random signal')}, spread over "
        f"{spread}, and a search for the deepest holes; "
        f"{share} may be below {describe_min_match(settings)}"
    )


def check_title(summary: CheckSummary) -> str:
    """Of the page, whose banner has the verdict."""
    version = summary["version"]
    name = summary["bank_file"] or ("a bank" if version is None else f"version {version}")
    size = counted(summary["templates"], "template") + _with_filters(summary)
    return f"Check of {name}: {size} at minimal match {describe_min_match(summary['settings'])}"


def verdict_title(summary: CheckSummary) -> str:
    outcome, allowed = "Passed" if summary["passed"] else "Failed", summary["max_share_below"]
    shares = f" ({percent(summary['share_below'])}; {percent(allowed)} allowed)" if allowed else ""
    tested = ""
    if least := summary["min_effective_fitting_factor"]:
        reached = _fitting_factors(summary, least)
        tested, shares = f"effective fitting factor {reached} ({least:g} needed); ", ""
    elif most := summary["max_filters"]:
        tested, shares = f"{counted(summary['filters'], 'filter')} ({most:,} allowed); ", ""
    lacking = f"; {unmade}" if (unmade := _unmade_found(summary)) else ""
    return (
        f"{outcome}: {tested}{counted(summary['templates'], 'template')}{_with_filters(summary)}, "
        f"{_volume_kept(summary)}{summary['below']:,} of {counted(summary['signals'], 'signal')} "
        f"below {describe_min_match(summary['settings'])}{shares}, "
        f"worst match {describe_match(summary['worst'], summary['min_match'])}"
        f"{_title_findings(summary)}{lacking}"
    )


def verdict_rows(summary: CheckSummary) -> Rows:
    """The JSON object of `tbank verify` as labelled lines."""
    settings, models = summary["settings"], summary["template_approximants"]
    listed = summary["signal_file"]
    rows = [("Noise", summary["noise"])]
    rows += [("Signals", listed)] if listed else _region_rows(settings)
    rows += _waveform_rows(settings, models)
    if summary["signal_approximants"] != models:
        rows.append(("Signal model", " and ".join(summary["signal_approximants"])))
    rows += _goal_rows(summary) + _signal_rows(summary)
    for name, window in ("tau0", summary["tau0_window"]), ("tau3", summary["tau3_window"]):
        if window:
            rows.append(("Window", f"only {name} from {window[0]:g} to {window[1]:g} s"))
    if summary["sample_rate"]:
        rows.append(("Time shifts", f"whole samples at {summary['sample_rate']:g} Hz"))
    for name, sample in summary["populations"].items():
        rows.append((population_label(name), describe_sample(sample)))
        for share in sample.get("shares_below", []):
            text = f"{share['below']:,} below {share['match']:g} ({describe_share(share)})"
            rows.append(("", text))
    rows += _labelled("By volume", [*_volume_lines(summary), *_volume_basis(summary)])
    if listed:
        worst = summary["populations"]["signal_file"]
        rows.append(("Worst signal", describe_place(worst, spins=bool(models))))
        holes = "not sought, as a signal file gives no region"
    elif summary["deepest_holes"] is None:
        worst = min(summary["populations"].values(), key=lambda sample: sample["worst"])
        rows.append(("Worst signal", describe_place(worst, spins=True)))
        holes = "not sought among such signals, only among aligned ones of a template's model"
    else:
        holes = describe_holes(summary["deepest_holes"], spins=bool(models))
    rows += [("Deepest holes", holes), *_rule_rows(summary), *_whole_rows(summary)]
    return [*rows, *_unmade_rows(summary), *_comparison_rows(summary)]


def _with_error(figures: Mapping[str, Any], key: str, sign: str = "") -> str:
    error = figures[f"{key}_error"]
    return f"{figures[key]:{sign}.4f}" + ("" if error is None else f" ± {error:.4f}")


def _volume_lines(figures: Mapping[str, Any], sign: str = "") -> list[str]:
    if figures.get("recovery_fraction") is None:
        return []
    return [
        f"{key.replace('_', ' ')} {_with_error(figures, key, sign)}; weighted by chirp mass "
        f"{_with_error(figures, f'{key}_chirp_mass_weighted', sign)}"
        for key in ("effective_fitting_factor", "recovery_fraction")
    ]


def _labelled(label: str, lines: list[str]) -> Rows:
    return [("" if at else label, line) for at, line in enumerate(lines)]


def _volume_basis(summary: CheckSummary) -> list[str]:
    name = summary["volume_signals"]
    if summary["recovery_fraction"] is None:
        return []
    if summary["population"] and name == "population":
        return [f"for the population {summary['population']}"]
    if summary["weighted"]:
        return ["with the file's weights"]
    return [f"of the {population_label(name)} signals alone"] * (len(summary["populations"]) > 1)


def _volume_rows(summary: Findings) -> Rows:
    return _labelled("By volume", _volume_lines(summary))


def _unmade_rows(summary: CheckSummary) -> Rows:
    if not (count := summary["unmade"]["count"]):
        return []
    lines = [f"{counted(count, 'signal')} that LAL cannot make; in no figure"]
    for each in summary["unmade"]["first"]:
        among = "" if summary["signal_file"] else f" of {each['population'].replace('_', ' ')}"
        lines.append(f"signal {each['row'] + 1}{among}, {each['signal']}: {each['cause']}")
    return _labelled("Left out", lines)


def _comparison_rows(summary: CheckSummary) -> Rows:
    if summary["comparison"] is None:
        return []
    other, difference = summary["comparison"]["other"], summary["comparison"]["difference"]
    size = f"{other['name'] or 'a second bank'}: {counted(other['templates'], 'template')}"
    size += _with_filters(other)
    used = f"the same signals use {other['templates_used']:,} of them"
    lines = [f"{size}; {used}", describe_sample(other), *describe_outside(other)]
    lines += _volume_lines(other)
    if holes := other["deepest_holes"]:
        lines.append(f"deepest holes: {describe_holes(holes, spins=True)}")
    gains = [
        f"the first bank less the other, with paired errors: {difference['templates_used']:+,} "
        f"templates used ({summary['comparison']['bank']['templates_used']:,} less "
        f"{other['templates_used']:,}), share below {_with_error(difference, 'share_below', '+')}",
        *[f"{difference['filters']:+,} filters in all"]
        * bool(summary["filter"] or other["filter"]),
        *_volume_lines(difference, "+"),
    ]
    return _labelled("Other bank", lines) + _labelled("Difference", gains)


def describe_outside(bank: ComparedBank) -> list[str]:
    """A line if a compared bank loses signals that it was perhaps never meant to cover."""
    counts = ", ".join(f"{count:,} in {name}" for name, count in bank["outside"].items())
    return [f"signals below that lie outside the range of its templates: {counts}"] * bool(counts)


def _physics_rows(summary: Findings) -> Rows:
    """What the signals were, and what they were not."""
    if (physics := summary["signal_physics"]) is None:
        return []
    spins = "no spin" if physics["spins"] == "none" else f"{physics['spins']} spins"
    tides = "their own tides" if physics["tides"] else "no tides"
    were = f"{physics['orientation']} and {physics['orbit']}, with {spins} and {tides}"
    rows = [("Signals were", were)]
    if effects := physics["not_tested"]:
        rows.append(("Not tested", f"the model's {' and '.join(effects)}"))
    if models := physics["models_not_probed"]:
        rows.append(("Not tested", f"any more that {' or '.join(models)} has; LAL lacks it here"))
    return rows


def _signal_rows(summary: Findings) -> Rows:
    physics, settings = summary["signal_physics"], summary["settings"]
    if physics is None:
        return []
    lines = []
    if "whole_signals" in settings:
        lines.append(f"all started at {settings['f_low']:g} Hz")
    elif "max_duration" in settings and physics.get("cut_by_max_duration", True):
        lines.append(f"cut to at most {settings['max_duration']:g} s by --max-duration")
    if (
        "optimize_flow" in settings
        and "cut_signals" in settings
        and physics.get("cut_by_max_duration", True)
    ):
        lines.append("started as late as --optimize-flow starts a template")
    if count := physics["cut_by_f_lower"]:
        lines.append(
            f"{count:,} cut by their own f_lower; --whole-signals starts all at "
            f"{settings['f_low']:g} Hz"
        )
    if count := physics["cut_by_f_final"]:
        lines.append(f"{count:,} ended by their own f_final, under {settings['f_upper']:g} Hz")
    were, *untested = _physics_rows(summary)
    return [were, *(("", line) for line in lines), *untested]


def _whole_rows(summary: Findings) -> Rows:
    if summary["whole_signals"] is None:
        return []
    if (whole := _measured_whole(summary)) is None:
        return [("Whole signals", "not measured when this bank was built; tbank verify does it")]
    start = f"the same signals from {summary['settings']['f_low']:g} Hz"
    return [
        ("Whole signals", describe_sample(whole)),
        ("", f"{start}, outside the verdict; the worst is at {describe_place(whole, spins=True)}"),
    ]


def _rule_rows(summary: Findings) -> Rows:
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
    unequal = summary["unequal_spins"]
    cost = (
        [describe_sample(unequal), "signals whose spins differ; outside the verdict"]
        if unequal
        else []
    )
    return _labelled("Zones", zones) + _labelled("Unequal spins", cost)


def population_label(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _region_rows(settings: dict[str, Any]) -> Rows:
    def flags(*keys: str) -> str:
        return " ".join(f"{flag(key)} {settings[key]:g}" for key in keys if key in settings)

    own = settings.get("own_model", {}).get("limits", {})
    further = [flags(*keys_of(FURTHER_GROUPS[1]), "f_ref")]
    further += [f"{name} from {low:g} to {high:g}" for name, (low, high) in own.items()]
    rows = [
        ("Region", flags(*keys_of("region"), "min_duration")),
        ("Spins", flags("min_bh_spin_mag", *keys_of("spin"))),
        ("Further", ", ".join(filter(None, further))),
        (
            "Rules",
            " ".join(spelt_flags({k: settings[k] for k in keys_of("rules") if k in settings})),
        ),
    ]
    return [row for row in rows if row[1]]


def _waveform_rows(settings: dict[str, Any], models: list[str]) -> Rows:
    """With no `models`, the waveforms are the paper's own."""
    band, order = f"{settings['f_low']:g} to {settings['f_upper']:g} Hz", settings["pn_order"]
    if not models:
        return [("Waveform", f"TaylorF2, {order:g}PN, {band}, {settings['cutoff']} cutoff")]
    names = (
        f"{name} ({order:g}PN, to ISCO)" if ALIASES.get(name, name) == INSPIRAL else name
        for name in models
    )
    longest = f", at most {settings['max_duration']:g} s" if "max_duration" in settings else ""
    kept = (
        f", keeping {settings['optimize_flow']:g} of the range"
        if "optimize_flow" in settings
        else ""
    )
    return [("Waveform", f"{' and '.join(names)}, {band}{longest}{kept}")]


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def describe_share(share: Share) -> str:
    return f"{100 * share['share_below']:.2f}% ± {100 * share['share_below_error']:.2f}%"


def describe_sample(sample: SampleFigures) -> str:
    return (
        f"{sample['below']:,} of {sample['signals']:,} below ({describe_share(sample)}), "
        f"worst {sample['worst']:.4f}, 99% reach {sample['effective_min_match']:.4f}"
    )


def describe_holes(holes: Holes | None, *, spins: bool) -> str:
    if holes is None:
        return "not sought"
    place = describe_place(holes, spins=spins)
    text = f"{holes['below']:,} below, worst {holes['worst']:.4f} at {place}"
    if (hole := holes["furthest_below"]) and hole["worst"] != holes["worst"]:
        text += (
            f"; furthest below its zone's {hole['min_match']:g} is {hole['worst']:.4f} at "
            f"{describe_place(hole, spins=spins)}"
        )
    return text


def describe_place(sample: Place, *, spins: bool) -> str:
    """Where a sample's worst match lies."""
    (mass1, mass2), (spin1, spin2) = sample["worst_masses"], sample["worst_spins"]
    further = "".join(f", {name} {value:.4g}" for name, value in sample["worst_further"].items())
    of_spins = f", spins {spin1:.3f}, {spin2:.3f}" if spins else ""
    return f"masses {mass1:.5g}, {mass2:.5g}{of_spins}{further}"
