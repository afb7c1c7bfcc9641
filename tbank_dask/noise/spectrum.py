"""A spectrum as it was given, and the checks that make it a noise curve for a band."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.errors import InputError
from tbank_dask.physics.noise import NoiseCurve

Quantity = Literal["power", "amplitude"]

ROUNDING = 1e-7  # relative; a row this near a band edge is on it, even if stored as float32
# A band may end up to one bin past the last usable row, if that is at most this part of the
# frequency: a Fourier transform often lacks its last bin, but a coarse table is not extrapolated.
WIDEST_MISSING_BIN = 0.05
# The quietest value of any real detector lies in one of these ranges. A curve outside both has
# been rescaled, and is taken as the user says.
PLAUSIBLE: dict[Quantity, tuple[float, float]] = {
    "power": (1e-60, 1e-30),
    "amplitude": (1e-30, 1e-15),
}


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Unchecked rows. `lines` are their lines in a text file; `holds` is what the format states."""

    frequency: Floats
    value: Floats
    name: str
    lines: Ints | None = None
    holds: Quantity | None = None

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"


def noise_curve(
    spectrum: Spectrum, quantity: Quantity, f_low: float, f_upper: float, remedy: str
) -> NoiseCurve:
    """The rows that span the band, as power. `remedy` is the advice if `quantity` is wrong."""
    name = spectrum.name
    if spectrum.frequency.dtype.kind not in "fiu" or spectrum.value.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {spectrum.value.dtype}.")
    rows = _rising_rows(spectrum)
    frequency = spectrum.frequency[rows].astype(float)
    for edge in (f_low, f_upper):
        frequency[np.abs(frequency - edge) <= ROUNDING * edge] = edge
    span = _span(name, frequency, f_low, f_upper)
    rows, frequency = _without_repeats(spectrum, rows[span], frequency[span])
    value = _usable_values(spectrum, rows, frequency, f_low, f_upper)

    least = value.min()
    seems = next((key for key, (low, high) in PLAUSIBLE.items() if low <= least < high), None)
    if (seems or spectrum.holds or quantity) != quantity:
        raise InputError(
            f"{name} holds noise {seems or spectrum.holds} (down to {least:.2g} in the band), "
            f"not {quantity}. {remedy}"
        )
    with np.errstate(over="ignore", under="ignore"):
        psd = value**2 if quantity == "amplitude" else value
    if not np.finfo(float).tiny < psd.min() < np.inf:
        raise InputError(f"{name} has values near {least:.2g}, too extreme to use. Rescale them.")
    if frequency[-1] < f_upper:
        frequency, psd = np.append(frequency, f_upper), np.append(psd, psd[-1])
    if not (np.isfinite(psd[1:]) & np.isfinite(psd[:-1])).any():
        raise _all_notch(name, f_low, f_upper)
    return NoiseCurve(frequency, psd, name)


def _rising_rows(spectrum: Spectrum) -> Ints:
    frequency = spectrum.frequency
    if not np.isfinite(frequency).all():
        place = spectrum.place(int(np.isfinite(frequency).argmin()))
        raise InputError(
            f"{spectrum.name}, {place}: the frequency is not a number. Correct or remove the row."
        )
    rows = np.flatnonzero(frequency > 0)
    if len(rows) < 2:
        raise InputError(f"{spectrum.name} has fewer than two rows above 0 Hz.")
    return rows[np.argsort(frequency[rows], kind="stable")]


def _span(name: str, frequency: Floats, f_low: float, f_upper: float) -> slice:
    """From the last row at or below the band to the first at or above it."""
    first, last = frequency[0], frequency[-1]
    reach = last + min(last - frequency[-2], WIDEST_MISSING_BIN * last) + ROUNDING * f_upper
    if f_low < first or f_upper > reach or f_low >= last:
        swapped = " The first column must be frequency in Hz." if last < 1e-10 else ""
        raise InputError(
            f"The band, {f_low:g} to {f_upper:g} Hz, reaches beyond {name}, which covers "
            f"{first:.8g} to {last:.8g} Hz. Keep --f-low and --f-upper within that.{swapped}"
        )
    start = frequency[frequency <= f_low][-1]
    stop = frequency[frequency >= min(f_upper, last)][0]
    return slice(np.searchsorted(frequency, start), np.searchsorted(frequency, stop, side="right"))


def _without_repeats(spectrum: Spectrum, rows: Ints, frequency: Floats) -> tuple[Ints, Floats]:
    repeat = np.append(False, np.diff(frequency) == 0)
    value = spectrum.value[rows]
    conflicts = np.flatnonzero(repeat & (value != np.roll(value, 1)))
    if len(conflicts):
        at = conflicts[0]
        raise InputError(
            f"{spectrum.name}: {spectrum.place(rows[at - 1])} and {spectrum.place(rows[at])} give "
            f"different values for {frequency[at]:g} Hz. Keep one curve, with enough digits to "
            "tell its frequencies apart."
        )
    return rows[~repeat], frequency[~repeat]


def _usable_values(
    spectrum: Spectrum, rows: Ints, frequency: Floats, f_low: float, f_upper: float
) -> Floats:
    """Values in float64. An end row that is junk, but outside the band, takes its neighbour's."""
    name, value = spectrum.name, spectrum.value[rows].astype(float)
    if spectrum.value.dtype == np.float32 and np.median(value) < np.finfo(np.float32).tiny:
        raise InputError(
            f"{name} is float32, in which noise power underflows to zero. "
            "Save it as float64, or as amplitude."
        )
    if frequency[0] < f_low and not value[0] > 0 and frequency[1] / f_low < 1 + WIDEST_MISSING_BIN:
        value[0] = value[1] if value[1] > 0 else value[0]
    near_end = f_upper / frequency[-2] < 1 + WIDEST_MISSING_BIN
    # The last row of a Fourier transform, at the Nyquist frequency, is often zero.
    ends_file = value[-1] == 0 and rows[-1] == spectrum.frequency.argmax()
    outside = frequency[-1] > f_upper or (frequency[-1] == f_upper and ends_file)
    if outside and near_end and not value[-1] > 0 and value[-2] > 0:
        value[-1] = value[-2]

    bad = np.flatnonzero(~(value > 0))
    if len(bad):
        good, at = frequency[value > 0], bad[0]
        remedy = "Correct the row; write inf to give a frequency no weight."
        if len(good) and frequency[bad[-1]] < good[0]:
            remedy = f"The curve starts at {good[0]:.8g} Hz: give --f-low {good[0]:.8g} or more."
        elif len(good) and frequency[at] > good[-1]:
            remedy = f"The curve ends at {good[-1]:.8g} Hz: give --f-upper {good[-1]:.8g} or less."
        found = "missing or not a number" if np.isnan(value[at]) else f"{value[at]:g}"
        raise InputError(
            f"{name}, {spectrum.place(rows[at])}: the value at {frequency[at]:.8g} Hz is {found}, "
            f"but noise in the band must be above zero. {remedy}"
        )
    if np.isinf(value).all():
        raise _all_notch(name, f_low, f_upper)
    return value


def _all_notch(name: str, f_low: float, f_upper: float) -> InputError:
    return InputError(
        f"{name} is infinite all through {f_low:g} to {f_upper:g} Hz, so no signal has any weight. "
        "Choose another band."
    )
