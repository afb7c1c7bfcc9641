"""The files from which searches read priors: SGNL's mass model, and PyCBC's two densities."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tbank_dask.errors import InputError, RunError
from tbank_dask.io.files.atomic import PathLike, atomic_path, check_target
from tbank_dask.numerics.arrays import batches
from tbank_dask.records.priors import Priors

HDF5 = (".h5", ".hdf", ".hdf5")
PYCBC_KINDS = ("signal", "template")
TEMPLATES_AT_ONCE = 20_000

Writer = Callable[[Any, Priors], None]  # fills an open HDF5 file


def prior_files(sgnl: PathLike | None, pycbc: PathLike | None) -> dict[Path, Writer]:
    """Each file with its writer. Refuses one that cannot be written."""
    wanted: list[tuple[PathLike, Writer]] = [] if sgnl is None else [(sgnl, _mass_model)]
    if pycbc is not None:
        prefix = str(pycbc)
        prefix = prefix.removesuffix(Path(prefix).suffix) if prefix.endswith(HDF5) else prefix
        dash = "-" * (prefix[-1:] not in ("", "/", "-", "_"))
        wanted += [(f"{prefix}{dash}{k}-kde.hdf", partial(_density, k)) for k in PYCBC_KINDS]
    for path, _ in wanted:
        check_target(path, HDF5)
    if len({Path(path).resolve() for path, _ in wanted}) < len(wanted):
        raise InputError(f"--sgnl {sgnl} is one of the files of --pycbc. Choose another name.")
    return {Path(path): writer for path, writer in wanted}


def write_priors(priors: Priors, files: dict[Path, Writer]) -> None:
    """None appears until all are written."""
    import h5py

    try:
        with ExitStack() as written:
            for path, writer in files.items():
                with h5py.File(written.enter_context(atomic_path(path)), "w") as file:
                    file["template_id"] = priors.template_id.astype(np.int64)
                    # A file's name need not be valid UTF-8.
                    file.attrs["population"] = priors.population.encode(errors="replace").decode()
                    if priors.version is not None:
                        file.attrs["bank_version"] = priors.version
                    writer(file, priors)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror or error}.") from error


def _mass_model(file: Any, priors: Priors) -> None:
    """Cubic pieces that never overshoot their ends, since SGNL stops at a log above 0."""
    from scipy.interpolate import PchipInterpolator

    file["SNR"] = priors.snr
    pieces = file.create_dataset("coefficients", (4, len(priors.snr) - 1, len(priors)), float)
    for part in batches(len(priors), TEMPLATES_AT_ONCE):
        pieces[:, :, part] = PchipInterpolator(priors.snr, priors.log_prior[:, part]).c


def _density(kind: str, file: Any, priors: Priors) -> None:
    """PyCBC takes only their ratio, which is 1 for a template with an even share."""
    file.attrs["stat"] = f"{kind}-kde_file"
    even = np.full(len(priors), 1 / len(priors))
    file["data_kde"] = priors.volume_share if kind == "signal" else even
