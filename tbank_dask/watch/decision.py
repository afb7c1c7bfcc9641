"""One tick of a watcher: check the bank against the newest noise curve, and rebuild if need be."""

import hashlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import fields, replace
from functools import cache
from typing import Any

import numpy as np

from tbank_dask import pipeline
from tbank_dask.api import export_notes
from tbank_dask.banks.export import check_export_target, export_bank
from tbank_dask.cluster.dask_runner import open_runner
from tbank_dask.cluster.resuming import resuming, to_stderr
from tbank_dask.cluster.runner import Runner
from tbank_dask.errors import InputError, RunError, flag
from tbank_dask.files.run_file import Run
from tbank_dask.noise.load import load_noise
from tbank_dask.noise.newest import newest_noise
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.waveforms import check_model
from tbank_dask.records import Bank
from tbank_dask.settings import NOISE_FILES, NOISE_SOURCES, STRAIN_KEYS, Settings
from tbank_dask.store.history import Decision, figures_of
from tbank_dask.store.layout import DamagedError
from tbank_dask.store.versions import Store

TOLERANCE = 0.002
SAVING = 0.05  # a fresh bank must be smaller by more than this share to replace a good one
ESTIMATE_SLACK = 0.02  # the estimate of that share may be this much too low
# Curves whose ratio is this nearly constant are one curve, rounded: no match moves by over 1e-5.
SAME_SHAPE = 1e-4

Figures = dict[str, Any]
LazyRunner = Callable[[], Runner]  # most ticks need no cluster, so it starts on first use


def check_setup(run: Run) -> None:
    """Refuse what no later tick could put right."""
    if not any(getattr(run.settings, key) for key in NOISE_FILES):
        load_noise(run.settings)
    if run.settings.model is not None:
        check_model(run.settings.model)
    Store(run.store).check_writable()
    if run.export is not None:
        check_export_target(run.export)


def tick(run: Run, runner: Runner | None = None) -> Decision:
    """Decide, act and record. Tasks go to `runner`, or else to the cluster that `run` names.

    A failure is recorded too, and then raised. The last good bank stays current.
    """
    store = Store(run.store)
    try:
        with ExitStack() as stack:
            cluster = open_runner(run.scheduler, run.scheduler_file, run.workers)
            bank, decision = _update(
                store, run, cache(lambda: runner or stack.enter_context(cluster)), stack
            )
        if run.export is not None:
            _export(store, bank, run.export)
        if run.keep is not None:
            store.prune(run.keep)
    except Exception as error:
        with suppress(InputError, RunError):
            store.record(Decision("failed", str(error) or repr(error), store.current()))
        raise
    return decision


def same_shape(one: NoiseCurve, other: NoiseCurve, settings: Settings) -> bool:
    """Whether two curves differ only by a constant in the band, which no match depends on."""
    rows = np.union1d(one.frequency, other.frequency).clip(settings.f_low, settings.f_upper)
    rows = np.append(rows, (rows[:-1] + rows[1:]) / 2)  # a notch also empties the gaps beside it
    first, second = one.inverse(rows), other.inverse(rows)
    return np.allclose(first / first.sum(), second / second.sum(), rtol=SAME_SHAPE, atol=0)


