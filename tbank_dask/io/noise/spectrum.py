"""A spectrum as it was given, and the checks that make it a noise curve for a band."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.noise.dips import check_dips
from tbank_dask.io.noise.edges import WIDEST_HELD, edge_row
from tbank_dask.io.noise.roll_off import check_roll_off
from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.noise import NoiseCurve

Quantity = Literal["power", "amplitude"]

ROUNDING = 1e-7  # relative; a row this near a band edge is on it, even if stored as float32
# The quietest value of any real detector lies in one of these ranges. A curve outside both has
# been rescaled, and is taken as the user says.
PLAUSIBLE: dict[Quantity, tuple[float, float]] = {
    "power": (1e-60, 1e-30),
    "amplitude": (1e-30, 1e-15),
}
# A number that has lost a digit of its exponent, or all of it, is at least this.
CUT_NUMBER = 1e-10
STRAIN_REMEDY = "Give it with --strain-file, as HDF5 or GWF, to have its noise estimated."


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Unchecked rows. `holds` is what the format states.

    For a text file, `lines` are the rows' lines, and `cut` says that it stops inside a number.
    """

    frequency: Floats
    value: Floats
    name: str
    lines: Ints | None = None
    holds: Quantity | None = None
    cut: bool = False

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    @property
    def oscillates(self) -> bool:
        """Whether the values swing about zero, as strain does and no noise curve can."""
        if self.value.dtype.kind != "f":
            return False
        above, below = self.value > 0, self.value < 0
        return min(above.mean(), below.mean()) > 0.25 and (above[1:] & below[:-1]).sum() > 2


def time_series(place: object) -> InputError:
    return InputError(f"{place} is a time series, not a noise curve. {STRAIN_REMEDY}")


def noise_curve(
    spectrum: Spectrum,
    quantity: Quantity,
    f_low: float,
    f_upper: float,
    remedy: str,
    trusted: bool = False,
) -> NoiseCurve:
    """The rows that span the band, as power. `remedy` is the advice if `quantity` is wrong.

    A filtered spectrum is refused, unless it is `trusted`.
    """
    name = spectrum.name
    if spectrum.frequency.dtype.kind not in "fiu" or spectrum.value.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {spectrum.value.dtype}.")
    rows = _rising_rows(spectrum)
    frequency = spectrum.frequency[rows].astype(float)
    for edge in (f_low, f_upper):
        frequency[np.abs(frequency - edge) <= ROUNDING * edge] = edge
    span = _span(spectrum, frequency, f_low, f_upper)
    rows, frequency, value = _without_repeats(spectrum, rows[span], frequency[span], f_low, f_upper)
    inside = (frequency >= f_low) & (frequency <= f_upper)
    _check_precision(spectrum, value[inside] if inside.any() else value)
    _mend_ends(spectrum, rows, frequency, value, (f_low, f_upper), quantity)
    if np.isinf(value).all():
        raise _all_notch(name, f_low, f_upper)

    least = value.min()
    seems = next((key for key, (low, high) in PLAUSIBLE.items() if low <= least < high), None)
    if (seems or spectrum.holds or quantity) != quantity:
        raise InputError(
            f"{name} holds noise {seems or spectrum.holds} (down to {least:.2g} in the band), "
            f"not {quantity}. {remedy}"
        )
    psd = _power(value, quantity)
    if not np.finfo(float).tiny < psd.min() < np.inf:
        raise InputError(f"{name} has values near {least:.2g}, too extreme to use. Rescale them.")
    if frequency[-1] < f_upper:
        frequency, psd = np.append(frequency, f_upper), np.append(psd, psd[-1])
    if not (np.isfinite(psd[1:]) & np.isfinite(psd[:-1])).any():
        raise _all_notch(name, f_low, f_upper)
    curve = NoiseCurve(frequency, psd, name)
    if not trusted:
        all_rows = spectrum.frequency.astype(float), _power(spectrum.value.astype(float), quantity)
        check_roll_off(curve, *all_rows, (f_low, f_upper))
    return check_dips(curve, f_low, f_upper)


def _power(value: Floats, quantity: Quantity) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        return value * np.abs(value) if quantity == "amplitude" else value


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


def _span(spectrum: Spectrum, frequency: Floats, f_low: float, f_upper: float) -> slice:
    """From the last row at or below the band to the first at or above it."""
    first, last = frequency[0], frequency[-1]
    # A Fourier transform often lacks its last bin, but a coarse table is not extrapolated.
    reach = last + min(last - frequency[-2], WIDEST_HELD * last) + ROUNDING * f_upper
    if f_low < first or f_upper > reach or f_low >= last:
        hint = " The first column must be frequency in Hz." if last < 1e-10 else ""
        given = spectrum.frequency
        wraps = np.flatnonzero((given[:-1] > 100) & (given[1:] >= 1) & (given[1:] < 10))
        if last < 1000 and len(wraps) == 1 and spectrum.lines is not None:
            hint = (
                f" If the point in {given[wraps[0] + 1]:.3f}, on {spectrum.place(wraps[0] + 1)}, "
                "separates thousands, save the file without such separators."
            )
        raise InputError(
            f"The band, {f_low:g} to {f_upper:g} Hz, reaches beyond {spectrum.name}, which "
            f"covers {first:.8g} to {last:.8g} Hz. Keep --f-low and --f-upper within that.{hint}"
        )
    start = frequency[frequency <= f_low][-1]
    stop = frequency[frequency >= min(f_upper, last)][0]
    return slice(np.searchsorted(frequency, start), np.searchsorted(frequency, stop, side="right"))


