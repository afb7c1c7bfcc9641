"""One tick of a watcher: check the bank against the newest noise curve, and mend it if need be."""

import hashlib
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import fields, replace

import numpy as np

from tbank_dask.cluster.dask_runner import open_runner
from tbank_dask.errors import InputError, RunError, flag
from tbank_dask.io.banks.writing.export import export_bank
from tbank_dask.io.files.run_file import Run
from tbank_dask.io.noise.load import load_noise
from tbank_dask.io.noise.newest import newest_noise
from tbank_dask.io.store.history import Decision, figures_of
from tbank_dask.io.store.layout import DamagedError
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank
from tbank_dask.run import pipeline
from tbank_dask.run.building import check_new_bank, open_outputs
from tbank_dask.run.exporting import export_notes
from tbank_dask.run.inputs.seed_bank import Seeded, check_can_keep, load_start
from tbank_dask.run.sampled_banks import rechecking
from tbank_dask.settings import Settings, keys_of
from tbank_dask.settings.values import NOISE_FILES, NOISE_SOURCES, OF_THE_SIGNALS, STRAIN_KEYS
from tbank_dask.watch.banks import Figures, TickBuilder
from tbank_dask.watch.plausible import bank_levels, implausible_gain, trusted_levels
from tbank_dask.watch.priors import check_priors_setup, digest_of, priors_renewed
from tbank_dask.watch.sizes import UNKNOWN_SCALE, recorded_scale, size_scale

TOLERANCE = 0.002
SAVING = 0.05  # a fresh bank must be smaller by more than this share to replace a good one
SAVING_WITH_TOP_UP = 0.5  # the first top-up of a tight lattice can nearly double it
ESTIMATE_SLACK = 0.02  # the estimate of that share may be this much too low
# Curves whose ratio is this nearly constant are one curve, rounded: no match moves by over 1e-5.
SAME_SHAPE = 1e-4
REFUSAL_FIGURES = ("noise", "curve", "noise_notes", "noise_gain")

Outcome = tuple[Bank, Decision]


def check_setup(run: Run) -> None:
    """Refuse what no later tick could put right."""
    if not any(getattr(run.settings, key) for key in NOISE_FILES):
        load_noise(run.settings)
    run.settings.check_model()
    if Store(run.store).current() is None:
        check_new_bank(run.settings)
    if run.top_up:
        check_can_keep(run.settings, "--top-up")
        if run.settings.max_filters:
            raise InputError(
                "--top-up adds templates, and --max-filters leaves no room for them. Drop one."
            )
    load_start(run.settings)
    check_priors_setup(run)
    open_outputs(run.store, run.export)


def tick(run: Run, runner: Runner | None = None) -> Decision:
    """Decide, act and record. Tasks go to `runner`, or else to the cluster that `run` names.

    A failure is recorded too, and then raised. The last good bank stays current.
    """
    store = Store(run.store)
    figures: Figures = {}

    def cluster() -> AbstractContextManager[Runner]:
        where = run.scheduler, run.scheduler_file, run.workers
        return open_runner(*where) if runner is None else nullcontext(runner)

    try:
        with TickBuilder(store, *newest_noise(run.settings), cluster) as builder:
            figures = builder.figures
            bank, decision = _Check(store, run, builder).decide()
        with priors_renewed(store, bank, run, cluster):
            if run.export is not None:
                _export(store, bank, run.export)
        if run.keep is not None:
            store.prune(run.keep)
    except Exception as error:
        known = {key: figures[key] for key in REFUSAL_FIGURES if key in figures}
        with suppress(InputError, RunError):
            store.record(Decision("failed", str(error) or repr(error), store.current(), known))
        raise
    return decision


def same_shape(one: NoiseCurve, other: NoiseCurve, settings: Settings) -> bool:
    """Whether two curves differ only by a constant in the band, which no match depends on."""
    rows = np.union1d(one.frequency, other.frequency).clip(settings.f_low, settings.f_upper)
    rows = np.append(rows, (rows[:-1] + rows[1:]) / 2)  # a notch also empties the gaps beside it
    first, second = one.inverse(rows), other.inverse(rows)
    return np.allclose(first / first.sum(), second / second.sum(), rtol=SAME_SHAPE, atol=0)


