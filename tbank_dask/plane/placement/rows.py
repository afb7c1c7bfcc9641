"""Fit rows of measured contours to the width of a line.

Templates a apart in a row cover a strip out to the height h at which their contour's chord is a.
The next row's contours reach down to those crossings, so rows stand h + r apart, r being the
contour's full height, and n rows cover 2h + (n - 1)(h + r). Contours are neither round nor even,
so every length here is kept for the upper and the lower half of the contour apart.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, interp_rows, running_total

# Heights at which chords are tabulated, as shares of the full height. The last stands for the top:
# its short chord gives the next row's offset some play.
HEIGHTS = np.append(np.linspace(0, 0.85, 18), 0.998)
FLATTEST = 0.05  # least cosine between a row and the x axis


class Half(NamedTuple):
    """Chords of half a contour, parallel to the row: each (lines, levels, HEIGHTS)."""

    height: Floats
    chord: Floats
    middle: Floats

    def at_chord(self, chord: Floats) -> tuple[Floats, Floats]:
        """The height at which the chord has shrunk to `chord`, and its middle there."""
        height, middle = (interp_rows(-chord, -self.chord, y) for y in (self.height, self.middle))
        return height, middle


def _half(x: Floats, y: Floats) -> Half:
    """The upper half of anticlockwise polygons."""
    corners = x.shape[-1]
    top = y.argmax(axis=-1, keepdims=True)
    height = np.take_along_axis(y, top, -1) * HEIGHTS
    flanks = []
    for direction in (-1, 1):
        path = (top + direction * np.arange(corners // 2)) % corners
        depth = np.maximum.accumulate(-np.take_along_axis(y, path, -1), axis=-1)
        flanks.append(interp_rows(-height, depth, np.take_along_axis(x, path, -1)))
    right, left = flanks
    # A chord counts only if all below it are as long; the factor keeps the table invertible.
    chord = np.minimum.accumulate(np.maximum(right - left, 1e-6), axis=-1) * (1 - 1e-9 * HEIGHTS)
    return Half(height, chord, (right + left) / 2)


class Stack(NamedTuple):
    """Rows stacked up each line at some trial densities, in units of the distance between rows.

    `height` (lines, trials, levels) is that of each level, whose rate of gain grows by the
    factor exp(`growth`) to the next. The lowest row covers `under` itself and the highest `over`
    itself. `lean` is the offset from one row to the next beyond half a spacing, in spacings.
    """

    height: Floats
    growth: Floats
    under: Floats
    over: Floats
    lean: Floats


class Rows:
    """Rows for many lines, from what is known at each level of each.

    `contours` (lines, levels, k, 2) are polygons in each chart. `velocity` (lines, levels, 2) is
    how far a level moves in its chart for a unit step along the starting border; `density` is
    always lines to that unit. `rise` (lines, levels) is the height gained a level.
    """

    def __init__(self, contours: Floats, velocity: Floats, rise: Floats) -> None:
        angle = np.arctan2(velocity[..., 1], velocity[..., 0])
        self._speed = np.linalg.norm(velocity, axis=-1)[..., None] + 1e-30
        cos, sin = np.cos(angle)[..., None], np.sin(angle)[..., None]
        x = contours[..., 0] * cos + contours[..., 1] * sin
        y = contours[..., 1] * cos - contours[..., 0] * sin
        self._upper, self._lower = _half(x, y), _half(-x, -y)
        self._cosine = np.maximum(cos, FLATTEST)
        self._tangent = sin / self._cosine
        self._rise = rise

    def densities(self) -> Floats:
        """Shape (lines, n): the least density at which 1, 2, … n rows cover each line."""
        chord = np.minimum(self._upper.chord, self._lower.chord)[..., :-1]
        trials = (self._speed / chord).max(axis=1)
        stack = self._stack(trials, slice(None))
        needed = np.minimum.accumulate(stack.height[..., -1] + 1 - stack.under - stack.over, axis=1)
        rows = np.arange(1.0, np.ceil(needed[:, 0].max()) + 2)
        density = interp_rows(-rows, -needed + 1e-9 * HEIGHTS[:-1], trials)
        return np.where(rows >= needed[:, -1:], density, np.inf)

    def layout(self, rows: int, density: Floats, lines: slice) -> tuple[Floats, Floats]:
        """For `lines`, each row's fractional level and its offset in lines: both (lines, rows)."""
        stack = Stack(*(part[:, 0] for part in self._stack(density[:, None], lines)))
        span = stack.under + stack.over + rows - 1 + 1e-30
        wanted = (stack.under[:, None] + np.arange(rows)) / span[:, None] * stack.height[:, -1:]
        straight = interp_rows(wanted, stack.height, np.arange(float(stack.height.shape[1])))
        below = np.minimum(straight.astype(int), stack.growth.shape[1] - 1)
        growth = np.take_along_axis(stack.growth, below, 1)
        level = below + np.log1p((straight - below) * np.expm1(growth)) / growth
        lean = interp_rows(wanted, stack.height, stack.lean)
        steps = running_total((lean[:, 1:] + lean[:, :-1]) / 2)
        return level, steps - steps.mean(axis=1, keepdims=True) + np.arange(rows) % 2 / 2

    def _stack(self, density: Floats, lines: slice) -> Stack:
        upper, lower = (Half(*(a[lines] for a in half)) for half in (self._upper, self._lower))
        spacing = self._speed[lines] / density[:, None]
        (above, middle_above), (below, middle_below) = (h.at_chord(spacing) for h in (upper, lower))
        pitch = np.minimum(above + lower.height[..., -1:], below + upper.height[..., -1:])
        # The lower half is described turned by half a circle, so the two halves' leans add.
        lean = (middle_above + middle_below + upper.middle[..., -1:] + lower.middle[..., -1:]) / 2
        lean = (lean - pitch * self._tangent[lines]) / spacing
        rate = (self._rise[lines, :, None] * self._cosine[lines] + 1e-30) / pitch
        rate, above, below, lean = (
            part.swapaxes(1, 2) for part in (rate, above / pitch, below / pitch, lean)
        )
        growth = np.diff(np.log(rate))
        growth[np.abs(growth) < 1e-9] = 1e-9
        count = running_total(rate[..., :-1] * np.expm1(growth) / growth)
        under = interp_rows(below[..., :1], count, below)[..., 0]
        over = interp_rows(count[..., -1:] - above[..., -1:], count, above)[..., 0]
        return Stack(count, growth, under, over, lean)
