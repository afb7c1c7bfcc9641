"""The public functions. Each imports what it needs when called, so that importing stays quick."""

import inspect
import logging
import warnings
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from tbank_dask.errors import InputError
from tbank_dask.io.banks.writing.splitting import Split
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.io.files.run_file import (
    SETTING_KEYS,
    make_run,
    override,
    read_run_file,
)
from tbank_dask.io.noise.load import load_noise, noise_from
from tbank_dask.numerics.runner import InProcess, Runner
from tbank_dask.physics.models.own import OwnModel as OwnModel
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank, Sample, Verdict
from tbank_dask.records.plan import Plan
from tbank_dask.records.priors import Priors
from tbank_dask.report.outputs import Outputs
from tbank_dask.report.page import checked_of, write_report
from tbank_dask.run import building
from tbank_dask.run.exporting import write_export
from tbank_dask.run.inputs.bank_under_check import load_check
from tbank_dask.run.inputs.given_bank import AnyBank, BankOrPath, as_bank, path_of
from tbank_dask.settings import Settings
from tbank_dask.settings.values import NOISE_KEYS


def read_settings(path: PathLike, **changes: Any) -> Settings:
    """The settings of a TOML run. Keywords override the file, as flags do."""
    return make_run(override(read_run_file(path), _only_settings(changes))).settings


def build(
    settings: Settings,
    *,
    noise: Any = None,
    seed_bank: BankOrPath | None = None,
    output: PathLike | None = None,
    client: Any = None,
) -> Bank:
    """Place a bank and check its coverage.

    `noise` replaces the curve that the settings name: arrays `(frequency, psd)`, or a GWpy, PyCBC
    or LAL frequency series. With `output`, the bank becomes the current version of that Zarr
    store, and a stopped build goes on where it stopped. `client` is your `distributed.Client`;
    without one, all runs in this process. `seed_bank` replaces the one that the settings name, and
    may also be a bank or a part: its templates are all kept, and only what is missing is added.
    """
    from tbank_dask.run.pipeline import bank_warnings

    settings, curve = _loaded(settings, noise, seed_bank)
    bank = building.build(
        settings,
        curve,
        lambda: nullcontext(_runner(client)),
        _warn,
        logging.getLogger("tbank_dask").warning,
        seed_bank=seed_bank if isinstance(seed_bank, AnyBank) else None,
        output=output,
    )[0]
    _warn(bank_warnings(bank))
    return bank


def plan(
    settings: Settings,
    *,
    noise: Any = None,
    seed_bank: BankOrPath | None = None,
    client: Any = None,
) -> Plan:
    """Measure what `build` would give and take, on a few of its tiles. Nothing is stored.

    Without a `client` the tiles are placed in this process, and `memory_mb` is its peak so far.
    """
    from tbank_dask.run.planning.plan import load_job, make_plan

    seeds = seed_bank if isinstance(seed_bank, AnyBank) else None
    job = load_job(*_loaded(settings, noise, seed_bank), seeds)
    _warn(job.notes)
    return make_plan(job, _runner(client))


def open_bank(
    location: PathLike, *, version: int | None = None, max_file_mb: float | None = None
) -> Any:
    """Read the current version of a Zarr store, an earlier one, or anyone's bank file.

    A store gives a `Bank`. A file gives its templates, with no noise curve and no coverage.
    """
    return as_bank(location, version, max_file_mb)


