"""The options of a check that are not settings."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tbank_dask.coverage.populations import Window
from tbank_dask.errors import InputError
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.run.inputs.given_bank import BankOrPath


@dataclass(frozen=True, kw_only=True)
class CheckOptions:
    """Each is the flag of that name, but `verbatim`, which keeps the signal file's own columns."""

    signal_file: Any = None
    signal_approximant: str | None = None
    tau0_window: Sequence[float] | None = None
    tau3_window: Sequence[float] | None = None
    compare: BankOrPath | None = None
    face_on: bool = False
    use_sky_location: bool = False
    population: str | None = None
    population_file: Any = None
    verbatim: bool = False

    def __post_init__(self) -> None:
        if any(self.windows) and self.signal_file is not None:
            raise InputError(
                "A window confines random signals, and --signal-file has none. Drop it."
            )
        if self.has_population and self.signal_file is not None:
            raise InputError(
                "A population weighs drawn signals, and --signal-file has none. Drop one, or give "
                "that file a column titled weight."
            )
        if self.has_population and any(self.windows):
            raise InputError(
                "A population fills the region, so a window does not apply. Narrow the region with "
                "limits such as --max-chirp-mass."
            )
        if self.face_on and self.signal_file is not None:
            raise InputError(
                "--face-on applies to drawn signals, and --signal-file has none. Drop it."
            )

    @property
    def has_population(self) -> bool:
        return self.population is not None or self.population_file is not None

    @property
    def draws_aligned(self) -> bool:
        """Whether signals are drawn, with nothing said of their model or their orientation."""
        return self.signal_file is None and not (self.signal_approximant or self.face_on)

    @property
    def windows(self) -> tuple[Window, Window]:
        return _window("--tau0-window", self.tau0_window), _window(
            "--tau3-window", self.tau3_window
        )


def _window(name: str, window: Sequence[float] | None) -> Window:
    if window is None:
        return None
    try:
        low, high = map(float, window)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high:
        raise InputError(f"{name} is {window}; it must be two times in seconds, the lower first.")
    return low, high


def check_apart(output: PathLike, inputs: Sequence[str | None]) -> None:
    for path in inputs:
        if path and os.path.realpath(os.path.expanduser(path)) == os.path.realpath(output):
            raise InputError(f"Writing {output} would overwrite an input. Choose another name.")
