"""Detectors by name, and the one curve that several of them share."""

import re
from collections.abc import Sequence

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.physics.noise import NoiseCurve

SITES = (
    ("H1", "Hanford", "LHO"),
    ("L1", "Livingston", "LLO"),
    ("V1", "Virgo", "AdV"),
    ("K1", "KAGRA"),
    ("G1", "GEO", "GEO600"),
    ("I1", "India"),
)
WIDEST_STEP = 0.01  # in log frequency. A mean of power laws is not one, so it needs close rows
UNLIKE_SCALES = 1e10  # no two real detectors differ by this much in power at their best


def detector_list(detector: str | None) -> list[str]:
    """The names in "H1,L1" or "H1 L1". A column's title, such as "H1 O3", stays whole."""
    if detector is None:
        return []
    names = re.findall(r"[^\s,]+", detector)
    listed = "," in detector and all(len(part.split()) <= 1 for part in detector.split(","))
    if not names or not (listed or all(site_of(name) for name in names)):
        return [detector]
    return distinct(names)


def distinct(names: list[str]) -> list[str]:
    if len({site_of(name) or name for name in names}) < len(names):
        raise InputError(f"A detector is named twice among {', '.join(names)}. Name each once.")
    return names


def site_of(title: str) -> str | None:
    """The detector that a title such as "LIGO Hanford PSD" names, if it names just one."""
    found = [site[0] for site in SITES if any(_has_word(title, word) for word in site)]
    return found[0] if len(found) == 1 else None


def named(titles: Sequence[str], detector: str) -> list[int]:
    """Which titles are the detector's, have it as a word as "H1:STRAIN" has, or name its site."""
    site = next((site[0] for site in SITES if detector.lower() in map(str.lower, site)), None)
    return (
        [at for at, title in enumerate(titles) if title == detector]
        or [at for at, title in enumerate(titles) if _has_word(title, detector)]
        or [at for at, title in enumerate(titles) if site and site_of(title) == site]
    )


def pick(place: object, titles: Sequence[str], detector: str | None, what: str = "curve") -> int:
    """The one title that `detector` picks, or the only one there is."""
    choices = ", ".join(titles)
    if detector is None:
        if len(titles) > 1:
            raise InputError(f"{place} has several {what}s. Give --detector: {choices}.")
        return 0
    if len(found := named(titles, detector)) != 1:
        problem = f"several {what}s" if found else f"no {what}"
        remedy = " Give one of those names in full." if found else ""
        raise InputError(
            f"{place} has {problem} for --detector {detector}, among: {choices}.{remedy}"
        )
    return found[0]


def harmonic_mean(curves: Sequence[NoiseCurve], f_low: float, f_upper: float) -> NoiseCurve:
    """The curve on which a signal's squared signal-to-noise ratio is the detectors' mean."""
    if len(curves) == 1:
        return curves[0]
    curves = sorted(curves, key=lambda curve: curve.name)  # the same sum in whatever order
    quiet, *_, loud = sorted(curves, key=lambda curve: curve.psd.min())
    if loud.psd.min() / UNLIKE_SCALES > quiet.psd.min():
        raise InputError(
            f"{loud.name} goes down to {loud.psd.min():.2g} and {quiet.name} to "
            f"{quiet.psd.min():.2g}, so only the latter would count. Give all in the same units."
        )
    rows = np.unique(np.concatenate([curve.frequency for curve in curves]).clip(f_low, f_upper))
    fine = np.exp(np.arange(np.log(f_low), np.log(f_upper), WIDEST_STEP))[1:]
    wide = np.append(np.diff(np.log(rows)) > 5 * WIDEST_STEP, False)
    rows = np.union1d(rows, fine[wide[np.searchsorted(rows, fine, side="right") - 1]])
    least = quiet.psd.min()
    inverse = sum(curve.inverse(rows) * (least / curve.psd.min()) for curve in curves)
    with np.errstate(divide="ignore"):
        psd = np.divide(least * len(curves), inverse)
    name = "harmonic mean of " + " and ".join(curve.name for curve in curves)
    return NoiseCurve(rows, psd, name, tuple(note for curve in curves for note in curve.notes))


def _has_word(title: str, word: str) -> bool:
    return bool(re.search(rf"(?<![a-z0-9]){re.escape(word)}(?![a-z0-9])", title, re.IGNORECASE))