class _Check:
    """One decision about a store's bank, and the action that follows from it."""

    def __init__(self, store: Store, run: Run, builder: TickBuilder) -> None:
        self._store, self._run, self._builder = store, run, builder
        self._tolerance = TOLERANCE if run.tolerance is None else run.tolerance
        usual = SAVING_WITH_TOP_UP if run.top_up else SAVING
        self._saving = usual if run.min_saving is None else run.min_saving
        self._figures, noise = builder.figures, builder.noise
        self._replaced: Bank | None = None
        self._figures |= {"noise": noise.name, "curve": _digest(noise)}
        if noise.notes:
            self._figures["noise_notes"] = list(noise.notes)

    def decide(self) -> Outcome:
        store, builder, figures = self._store, self._builder, self._figures
        if store.current() is None:
            return self._rebuild("there was no bank")
        try:
            bank = self._replaced = store.read()
        except DamagedError:
            whole = _newest_whole(store)
            builder.built = None if whole is None else whole.settings
            self._check_plausible(whole)
            return self._rebuild(f"version {store.current()} is damaged")
        builder.built = bank.settings
        top_up = load_start(builder.settings, bank) if self._run.top_up else None
        start = top_up or builder.start
        changed = _changed(bank.settings, start.settings, top_up is None)
        if not rechecking.same_signals(bank.listed, start.listed):
            changed.append("the signals of --signal-file")
        if changed:
            self._check_plausible(bank)
            if top_up:
                figures["size_ratio"] = UNKNOWN_SCALE * builder.estimate / len(bank)
            return self._renew(bank, top_up, f"the settings changed: {', '.join(changed)}")
        if bank.kept and (scale := recorded_scale(store, bank)):
            figures["size_scale"] = scale
        if same_shape(bank.noise, builder.noise, builder.settings):
            return self._keep(bank, "the noise curve has the shape that the bank was built for")

        self._check_plausible(bank)
        if "noise_gain" in figures:  # a bank that was merely kept would need the flag at every tick
            figures["size_ratio"] = size_scale(store, bank) * builder.estimate / len(bank)
            return self._renew(bank, top_up, "a far better noise curve was accepted")
        figures |= _measured_before(store, bank, figures["curve"]) or self._measure(bank)
        worst, floor = figures["checked_worst"], figures["promised"] - self._tolerance
        figure = rechecking.figure_name(bank) if bank.settings.is_sampled else "worst match"
        if worst < floor:
            reason = f"the {figure} fell to {worst:.4f}, below {floor:.4f}"
            return self._renew(bank, top_up, reason)
        if saved := self._saved(bank, bank):
            return self._rebuild(f"a fresh bank is {saved:.1%} smaller")
        if not bank.settings.is_sampled:
            figures["worst"] = worst
        reason = f"the {figure} on the new curve is {worst:.4f}, not below {floor:.4f}"
        return self._keep(bank, reason)

    def _check_plausible(self, bank: Bank | None) -> None:
        """Refuse a curve far better than the last that a person chose, unless asked."""
        settings, noise = self._builder.settings, self._builder.noise
        if settings.psd_model is not None:
            return
        trusted = trusted_levels(self._store, bank)
        if not (gain := implausible_gain(trusted, noise, settings.f_low, settings.f_upper)):
            return
        self._figures["noise_gain"] = gain._asdict()
        finding = (
            f"{noise.name} is implausibly better than the last curve that a person built for or "
            f"accepted: its noise power is up to {gain.factor:g} times lower from "
            f"{gain.f_low:.0f} to {gain.f_upper:.0f} Hz."
        )
        if not self._run.accept_better_noise:
            raise InputError(
                f"{finding} It was refused, and the bank stays as it is. Look for a dead channel, "
                "a filter or a wrong calibration; if the curve is right, run once with "
                "--accept-better-noise."
            )
        notes = self._figures.setdefault("noise_notes", [])
        notes.append(f"{finding} It was taken, as --accept-better-noise asks.")

    def _measure(self, bank: Bank) -> Figures:
        """The bank on the new curve, the match that it was made to reach, a fresh bank's size."""
        settings, builder = bank.settings, self._builder
        if settings.is_sampled:
            worst, promised = rechecking.measured(bank, builder.noise, builder.runner)
        else:
            worst = pipeline.worst_match(bank, builder.noise, builder.runner)
            promised = settings.min_match
            # Only the plane's repair surely leaves no hole. One from birth is no curve's doing.
            certain = settings.method == "fitted" and not (
                settings.model or settings.max_share_below
            )
            if worst < promised and not certain:
                promised = min(promised, pipeline.worst_match(bank, bank.noise, builder.runner))
        scale = size_scale(self._store, bank)
        size = {"size_scale": scale, "size_ratio": scale * builder.estimate / len(bank)}
        return {"checked_worst": worst, "promised": promised, **size}

    def _renew(self, bank: Bank, top_up: Seeded | None, reason: str) -> Outcome:
        """The bank will not do as it is."""
        if top_up is None:
            return self._rebuild(reason)
        topped = self._builder.place(top_up)
        if saved := self._saved(bank, topped):
            self._figures["topped_up_templates"] = len(topped)
            smaller = f"a fresh bank is {saved:.1%} smaller than a topped-up one"
            return self._rebuild(f"{reason}, and {smaller}, so all templates and ids are new")
        added = f"{len(topped) - topped.kept:,} added to {topped.kept:,} kept"
        return self._publish("topped-up", topped, f"{reason}; {added}", top_up.notes)

    def _saved(self, bank: Bank, kept: Bank) -> float:
        """The share of the cost of `kept` that a fresh bank saves, or 0 if that is too little.

        It is placed only if the estimate is promising, and once for each curve.
        """
        figures, cost = self._figures, rechecking.cost(kept)
        limit, expected = (1 - self._saving) * cost, figures["size_ratio"] * rechecking.cost(bank)
        promising = expected < limit + ESTIMATE_SLACK * cost and not bank.settings.max_filters
        if (
            not promising
            or (figures.get("fresh_cost") or figures.get("fresh_templates", 0)) >= limit
        ):
            return 0.0
        figures["fresh_templates"] = len(self._builder.fresh)
        fresh = rechecking.cost(self._builder.fresh)
        if bank.settings.is_sampled:
            figures["fresh_cost"] = fresh
        return 1 - fresh / cost if fresh < limit else 0.0

    def _rebuild(self, reason: str) -> Outcome:
        return self._publish("built", self._builder.fresh, reason, self._builder.start.notes)

    def _publish(self, action: str, bank: Bank, reason: str, notes: list[str]) -> Outcome:
        figures = self._figures | figures_of(bank)
        if lines := [*notes, *pipeline.bank_warnings(bank)]:
            figures["notes"] = lines
        # In the history, these outlast the versions that are pruned or damaged.
        figures["noise_levels"] = [bank_levels(each) for each in (bank, self._replaced) if each]
        if model := self._builder.settings.psd_model:
            figures["noise_model"] = model
        decision = Decision(action, reason, figures=figures)
        bank = self._store.add(bank, decision)
        return bank, replace(decision, version=bank.version)

    def _keep(self, bank: Bank, reason: str) -> Outcome:
        decision = Decision("kept", reason, bank.version, figures_of(bank) | self._figures)
        self._store.record(decision)
        return bank, decision


def _newest_whole(store: Store) -> Bank | None:
    for version in reversed(store.versions()):
        with suppress(DamagedError):
            return store.read(version)
    return None


def _changed(stored: Settings, wanted: Settings, with_seeds: bool) -> list[str]:
    """A curve and listed signals are judged by what they hold, and limits shape no bank."""
    idle = [*NOISE_SOURCES, *STRAIN_KEYS, *OF_THE_SIGNALS, *keys_of("limits")]
    if not (with_seeds and wanted.seed_bank):
        idle.append("seed_bank")
    keys = (option.name for option in fields(Settings) if option.name not in idle)
    return [flag(key) for key in keys if getattr(stored, key) != getattr(wanted, key)]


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
    return {"sha256": digest} if (digest := digest_of(path)) else {}


def _digest(noise: NoiseCurve) -> str:
    return hashlib.sha256(noise.frequency.tobytes() + noise.psd.tobytes()).hexdigest()[:16]