def verify(
    bank: BankOrPath,
    settings: Settings | None = None,
    *,
    noise: Any = None,
    version: int | None = None,
    sample_rate: float | None = None,
    tau0_window: tuple[float, float] | None = None,
    tau3_window: tuple[float, float] | None = None,
    signal_approximant: str | None = None,
    signal_file: Any = None,
    match_file: PathLike | None = None,
    report: PathLike | None = None,
    images: PathLike | None = None,
    image_format: str = "png",
    compare: BankOrPath | None = None,
    face_on: bool = False,
    use_sky_location: bool = False,
    population: str | None = None,
    population_file: Any = None,
    min_effective_fitting_factor: float | None = None,
    client: Any = None,
    **changes: Any,
) -> Verdict:
    """Check a `Bank`, a store or anyone's bank file with exact matches.

    The bank's own settings and noise curve apply, unless `settings` replaces them or keywords
    such as `cutoff="isco"` change them. `sample_rate` (Hz) is one of those settings.
    A window is `(low, high)` in seconds, and confines the signals to those chirp times.
    `signal_file` holds signals to use in place of a region: a file, arrays by name, a table or
    another bank. `signal_approximant` is their model.
    `match_file` gets a row for each signal, and `report` an HTML page, whose plots also go to
    the folder `images`. `compare` is a second bank to judge on the same signals.
    `face_on`, `use_sky_location` and `min_effective_fitting_factor` are the flags of those names.
    `population` or `population_file`, as in `priors`, weighs the figures of volume.
    """
    from tbank_dask.run.checking import run_check, with_population
    from tbank_dask.run.pipeline import early_warnings

    if not isinstance(sample_rate, Real | None):
        raise InputError(f"--sample-rate is {sample_rate!r}; it must be a number, in Hz.")
    given = _only_settings(changes) | ({} if sample_rate is None else {"sample_rate": sample_rate})
    if min_effective_fitting_factor is not None:
        given["min_effective_fitting_factor"] = min_effective_fitting_factor
    if settings is not None:
        _check_is_settings(settings)
        given = override(settings.keywords(), given)
    checked = load_check(
        bank,
        given,
        noise=noise,
        version=version,
        complete=settings is not None,
        signal_file=signal_file,
        signal_approximant=signal_approximant,
        tau0_window=tau0_window,
        tau3_window=tau3_window,
        compare=compare,
        face_on=face_on,
        use_sky_location=use_sky_location,
        population=population,
        population_file=population_file,
        verbatim=match_file is not None,
    )
    outputs = Outputs(match_file, report, images, image_format)
    outputs.check(checked)
    checked = with_population(checked)
    _warn([*checked.noise.notes, *checked.notes, *early_warnings(checked.settings)])
    runner = _runner(client)
    verdict = outputs.completed(run_check(checked, runner), runner)
    outputs.write(checked, verdict, verdict.summary())
    return verdict


def match(
    a: Any,
    b: Any,
    *,
    bank: BankOrPath | None = None,
    noise: Any = None,
    use_sky_location: bool = False,
    **settings: Any,
) -> Any:
    """The match of the signal `a` with the template `b`: a number, or an array for several.

    Each is one binary or many, in any form that `verify` takes as `signal_file`. The noise curve,
    the band and the model are those of `bank`, unless `noise` or keywords give them.
    """
    from tbank_dask.run.lookups import binaries, pairs

    built, given = binaries.built_bank(bank), _only_settings(settings)
    found, notes = pairs.matches(a, b, built, given, noise, use_sky_location=use_sky_location)
    _warn(notes)
    return float(found[0]) if binaries.is_one(a) and binaries.is_one(b) else found


def waveform(
    binary: Any,
    frequencies: Any,
    *,
    bank: BankOrPath | None = None,
    whiten: bool = False,
    noise: Any = None,
    **settings: Any,
) -> Any:
    """The complex strain at these frequencies in Hz; for several binaries, a row for each.

    It is that of a detector straight below, at the binary's distance or else at 1 Mpc. `whiten`
    divides it by the noise's amplitude. The other arguments are as in `match`.
    """
    from tbank_dask.run.lookups import binaries, waveforms

    built = binaries.built_bank(bank)
    strain, notes = waveforms.waveforms(binary, frequencies, built, settings, noise, whiten=whiten)
    _warn(notes)
    return strain[0] if binaries.is_one(binary) else strain


def best_templates(bank: AnyBank, signals: Any, changes: dict[str, Any], **choices: Any) -> Sample:
    """Not public: the method of that name."""
    from tbank_dask.run.lookups import matchers

    found, notes = matchers.best_templates(bank, signals, _only_settings(changes), **choices)
    _warn(notes)
    return found


def join(banks: Iterable[BankOrPath], *, f_low: float | None = None) -> Any:
    """One bank of all their templates, each with its own model, start and end. It is not checked.

    `f_low` starts the templates to which a bank file gives no start.
    """
    from tbank_dask.run import joining

    if isinstance(banks, str | Path | AnyBank):
        raise InputError("join takes a list of banks, as in join([first, second]).")
    joined, notes = joining.join([as_bank(each) for each in banks], f_low)
    _warn(notes)
    return joined


