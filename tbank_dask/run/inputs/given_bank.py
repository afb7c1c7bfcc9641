"""A bank in any form that a user may give: built, stored, a file, or a part of one of those."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.file_bank import FileBank, open_bank_file
from tbank_dask.io.banks.reading.readers import BankFile, read_bank_file
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.io.files.run_file import BANK_FILE_SUFFIXES
from tbank_dask.numerics.arrays import unrepeated
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.models.own import OwnModel
from tbank_dask.records import Bank, CutBank, UncheckedBank
from tbank_dask.run.inputs import models
from tbank_dask.run.inputs.recorded import recorded_model, recorded_settings
from tbank_dask.settings import setting

AnyBank = Bank | UncheckedBank
BankOrPath = AnyBank | PathLike


class GivenBank(NamedTuple):
    """`made_with` is its maker's model, if known. It has a `file`, or else was `built` by us.

    Of a part, `built` is the whole.
    """

    name: str
    templates: Binaries
    made_with: str | None
    file: BankFile | None
    built: Bank | None

    @property
    def recorded(self) -> dict[str, Any]:
        """The settings that it states."""
        if self.built is not None:
            return self.built.settings.keywords()
        return {} if self.file is None else recorded_settings(self.file)


def given_bank(
    bank: BankOrPath, unnamed: str, values: Mapping[str, Any], *, labelled: bool = False
) -> GivenBank:
    """`bank` is `opened`. `unnamed` stands for it if it has no path. `values` are settings."""
    if isinstance(bank, Bank | CutBank):
        built = bank if isinstance(bank, Bank) else bank.whole
        made_with = built.settings.model or INSPIRAL
        return GivenBank(unnamed, bank.templates.binaries, made_with, None, built)
    own = setting("own_model", values.get("own_model"))
    if isinstance(bank, FileBank):
        name, file = bank.path, bank.file.with_own(own_columns(own), bank.path)
    else:
        name, max_mb = str(bank), setting("max_file_mb", values.get("max_file_mb"))
        file = read_bank_file(name, max_mb, labelled=labelled, own=own_columns(own))
    if own is None and (stated := file.recorded.get("own_model")):
        raise InputError(
            f"The model of {name}, {setting('own_model', stated).name}, is a function, and a file "
            "keeps no code. In Python, give it again as own_model=OwnModel(...)."
        )
    templates = without_own_name(models.with_known_models(file.binaries), own)
    return GivenBank(name, templates, recorded_model(file), file, None)


def stated_settings(file: BankFile) -> dict[str, Any]:
    """What a file records of how it was made, each value of its setting's type."""
    stated = {key: setting(key, value) for key, value in recorded_settings(file).items()}
    if own := file.recorded.get("own_model"):
        stated["own_model"] = setting("own_model", own).to_dict()
    if "sbank_approximant" in file.recorded:
        stated["approximant"] = recorded_model(file)
    return {key: value for key, value in stated.items() if value is not None}


def own_columns(model: OwnModel | None) -> tuple[str, ...]:
    return () if model is None else tuple(model.limits)


def without_own_name(binaries: Binaries, model: OwnModel | None) -> Binaries:
    """Only LAL's models are named in rows. The user's own is that of the settings."""
    if model is None:
        return binaries
    names = unrepeated(binaries.approximant)
    return binaries.with_model(np.where(names == model.name, "", names))


def as_bank(bank: BankOrPath, version: int | None = None, max_mb: float | None = None) -> AnyBank:
    """With a file read whole."""
    bank = opened(bank, version)
    if isinstance(bank, Bank | UncheckedBank):
        return bank
    return open_bank_file(bank, setting("max_file_mb", max_mb))


def opened(bank: BankOrPath, version: int | None) -> BankOrPath:
    """A store's bank, or what was given."""
    if not isinstance(bank, Bank | UncheckedBank):
        if str(bank).endswith(".toml"):
            raise InputError(f"{bank} is a run file. Name the bank first: tbank verify BANK {bank}")
        if not is_bank_file(bank):
            from tbank_dask.io.store.versions import Store

            return Store(str(bank)).read(version)
    if version is not None:
        raise InputError("--version picks from a Zarr store, and this bank is not one. Drop it.")
    return bank


def is_bank_file(location: PathLike) -> bool:
    if "://" in str(location):
        return False
    path = Path(location)
    return not path.is_dir() and (path.exists() or path.name.endswith(BANK_FILE_SUFFIXES))


def path_of(bank: BankOrPath | None) -> str | None:
    if isinstance(bank, FileBank):
        return bank.path
    return None if bank is None or isinstance(bank, Bank | UncheckedBank) else str(bank)
