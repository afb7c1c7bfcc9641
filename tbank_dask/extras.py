"""Optional packages, imported when a feature first needs them."""

from importlib import import_module
from types import ModuleType

from tbank_dask.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or name the extra of `pyproject.toml` that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs the optional package {module.partition('.')[0]} ({error}). "
            f'In your clone of tbank-dask, run: pip install ".[{extra}]"'
        ) from error
