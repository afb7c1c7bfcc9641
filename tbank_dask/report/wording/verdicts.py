"""The verdict: as a summary's first line, and as the heading and the banner of a page."""

import math
from pathlib import PurePath
from typing import NamedTuple

from tbank_dask.physics.binaries.parameters import MOST_HARMONICS
from tbank_dask.records.summary import (
    BankSummary,
    CheckSummary,
    Findings,
    SampleFigures,
    WholeFigures,
)
from tbank_dask.records.verdict import MOST_UNMADE
from tbank_dask.report.wording import volume
from tbank_dask.report.wording.phrases import (
    Rows,
    counted,
    describe_match,
    describe_min_match,
    describe_size,
    measured_whole,
    percent,
)
from tbank_dask.report.wording.settings import describe_masses
from tbank_dask.settings.values import GOALS, HARMONICS


class Banner(NamedTuple):
    """The verdict at the head of a page. `outcome` is "passed", "accepted" or "failed"."""

    outcome: str
    headline: str
    text: str


def bank_title(summary: BankSummary) -> str:
    """A bank that was stored has not failed, even if it has holes."""
    return _title(summary, "Passed" if summary["passed"] else "Not covered", _kept(summary))


def verdict_title(summary: CheckSummary) -> str:
    title = _title(summary, "Passed" if summary["passed"] else "Failed", "")
    return title + (f"; {unmade}" if (unmade := _unmade_found(summary)) else "")


def heading(summary: BankSummary | CheckSummary, location: str | None) -> str:
    """It names the bank by its store or its file, where known, and by what it covers."""
    names = [PurePath(location).name] if location else []
    names += [f"version {summary['version']}"] * (summary["version"] is not None)
    listed = summary.get("signal_file") or summary["settings"].get("signal_file")
    covered = f"the signals of {PurePath(str(listed)).name}" if listed else None
    covered = covered or describe_masses(summary["settings"])
    if "populations" in summary:
        return f"Check of {', '.join(names) or 'a bank'}: {describe_size(summary)}, on {covered}"
    name = ", ".join(names) if location else " ".join(["Bank", *names])
    return f"{name}: {describe_size(summary)}{_kept(summary)} for {covered}"


def has_other_goal(summary: Findings) -> bool:
    """Whether something else than the share of signals below decides."""
    return bool(summary["min_effective_fitting_factor"] or summary["max_filters"])


def describe_below(summary: Findings) -> str:
    allowed = 0.0 if has_other_goal(summary) else summary["max_share_below"]
    shares = f" ({percent(summary['share_below'])}; {percent(allowed)} allowed)" if allowed else ""
    return (
        f"{summary['below']:,} of {counted(summary['signals'], 'signal')} below "
        f"{describe_min_match(summary['settings'])}{shares}, "
        f"worst match {describe_match(summary['worst'], summary['min_match'])}"
    )


def _title(summary: Findings, outcome: str, kept: str) -> str:
    if least := summary["min_effective_fitting_factor"]:
        reached = describe_match(volume.fitting_factor(summary), least)
        found = f"effective fitting factor {reached} ({least:g} needed)"
    elif most := summary["max_filters"]:
        found = f"{'within' if summary['filters'] <= most else 'over'} the {most:,} filters allowed"
    else:
        found = describe_below(summary)
    # The count of signals below takes all holes for one, and signals as they were cut.
    hidden, whole = [_holes_found(summary)], measured_whole(summary)
    if whole and whole["worst"] < summary["min_match"]:
        hidden.append(f"of whole signals {_whole_found(whole, summary['min_match'])}")
    return "; ".join(filter(None, [f"{outcome}: {describe_size(summary)}{kept}, {found}", *hidden]))


def _kept(summary: BankSummary) -> str:
    return f" ({summary['kept']:,} kept, {summary['added']:,} added)" if summary["kept"] else ""


def _holes_found(summary: Findings) -> str:
    holes = summary["deepest_holes"]
    if not holes or not (hole := holes["furthest_below"]):
        return ""
    deepest = describe_match(hole["worst"], hole["min_match"])
    return f"{counted(holes['below'], 'hole')} found, the deepest at {deepest}"


def _whole_found(whole: WholeFigures, min_match: float) -> str:
    worst = describe_match(whole["worst"], min_match)
    return f"{percent(whole['share_below'])} below, worst {worst}"


