"""Heavy and optional packages, imported when a feature first needs them."""

from importlib import import_module
from types import ModuleType

from tbank_dask.errors import InputError

DISTRIBUTIONS = {"lal": "lalsuite", "igwn_ligolw": "igwn-ligolw"}  # by the start of a module's name


def require(module: str, extra: str | None = None) -> ModuleType:
    """Import `module`, or say how to install it: with its `extra`, if it is optional."""
    try:
        return import_module(module)
    except ImportError as error:
        for start, distribution in DISTRIBUTIONS.items():
            if module.startswith(start):
                raise InputError(
                    f"This needs {distribution}, which tbank-dask depends on, but it cannot be "
                    f"imported ({error}). Run: pip install {distribution}"
                ) from error
        raise InputError(
            f"This needs the optional package {module.partition('.')[0]} ({error}). "
            f'In your clone of tbank-dask, run: pip install ".[{extra}]"'
        ) from error
