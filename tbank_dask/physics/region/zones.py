"""A region cut by conditions: the user's constraints, and the zones of their rules."""

import re
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from tbank_dask.physics.binaries.parameters import SPINS
from tbank_dask.physics.conditions import Condition, Rule
from tbank_dask.physics.region.boxes import Box, holds_binaries
from tbank_dask.physics.region.limits import Limits, corner_chirp_masses

# Binaries keep this far inside a condition, in proportion, so that it still holds in XML's float32.
MARGIN = 3e-7
MASS_LIMITS = {"mass1": "mass1", "mass2": "mass2", "mtotal": "total_mass", "mchirp": "chirp_mass"}
_NAME, _NUMBER = r"(?P<name>[A-Za-z_]\w*)", r"(?P<value>-?[\d.]+(?:e[-+]?\d+)?)"
BOUNDS = (  # in a condition's canonical text, with the sign that makes each a greatest value
    (re.compile(f"{_NAME}(?P<sign>[<>])=?{_NUMBER}"), "<"),
    (re.compile(f"{_NUMBER}(?P<sign>[<>])=?{_NAME}"), ">"),
)


class Cut(NamedTuple):
    """The binaries in `boxes` that meet the `clauses`. `limits` bound the masses of all the boxes.

    A clause that only bounds one parameter has become a limit, whose border is known exactly.
    """

    limits: Limits
    boxes: list[Box]
    clauses: tuple[Condition, ...] = ()
    equal_spins: bool = False  # then a box's ranges bound the effective spin, and not each body's

    def by(self, clauses: Iterable[Condition]) -> "Cut":
        """It has no boxes if its limits then admit no binary."""
        limits, boxes, others = self.limits, self.boxes, list(self.clauses)
        for clause in clauses:
            name, most, value = _bound(clause)
            spanned = [each for box in boxes[:1] for each in box.ranges if each.name == name]
            if spanned and not (self.equal_spins and spanned[0] in SPINS):
                narrowed = (np.clip(box.ranges[spanned[0]], *_side(most, value)) for box in boxes)
                boxes = [
                    Box(box.limits, box.ranges | {spanned[0]: (float(low), float(high))})
                    for box, (low, high) in zip(boxes, narrowed, strict=True)
                    if box.ranges[spanned[0]][0] <= high and low <= box.ranges[spanned[0]][1]
                ]
            elif (key := _mass_limit(name, most, value)) is not None:
                limits = _tightened(limits, key, value)
                boxes = [Box(_tightened(box.limits, key, value), box.ranges) for box in boxes]
            else:
                others.append(clause)
        boxes = list(filter(holds_binaries, boxes)) if len(corner_chirp_masses(limits)) else []
        return Cut(limits, boxes, tuple(others), self.equal_spins)


class Zone(NamedTuple):
    """A part of the region with one minimal match and one model."""

    cut: Cut
    min_match: float
    model: str


def zones(region: Cut, matches: Rule | float, models: Rule | str) -> list[Zone]:
    """By falling match, so that dense templates are placed first and serve their neighbours.

    A zone is left out if its limits admit no binary. Its clauses may yet admit none.
    """
    found = [
        Zone(region.by([*of_match, *of_model]), float(match), model)
        for (match, of_match), (model, of_model) in product(_entries(matches), _entries(models))
    ]
    return sorted((zone for zone in found if zone.cut.boxes), key=lambda zone: -zone.min_match)


def _entries(rule: Rule | float | str) -> list[tuple[str, Sequence[Condition]]]:
    if not isinstance(rule, Rule):
        return [(str(rule), ())]
    return [(value, rule.zone(entry)) for entry, value in enumerate(rule.values)]


def _bound(clause: Condition) -> tuple[str, bool, float]:
    """The quantity that a clause bounds, whether from above, and where; or no name."""
    for pattern, above in BOUNDS:
        if found := pattern.fullmatch(clause.text):
            most, value = found["sign"] == above, float(found["value"])
            inward = MARGIN * max(abs(value), 1e-3)
            return found["name"], most, value - inward if most else value + inward
    return "", False, 0.0


def _side(most: bool, value: float) -> tuple[float, float]:
    return (-np.inf, value) if most else (value, np.inf)


def _mass_limit(name: str, most: bool, value: float) -> str | None:
    """The setting that says the same, where one can."""
    if name in MASS_LIMITS and value > 0:
        return f"{'max' if most else 'min'}_{MASS_LIMITS[name]}"
    if name == "eta" and 0 < value < 0.25:
        return "max_eta" if most else "min_eta"
    return "max_mass_ratio" if name == "q" and most and value > 1 else None


def _tightened(limits: Limits, key: str, value: float) -> Limits:
    tighter = min if key.startswith("max") else max
    return {**limits, key: tighter(value, limits.get(key, value))}
