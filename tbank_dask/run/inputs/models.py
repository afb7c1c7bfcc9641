"""Which waveforms a check uses: the paper's own, or LAL's, and then which of its models."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tbank_dask.errors import InputError, flag
from tbank_dask.io.banks.columns import ends_at_isco
from tbank_dask.io.banks.reading.readers import BankFile
from tbank_dask.numerics.arrays import blocks, unrepeated
from tbank_dask.physics.binaries.chirp_times import isco_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import is_rule, parse_rule
from tbank_dask.physics.merger import MERGER
from tbank_dask.physics.models.effects import ECCENTRICITY, HIGHER_MODES, TIDES, effects_of
from tbank_dask.physics.models.names import (
    ECCENTRIC,
    INSPIRAL,
    PRECESSING,
    WITHOUT_TIDES,
    is_inspiral,
)
from tbank_dask.physics.models.templates import check_model
from tbank_dask.physics.signal_physics import FLOAT32 as FLOAT32
from tbank_dask.physics.signal_physics import precessing
from tbank_dask.settings import BEYOND_THE_PLANE, Settings, keys_of, setting
from tbank_dask.settings.values import FURTHER_GROUPS

SPIN_LIMITS = tuple(key for key in keys_of("spin") if key != "ns_bh_boundary_mass")
WITHOUT_SPIN = {"TaylorF2RedSpin": INSPIRAL}  # for a binary that does not spin, the same waveform
ROUNDED_END = 0.01  # relative; programs round ISCO to a frequency bin


def spins(binaries: Binaries) -> bool:
    return bool(binaries.spin1z.any() or binaries.spin2z.any())


def tides(binaries: Binaries) -> bool:
    return bool(binaries.lambda1.any() or binaries.lambda2.any())


def named_models(binaries: Binaries) -> list[str]:
    """The models that rows name, the commonest first."""
    return [name for name, _ in binaries.model_counts().most_common() if name]


def heaviest_model(binaries: Binaries | None) -> str | None:
    """The model that the heaviest binary names, if any."""
    if binaries is None:
        return None
    return str(binaries.approximant[(binaries.mass1 + binaries.mass2).argmax()]) or None


def named(binaries: Binaries, default: str, f_low: float = 0.0) -> Binaries:
    """With a model in every row. `default` may be a rule, whose durations count from `f_low`."""
    names: Any = default
    if is_rule(default):
        rule = parse_rule(default, "The approximant")
        names = np.array(rule.values)[rule.index(binaries, f_low)]
    own = unrepeated(binaries.approximant)
    return binaries.with_model(np.where(own == "", names, own))


def names_in(approximant: str, source: str = "--signal-approximant") -> list[str]:
    """Each model of a rule, or the one model."""
    values = parse_rule(approximant, source).values if is_rule(approximant) else [approximant]
    return list(dict.fromkeys(values))


def with_reference_frequency(
    templates: Binaries, settings: Settings, source: str
) -> tuple[Binaries, list[str]]:
    """Eccentric templates with an `f_ref` in every row, and a note that says which."""
    if not templates.has("eccentricity"):
        return templates, []
    if templates.f_ref.all():
        low, high = templates.f_ref.min(), templates.f_ref.max()
        span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        return templates, [f"The eccentricities of {source} are at its f_ref, {span} Hz."]
    start = np.where(templates.f_lower > 0, templates.f_lower, settings.f_low)
    f_ref = np.where(templates.f_ref > 0, templates.f_ref, settings.f_ref or start)
    taken = f"--f-ref {settings.f_ref:g}" if settings.f_ref else "each template's f_lower"
    remedy = "" if settings.f_ref else " If it was built at another frequency, give --f-ref."
    note = f"{source} has no f_ref, so its eccentricities are taken at {taken}.{remedy}"
    return templates.with_columns(f_ref=f_ref), [note]


def merges(model: str) -> bool:
    return not is_inspiral(model)


def with_known_models(binaries: Binaries) -> Binaries:
    if spins(binaries) or not WITHOUT_SPIN.keys() & set(named_models(binaries)):
        return binaries
    names = [WITHOUT_SPIN.get(name, name) for name in unrepeated(binaries.approximant).tolist()]
    return binaries.with_model(names)


def is_plain(binaries: Binaries, values: Mapping[str, Any], *, are_signals: bool = False) -> bool:
    """Whether the paper's waveforms, which share one band, can stand for these.

    A bank may name TaylorF2, start all its templates at one frequency and end them at ISCO, and
    still leave the band and the cutoff to the settings.
    """
    f_low, f_upper = (setting(key, values.get(key)) for key in ("f_low", "f_upper"))
    start, end = f_low * (1 + FLOAT32), f_upper * (1 - FLOAT32)
    models = named_models(binaries)
    if not are_signals:
        start = max(start, binaries.f_lower.min() * (1 + FLOAT32))
        end = np.minimum(end, isco_frequency(binaries.mass1 + binaries.mass2) * (1 - ROUNDED_END))
        models = [name for name in models if merges(name) or name == ECCENTRIC]
    own_band = (binaries.f_lower > start) | ((binaries.f_final > 0) & (binaries.f_final < end))
    further = tides(binaries) or binaries.has("eccentricity") or precessing(binaries).any()
    return not (spins(binaries) or further or models or own_band.any())


def has_model(values: Mapping[str, Any]) -> bool:
    """Whether these settings would have a `Settings.model`."""
    keys = ("approximant", "own_model", "filter", *BEYOND_THE_PLANE, *SPIN_LIMITS)
    given = any(values.get(key) is not None for key in keys)
    return given or is_rule(values.get("min_match")) or any(_further_limits(values))


def _further_limits(values: Mapping[str, Any]) -> tuple[bool, bool]:
    """Whether these settings have tides, and whether eccentricity."""
    keys = [key for key in keys_of(FURTHER_GROUPS[1]) if setting(key, values.get(key))]
    return any("lambda" in key for key in keys), any("eccentricity" in key for key in keys)


def choose_model(
    templates: Binaries, values: Mapping[str, Any], made_with: str | None
) -> tuple[str, list[str]]:
    """The approximant where the settings name none, with notes. `made_with` is the maker's."""
    if (own := setting("own_model", values.get("own_model"))) is not None:
        return own.name, []
    tilted = precessing(templates)
    if names := named_models(templates[tilted] if tilted.any() else templates):
        model = next(filter(merges, names), names[0])
        mixed = f"The bank names {' and '.join(names)}. Signals are {model} by default."
        return model, [mixed] if len(names) > 1 else []
    if made_with:
        return made_with, []
    spinning = spins(templates) or any(values.get(key) is not None for key in SPIN_LIMITS)
    tidal, eccentric = _further_limits(values)
    model = MERGER if spinning and not (tidal or tides(templates)) else INSPIRAL
    model = ECCENTRIC if eccentric or templates.has("eccentricity") else model
    model = PRECESSING if tilted.any() or values.get("filter") else model
    return model, [f"The bank names no model, so its templates are {model}. --approximant sets it."]


