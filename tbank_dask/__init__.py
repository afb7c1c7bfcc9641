"""Template banks for gravitational-wave searches, placed on Dask.

The names in `__all__` are the public interface; every module below this one may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tbank_dask.errors import InputError, RunError
from tbank_dask.version import __version__

if TYPE_CHECKING:
    from tbank_dask.api import (
        build,
        export,
        join,
        match,
        open_bank,
        plan,
        priors,
        read_settings,
        report,
        verify,
        waveform,
    )
    from tbank_dask.physics.models.own import OwnModel
    from tbank_dask.records import Bank, Verdict
    from tbank_dask.records.plan import Plan
    from tbank_dask.records.priors import Priors
    from tbank_dask.settings import Settings

__all__ = [
    "Bank",
    "InputError",
    "OwnModel",
    "Plan",
    "Priors",
    "RunError",
    "Settings",
    "Verdict",
    "__version__",
    "build",
    "export",
    "join",
    "match",
    "open_bank",
    "plan",
    "priors",
    "read_settings",
    "report",
    "verify",
    "waveform",
]

# Python binds a subpackage to its parent when it first loads it, which would hide the function
# `report` behind the package `report`. Loading that (empty) package now gets the binding over with.
import_module("tbank_dask.report")
del globals()["report"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("tbank_dask.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