def _update(store: Store, run: Run, runner: LazyRunner, stack: ExitStack) -> tuple[Bank, Decision]:
    """A rebuild's work stays in the store until `stack` closes without an error."""
    settings, noise = newest_noise(run.settings)
    tolerance = TOLERANCE if run.tolerance is None else run.tolerance
    figures: Figures = {"noise": noise.name, "curve": _digest(noise)}
    if noise.notes:
        figures["noise_notes"] = list(noise.notes)

    @cache
    def fresh() -> Bank:
        for line in pipeline.early_warnings(settings):
            to_stderr(f"Note: {line}")
        pipeline.check_size(settings, noise)
        keeper = stack.enter_context(resuming(runner(), store, settings, noise))
        built = pipeline.make_bank(settings, noise, keeper)  # raises if it fails its own check
        figures.update({"resumed_tasks": keeper.skipped} if keeper.skipped else {})
        return built

    def publish(reason: str) -> tuple[Bank, Decision]:
        notes = {"notes": lines} if (lines := pipeline.bank_warnings(fresh())) else {}
        decision = Decision("built", reason, figures=figures | figures_of(fresh()) | notes)
        bank = store.add(fresh(), decision)
        return bank, replace(decision, version=bank.version)

    def keep(reason: str) -> tuple[Bank, Decision]:
        decision = Decision("kept", reason, bank.version, figures_of(bank) | figures)
        store.record(decision)
        return bank, decision

    if store.current() is None:
        return publish("there was no bank")
    try:
        bank = store.read()
    except DamagedError:
        return publish(f"version {store.current()} is damaged")
    if changed := _changed(bank.settings, settings):
        return publish(f"the settings changed: {', '.join(changed)}")
    if same_shape(bank.noise, noise, settings):
        return keep("the noise curve has the shape that the bank was built for")

    figures |= _measured_before(store, bank, figures["curve"]) or _measure(bank, noise, runner)
    worst, floor = figures["checked_worst"], figures["promised"] - tolerance
    if worst < floor:
        return publish(f"the worst match fell to {worst:.4f}, below {floor:.4f}")
    limit = (1 - SAVING) * len(bank)
    promising = figures["size_ratio"] < 1 - SAVING + ESTIMATE_SLACK
    if promising and figures.get("fresh_templates", 0) < limit:
        figures["fresh_templates"] = len(fresh())
        if len(fresh()) < limit:
            return publish(f"a fresh bank is {1 - len(fresh()) / len(bank):.1%} smaller")
    figures["worst"] = worst
    return keep(f"the worst match on the new curve is {worst:.4f}, not below {floor:.4f}")


def _changed(stored: Settings, wanted: Settings) -> list[str]:
    """The curve is judged by what it holds and not by its name, and limits shape no bank."""
    keys = (option.name for option in fields(Settings) if option.metadata["group"] != "limits")
    return [
        flag(key)
        for key in keys
        if key not in NOISE_SOURCES + STRAIN_KEYS and getattr(stored, key) != getattr(wanted, key)
    ]


def _measure(bank: Bank, noise: NoiseCurve, runner: LazyRunner) -> Figures:
    """The bank on a new curve, the match that it was made to reach, and a fresh bank's size."""
    templates, settings = bank.templates, bank.settings

    def worst_on(curve: NoiseCurve) -> float:
        verdict = pipeline.check_bank(templates.binaries, settings, curve, runner())
        return verdict.worst

    worst, promised = worst_on(noise), settings.min_match
    if (settings.method != "fitted" or settings.max_share_below) and worst < promised:
        # Such a bank may have holes from birth, which a rebuild would only move.
        promised = min(promised, worst_on(bank.noise))
    new, old = (pipeline.estimate_templates(settings, curve) for curve in (noise, bank.noise))
    return {"checked_worst": worst, "promised": promised, "size_ratio": float(new / old)}


def _measured_before(store: Store, bank: Bank, curve: str) -> Figures:
    """What the last check measured, if it was of this same version and curve."""
    last = store.last_good_check()
    if last and (last.action, last.version) == ("kept", bank.version):
        same = last.figures.get("curve") == curve and "checked_worst" in last.figures
        return {key: value for key, value in last.figures.items() if same and "noise" not in key}
    return {}


def _export(store: Store, bank: Bank, path: str) -> None:
    """Unless the file is this version's already. So a failed export is made good the next time."""
    last = store.history(1, ["exported"])
    if last and (last[0].version, last[0].figures) == (bank.version, _file_figures(path)):
        return
    export_bank(bank, path)
    reason = ". ".join([f"wrote {path}", *export_notes(bank, path)])
    store.record(Decision("exported", reason, bank.version, _file_figures(path)))


def _file_figures(path: str) -> Figures:
    with suppress(OSError), open(path, "rb") as file:
        return {"sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    return {}


def _digest(noise: NoiseCurve) -> str:
    return hashlib.sha256(noise.frequency.tobytes() + noise.psd.tobytes()).hexdigest()[:16]
