from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def module(monkeypatch):
    """Imports a file of `benchmarks/` by its name."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return import_module
