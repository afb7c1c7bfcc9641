"""Counts and times of LAL's calls and of the compiled kernels, taken from outside the product."""

import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import Any

from tbank_dask.physics import waveforms

SHEET = "tbank_dask.sheet."
KERNELS = f"{SHEET}kernels."
# "seconds NAME" for each of LAL's functions and each file of kernels, and the counts below.
COUNTS: Counter[str] = Counter()


def restart() -> Counter[str]:
    """The counts of this process from now on. It must run one task at a time."""
    _wrap_all()
    COUNTS.clear()
    return COUNTS


def _watched(function: Any, name: str, count: Callable[..., dict[str, int]] | None = None) -> Any:
    def call(*args: Any, **kwargs: Any) -> Any:
        start = time.perf_counter()
        result = function(*args, **kwargs)
        COUNTS[f"seconds {name}"] += time.perf_counter() - start
        if count:
            COUNTS.update(count(*args))
        return result

    return call


def _pairs(signals: Any, _templates: Any, rows: Any, *_: Any) -> dict[str, int]:
    return {f"matches {signals['phase'].shape[1]}": int((rows >= 0).sum())}


def _stand_in(value: Any) -> Any:
    if isinstance(value, ModuleType) and value.__name__.startswith(KERNELS):
        return SimpleNamespace(**{key: _stand_in(each) for key, each in vars(value).items()})
    if hasattr(value, "py_func"):
        count = _pairs if value.__name__ in ("quick_matches", "exact_matches") else None
        return _watched(value, value.__module__.removeprefix(KERNELS), count)
    if value is waveforms.duration_bound:
        return _watched(value, "LAL durations")
    return value


@cache
def _wrap_all() -> None:
    """Kernels are wrapped where Python calls them, since Numba must find its own unchanged."""
    for name, module in list(sys.modules.items()):
        if name.startswith(SHEET) and not f"{name}.".startswith(KERNELS):
            vars(module).update({key: _stand_in(value) for key, value in vars(module).items()})
    waveforms.duration_bound = _stand_in(waveforms.duration_bound)
    waveforms.Model.strain = _watched(
        waveforms.Model.strain, "LAL", lambda _, parameters, *__: {"waveforms": len(parameters)}
    )
