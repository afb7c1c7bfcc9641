"""A watcher's files of priors, which follow the store's current version as its export does."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tbank_dask.io.banks.writing.priors import prior_files, write_priors
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.io.files.run_file import PRIOR_KEYS, Run
from tbank_dask.io.store.history import Decision
from tbank_dask.io.store.versions import Store
from tbank_dask.records import Bank
from tbank_dask.run.building import OpenRunner
from tbank_dask.run.inputs.options import check_apart
from tbank_dask.run.populations import load_population
from tbank_dask.run.priors import load_priors, run_priors
from tbank_dask.watch.banks import Figures

ACTION = "wrote-priors"


def check_priors_setup(run: Run) -> None:
    files = prior_files(run.sgnl, run.pycbc)
    for path in files:
        run.check_spares_noise("The priors' file", str(path))
        check_apart(path, [run.export, run.population_file, run.settings.seed_bank])
    if files and run.settings.has_region:
        load_population(run.population, run.population_file, run.settings)


@contextmanager
def priors_renewed(store: Store, bank: Bank, run: Run, cluster: OpenRunner) -> Iterator[None]:
    """Unless the files are those of this version and population already.

    They are worked out before the block and written after it. So a bank that it exports lies beside
    another version's priors only for a moment.
    """
    files = list(prior_files(run.sgnl, run.pycbc))
    last = [(each.version, each.figures) for each in store.history(1, [ACTION])] if files else []
    if not files or last == [(bank.version, _figures(run, files))]:
        yield
        return
    samples = _figures(run, [])  # as they are before they are read
    limits = {key: getattr(run.settings, key) for key in ("max_file_mb", "max_signals")}
    job = load_priors(bank, limits, **{key: getattr(run, key) for key in PRIOR_KEYS})
    with cluster() as runner:
        priors = run_priors(job, runner)
    yield
    write_priors(priors, job.files)
    error = f"with a median error of {priors.summary()['sampling_error']:.0%}"
    reason = f"wrote {', '.join(map(str, files))} for {priors.population}, {error}"
    figures = samples | {"sha256": list(map(digest_of, files))}
    store.record(Decision(ACTION, ". ".join([reason, *job.notes]), bank.version, figures))


def digest_of(path: PathLike) -> str | None:
    """None if it cannot be read."""
    with suppress(OSError), open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _figures(run: Run, files: list[Path]) -> Figures:
    return {
        "population": run.population,
        "samples": run.population_file and digest_of(run.population_file),
        "signals_per_template": run.signals_per_template,
        "sha256": list(map(digest_of, files)),
    }
