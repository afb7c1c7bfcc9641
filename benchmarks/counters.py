"""Counts and times of LAL's calls and of the compiled kernels, taken from outside the product."""

import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

from tbank_dask.physics.binaries import inspiral_times
from tbank_dask.physics.models import templates as waveforms

SHEET = "tbank_dask.sheet."
DURATION_BOUND = inspiral_times.duration_bound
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
    if hasattr(value, "py_func"):
        count = _pairs if value.__name__ in ("quick_matches", "exact_matches") else None
        watched = _watched(value, value.__module__.rpartition(".")[2], count)
        # By these, another kernel that calls it finds the kernel itself.
        watched.py_func, watched._numba_type_ = value.py_func, value._numba_type_
        return watched
    return _watched(value, "LAL durations") if value is DURATION_BOUND else value


@cache
def _wrap_all() -> None:
    for name, module in list(sys.modules.items()):
        if name.startswith(SHEET) or module is inspiral_times:
            vars(module).update({key: _stand_in(value) for key, value in vars(module).items()})
    waveforms.LalModel.strain = _watched(
        waveforms.LalModel.strain, "LAL", lambda _, binaries, *__: {"waveforms": len(binaries)}
    )