def drop_inapplicable(
    values: Mapping[str, Any], given: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """`values` less the settings that only the paper's waveforms have, with notes.

    Those that the user gave along with an approximant stay, for `Settings` to refuse.
    """
    model = setting("approximant", values["approximant"])
    keys = ["cutoff", "pn_order"] if any(map(merges, names_in(model, "--approximant"))) else []
    asked = [key for key in keys if setting(key, given.get(key)) != setting(key, None)]
    if given.get("approximant") is not None:
        keys, asked = [key for key in keys if key not in asked], []
    notes = [f"{flag(key)} does not apply to the bank's model, {model}." for key in asked]
    return {key: value for key, value in values.items() if key not in (*keys, "method")}, notes


def check_named_models(binaries: Binaries, source: str, remedy: str) -> None:
    for name in named_models(binaries):
        try:
            check_model(name, f"The approximant of {source}")
        except InputError as error:
            raise InputError(f"{error} {remedy}") from None


def check_effects(binaries: Binaries, default: str, source: str) -> None:
    """Refuse tides, or an eccentricity, that a template's model does not have."""
    for name in _models_with(binaries, "eccentricity"):
        if (name or default) != ECCENTRIC:
            raise InputError(
                f"{source} has {ECCENTRICITY}, and {name or default} has none. Use {ECCENTRIC}."
            )
    for name in _models_with(binaries, "lambda1", "lambda2"):
        # A search filters SPAtmplt without its tides, and so do we.
        if (name or default) != WITHOUT_TIDES and TIDES not in (effects_of(name or default) or ()):
            raise InputError(
                f"{source} has tides, in lambda1 and lambda2, and {name or default} has none. "
                f"Use a model with tides, such as {INSPIRAL} or IMRPhenomD_NRTidalv2."
            )


def _models_with(binaries: Binaries, *columns: str) -> list[str]:
    """Those named by the rows in which one of these is not zero."""
    found: set[str] = set()
    for some in (binaries[rows] for rows in blocks(len(binaries))):
        rows, names = np.any([some.column(name) for name in columns], axis=0), some.approximant
        if rows.any():
            found.update((names[:1] if len(unrepeated(names)) == 1 else names[rows]).tolist())
    return sorted(found)


def check_face_on(file: BankFile, binaries: Binaries, default: str, source: str) -> None:
    """With the leading mode alone, the inclination changes no match."""
    names = [*named_models(binaries), *([default] if "" in binaries.approximant else [])]
    for name in names if file.inclined else []:
        if (effects := effects_of(name)) is None or HIGHER_MODES in effects:
            raise InputError(
                f"{source}: inclination changes the higher modes of {name}, and tbank takes every "
                f"template face on. Use a model without them, such as {MERGER}."
            )


def check_signals_in_band(signals: Binaries, settings: Settings, source: str) -> None:
    names = np.where(signals.approximant == "", settings.model or "", signals.approximant)
    at_isco = ends_at_isco(names) | (settings.cutoff == "isco")
    end = np.where(at_isco, isco_frequency(signals.mass1 + signals.mass2), np.inf)
    end = np.minimum(np.where(signals.f_final > 0, signals.f_final, end), settings.f_upper)
    start = np.maximum(signals.f_lower, settings.f_low)
    if (empty := end <= start).any():
        row = empty.argmax()
        raise InputError(
            f"{source}: signal {row + 1} would start at {start[row]:.4g} Hz and end at "
            f"{end[row]:.4g} Hz. Leave it out, widen the band, or use a model with a merger."
        )