def export(
    bank: BankOrPath,
    path: PathLike,
    *,
    split: int | None = None,
    split_by: str | None = None,
    split_at: Sequence[float] | None = None,
    f_final: bool = False,
    approximant: str | None = None,
    f_low: float | None = None,
) -> list[Path]:
    """Write a bank, a store's current one or a bank file, in the format of `path`'s extension.

    `split` deals it into that many files. With `split_by`, "mchirp" or "duration", each has a range
    of that, and `split_at` may give their borders. `f_final` makes each waveform end where it ended
    when the bank was placed. `approximant` is a model to name in place of the bank's, or "none".
    `f_low` starts the templates to which a bank file gives no start. Returns the files written.
    """
    choices: dict[str, Any] = {"f_final": f_final, "approximant": approximant, "f_low": f_low}
    paths, notes = write_export(
        as_bank(bank), path, split=Split(split, split_by, split_at), **choices
    )
    _warn(notes)
    return paths


def priors(
    bank: BankOrPath,
    *,
    population: str | None = None,
    population_file: Any = None,
    sgnl: PathLike | None = None,
    pycbc: PathLike | None = None,
    signals_per_template: float | None = None,
    noise: Any = None,
    version: int | None = None,
    client: Any = None,
    **changes: Any,
) -> Priors:
    """Each template's share of a population's signals, for a `Bank`, a store or a bank file.

    `population` is a density, or the name of one; the default is "log-uniform". In its place
    `population_file` holds samples, in any form that `verify` takes as `signal_file`.
    `sgnl` is a file for SGNL's mass model, and `pycbc` the prefix of PyCBC's two files.
    The bank's own settings and noise curve apply, unless keywords change them.
    """
    from tbank_dask.io.banks.writing.priors import write_priors
    from tbank_dask.run.priors import load_priors, run_priors

    job = load_priors(
        as_bank(bank, version, changes.get("max_file_mb")),
        _only_settings(changes),
        noise=noise,
        population=population,
        population_file=population_file,
        signals_per_template=signals_per_template,
        sgnl=sgnl,
        pycbc=pycbc,
    )
    _warn(job.notes)
    found = run_priors(job, _runner(client))
    write_priors(found, job.files)
    return found


def report(
    bank: BankOrPath | Verdict,
    path: PathLike,
    *,
    images: PathLike | None = None,
    image_format: str = "png",
    client: Any = None,
) -> list[Path]:
    """Write one self-contained HTML page, and the plots as files in the folder `images`.

    For a `Verdict` it is the page of `verify`, whose further matches go to `client`. Returns the
    files written, the page first.
    """
    if isinstance(bank, Verdict):
        outputs = Outputs(None, path, images, image_format)
        outputs.check(checked_of(bank))
        verdict = outputs.completed(bank, _runner(client))
        return [Path(path), *outputs.write(verdict.checked, verdict, verdict.summary())]
    return write_report(as_bank(bank), path, path_of(bank), images, image_format)


def _loaded(
    settings: Settings, noise: Any, seed_bank: BankOrPath | None
) -> tuple[Settings, NoiseCurve]:
    """With the `noise` and the `seed_bank` of a build in place of those that the settings name."""
    _check_is_settings(settings)
    if noise is None:
        curve = load_noise(settings)
    else:
        unnamed: dict[str, Any] = dict.fromkeys(NOISE_KEYS)
        settings = replace(settings, **unnamed)
        curve = noise_from(noise, settings)
    if seed_bank is not None:
        name: Any = None if isinstance(seed_bank, AnyBank) else seed_bank
        settings = replace(settings, seed_bank=name)
    _warn(curve.notes)
    return settings, curve


def _runner(client: Any) -> Runner:
    if client is None:
        return InProcess()
    if not hasattr(client, "submit"):
        raise InputError(f"client is {client!r}; it must be a distributed.Client, or None.")
    from tbank_dask.cluster.dask_runner import ClusterRunner

    return ClusterRunner(client)


def _check_is_settings(settings: Any) -> None:
    if not isinstance(settings, Settings):
        raise InputError("settings must come from Settings(...) or read_settings('run.toml').")


def _only_settings(changes: dict[str, Any]) -> dict[str, Any]:
    for key in changes:
        if key not in SETTING_KEYS:
            raise TypeError(
                f"unexpected keyword argument {key!r}, which is not a field of Settings"
            )
    return changes


def _warn(notes: Iterable[str]) -> None:
    """In the name of the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("tbank_dask."):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, stacklevel=level)