def _without_repeats(
    spectrum: Spectrum, rows: Ints, frequency: Floats, f_low: float, f_upper: float
) -> tuple[Ints, Floats, Floats]:
    """Rows, frequencies and float64 values. Outside the band, a conflict counts as missing."""
    repeat = np.append(False, np.diff(frequency) == 0)
    value = spectrum.value[rows].astype(float)
    conflicts = repeat & (value != np.roll(value, 1))
    if len(inside := np.flatnonzero(conflicts & (frequency >= f_low) & (frequency <= f_upper))):
        at = inside[0]
        raise InputError(
            f"{spectrum.name}: {spectrum.place(rows[at - 1])} and {spectrum.place(rows[at])} give "
            f"different values for {frequency[at]:g} Hz. Keep one curve, with enough digits to "
            "tell its frequencies apart."
        )
    value[np.isin(frequency, frequency[conflicts])] = np.nan
    return rows[~repeat], frequency[~repeat], value[~repeat]


def _check_precision(spectrum: Spectrum, value: Floats) -> None:
    if spectrum.value.dtype == np.float32 and np.median(value) < np.finfo(np.float32).tiny:
        raise InputError(
            f"{spectrum.name} is float32, in which noise power underflows to zero. "
            "Save it as float64, or as amplitude."
        )


def _mend_ends(
    spectrum: Spectrum,
    rows: Ints,
    frequency: Floats,
    value: Floats,
    band: tuple[float, float],
    quantity: Quantity,
) -> None:
    """Replace junk in an end row that the band can do without, in place, and refuse all other."""
    f_low, f_upper = band
    cut = (rows == len(spectrum.value) - 1) & _is_cut(spectrum)
    given, value[cut] = value.copy(), np.nan
    inside = np.flatnonzero((frequency >= f_low) & (frequency <= f_upper))
    # The last row of a Fourier transform, at the Nyquist frequency, is often zero.
    ends_file = frequency[-1] == f_upper and rows[-1] == spectrum.frequency.argmax()
    if ends_file and (value[-1] == 0 or cut[-1]) and f_upper / frequency[-2] < 1 + WIDEST_HELD:
        value[-1] = value[-2]
    for end, edge, inner in (0, f_low, inside[:2]), (len(rows) - 1, f_upper, inside[:-3:-1]):
        if not f_low <= frequency[end] <= f_upper:
            near, order = np.append(end, inner), 2 if quantity == "amplitude" else 1
            row = edge_row(frequency[near], value[near], edge, order)
            frequency[end], value[end] = row or (frequency[end], np.nan)

    bad = np.flatnonzero(~(value > 0))
    if not len(bad):
        return
    good, at = frequency[value > 0], next(iter(np.intersect1d(bad, inside)), bad[0])
    where = f"{spectrum.name}, {spectrum.place(rows[at])}: the value at {frequency[at]:.8g} Hz is"
    if cut[at]:
        raise InputError(
            f"{where} {given[at]:g}, and the file seems to be cut short inside that number. Write "
            "it again in full, with a line end after the last row."
        )
    remedy = "Correct the row; write inf to give a frequency no weight."
    if len(good) and frequency[bad[-1]] < good[0]:
        remedy = f"The curve starts at {good[0]:.8g} Hz: give --f-low {good[0]:.8g} or more."
    elif len(good) and frequency[at] > good[-1]:
        remedy = f"The curve ends at {good[-1]:.8g} Hz: give --f-upper {good[-1]:.8g} or less."
    found = "missing or not a number" if np.isnan(given[at]) else f"{given[at]:g}"
    problem = "but noise in the band must be above zero"
    if at not in inside:
        problem = "which does not continue the curve, and no row is near enough to stand in for it"
    raise InputError(f"{where} {found}, {problem}. {remedy}")


def _is_cut(spectrum: Spectrum) -> bool:
    """Whether a text file's last value has lost its end, as 1e-45 becomes 1e-4."""
    before, last = spectrum.value[-2:]
    leap = 0 < before < PLAUSIBLE["amplitude"][1] and CUT_NUMBER <= last < np.inf
    return spectrum.cut or (spectrum.lines is not None and bool(leap))


def _all_notch(name: str, f_low: float, f_upper: float) -> InputError:
    return InputError(
        f"{name} is infinite all through {f_low:g} to {f_upper:g} Hz, so no signal has any weight. "
        "Choose another band."
    )