def _unmade_found(summary: CheckSummary) -> str:
    unmade = summary["unmade"]
    over = f", over the {MOST_UNMADE:.0%} that may be left out" if unmade["too_many"] else ""
    text = f"LAL could not make {counted(unmade['count'], 'more signal')}{over}"
    return text if unmade["count"] else ""


def listed_caveats(summary: Findings) -> list[str]:
    """With no goal given, a build covers every listed signal that some template can reach."""
    if not summary["signals_seen"]:
        return []
    settings = summary["settings"]
    seen = "the templates were chosen for these very signals, so others may match less"
    if not summary["below"] or settings.keys() & GOALS:
        return [seen]
    if summary["filter"] != HARMONICS:
        remedy = "--filter harmonics"
    elif settings["max_harmonics"] < MOST_HARMONICS:
        remedy = "a higher --max-harmonics"
    else:
        remedy = "--filter sky-max with their own --approximant"
    kind, missed = summary["filter"] or "aligned", counted(summary["below"], "signal")
    return [seen, f"no {kind} template was found to reach {missed}; try {remedy}"]


def physics_rows(summary: Findings) -> Rows:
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


def bank_banner(summary: BankSummary) -> Banner:
    noun = "listed signal" if summary["signals_seen"] else "random signal"
    return _banner(summary, [summary["coverage"]], noun)


def verdict_banner(summary: CheckSummary) -> Banner:
    noun = "listed signal" if summary["signal_file"] else "random signal"
    outcome, headline, text = _banner(summary, list(summary["populations"].values()), noun)
    if summary["unmade"]["too_many"]:
        headline = "Too many signals are missing."
    return Banner(outcome, headline, text + _sentence(_unmade_found(summary)))


def _banner(summary: Findings, samples: list[SampleFigures], noun: str) -> Banner:
    covered = not (summary["below"] or math.isnan(summary["worst"]))
    text = _matches(summary, samples, noun, covered=covered)
    for label, line in physics_rows(summary):
        text += f" {label}{':' * (label == 'Not tested')} {line}."
    if whole := measured_whole(summary):
        text += f" Of whole signals {_whole_found(whole, summary['min_match'])}."
    elif summary["whole_signals"]:
        text += " They were cut, and whole signals were not measured."
    text += "".join(map(_sentence, listed_caveats(summary)))
    text += " No holes were sought." * (summary["deepest_holes"] is None)
    fully = covered or has_other_goal(summary)
    outcome = "failed" if not summary["passed"] else "passed" if fully else "accepted"
    headline = _headline(summary, covered=covered) + _sentence(_holes_found(summary))
    return Banner(outcome, headline, text)


def _headline(summary: Findings, *, covered: bool) -> str:
    if least := summary["min_effective_fitting_factor"]:
        reached = volume.fitting_factor(summary)
        verb, figure = "reaches" if reached >= least else "is under", describe_match(reached, least)
        return f"The effective fitting factor, {figure}, {verb} the {least:g} asked for."
    if most := summary["max_filters"]:
        side = "within" if summary["filters"] <= most else "over"
        return f"The bank has {counted(summary['filters'], 'filter')}, {side} the {most:,} allowed."
    if summary["deepest_holes"]:
        return "No holes." if covered else "This bank has holes."
    return "No signal is below." if covered else "Some signals are below."


def _matches(summary: Findings, samples: list[SampleFigures], noun: str, *, covered: bool) -> str:
    wanted, holes = describe_min_match(summary["settings"]), summary["deepest_holes"]
    below, signals = sum(s["below"] for s in samples), sum(s["signals"] for s in samples)
    if covered:
        text = f"The match reaches {wanted} for {counted(signals, noun)}"
        text += " and at the bank's deepest holes." if holes else "."
    else:
        text = f"The match is below {wanted} for {below:,} of {counted(signals, noun)}"
        text += f", and at {holes['below']:,} of the bank's deepest holes." if holes else "."
    text += f" The worst is {describe_match(summary['worst'], summary['min_match'])}."
    if not (covered or has_other_goal(summary)) and (allowed := summary["max_share_below"]):
        side = "within" if summary["share_below"] <= allowed else "more than"
        text += f" That is {side} the {percent(allowed)} of signals that may be below."
    return text


def _sentence(words: str) -> str:
    return f" {words[0].upper()}{words[1:]}." if words else ""
