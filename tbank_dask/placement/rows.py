"""Fit rows of measured contours to the width of a line.

Templates a apart in a row cover a strip out to the height h at which their contour's chord is a.
The next row's contours reach down to those crossings, so rows stand h + r apart, r being the
contour's full height, and n rows cover 2h + (n - 1)(h + r). Contours are neither round nor even,
so every length here is kept for the upper and the lower half of the contour apart.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats, interp_rows, running_total
from tbank_dask.mesh.seeds import ANGLES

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


def _half(radius: Floats, angle: Floats) -> Half:
    """The half above the axis at `angle`, of contours with radii at `ANGLES`."""
    turned = ANGLES - angle[..., None]
    x, y = radius * np.cos(turned), radius * np.sin(turned)
    top = y.argmax(axis=-1, keepdims=True)
    height = np.take_along_axis(y, top, -1) * HEIGHTS
    flanks = []
    for direction in (-1, 1):
        path = (top + direction * np.arange(len(ANGLES) // 2 + 1)) % len(ANGLES)
        depth = np.maximum.accumulate(-np.take_along_axis(y, path, -1), axis=-1)
        flanks.append(interp_rows(-height, depth, np.take_along_axis(x, path, -1)))
    right, left = flanks
    # A chord counts only if all below it are as long; the factor keeps the table invertible.
    chord = np.minimum.accumulate(np.maximum(right - left, 1e-6), axis=-1) * (1 - 1e-9 * HEIGHTS)
    return Half(height, chord, (right + left) / 2)


class Rows:
    """Rows for many lines, from what is known at each level of each.

    `radius` (lines, levels, ANGLES) holds the contours. `velocity` (lines, levels, 2) is how far a
    level moves in its chart for a unit step along the starting border; `density` is always lines
    to that unit. `rise` (lines, levels - 1) is the height from each level to the next.
    """

    def __init__(self, radius: Floats, velocity: Floats, rise: Floats) -> None:
        angle = np.arctan2(velocity[..., 1], velocity[..., 0])
        self._speed = np.linalg.norm(velocity, axis=-1)[..., None] + 1e-30
        self._upper, self._lower = _half(radius, angle), _half(radius, angle + np.pi)
        self._cosine = np.maximum(np.cos(angle), FLATTEST)[..., None]
        self._tangent = np.sin(angle)[..., None] / self._cosine
        self._rise = rise

    def densities(self) -> Floats:
        """Shape (lines, n): the least density at which 1, 2, … n rows cover each line."""
        chord = np.minimum(self._upper.chord, self._lower.chord)[..., :-1]
        trials = (self._speed / chord).max(axis=1)
        count, under, over, _ = self._stack(trials, slice(None))
        needed = np.minimum.accumulate(count[..., -1] + 1 - under - over, axis=1)
        rows = np.arange(1.0, np.ceil(needed[:, 0].max()) + 2)
        density = interp_rows(-rows, -needed + 1e-9 * HEIGHTS[:-1], trials)
        return np.where(rows >= needed[:, -1:], density, np.inf)

    def layout(self, rows: int, density: Floats, lines: slice) -> tuple[Floats, Floats]:
        """For `lines`, each row's fractional level and its offset in lines: both (lines, rows)."""
        count, under, over, lean = (part[:, 0] for part in self._stack(density[:, None], lines))
        wanted = (under[:, None] + np.arange(rows)) / (under + over + rows - 1 + 1e-30)[:, None]
        count = count + 1e-12 * np.arange(count.shape[1])
        level = interp_rows(wanted * count[:, -1:], count, np.arange(float(count.shape[1])))
        lean = interp_rows(wanted * count[:, -1:], count, lean)
        steps = running_total((lean[:, 1:] + lean[:, :-1]) / 2)
        return level, steps - steps.mean(axis=1, keepdims=True) + np.arange(rows) % 2 / 2

    def _stack(self, density: Floats, lines: slice) -> tuple[Floats, Floats, Floats, Floats]:
        """For densities (lines, trials), in units of the distance between rows.

        Gives the height of each level (lines, trials, levels); how far the lowest row covers under
        itself and the highest over itself (lines, trials); and the offset from one row to the next
        beyond half a spacing (lines, trials, levels), in spacings.
        """
        upper, lower = (Half(*(a[lines] for a in half)) for half in (self._upper, self._lower))
        spacing = self._speed[lines] / density[:, None]
        (above, middle_above), (below, middle_below) = (h.at_chord(spacing) for h in (upper, lower))
        pitch = np.minimum(above + lower.height[..., -1:], below + upper.height[..., -1:])
        # The lower half is described turned by half a circle, so the two halves' leans add.
        lean = (middle_above + middle_below + upper.middle[..., -1:] + lower.middle[..., -1:]) / 2
        lean = (lean - pitch * self._tangent[lines]) / spacing
        per_height, above, below, lean = (
            part.swapaxes(1, 2)
            for part in (self._cosine[lines] / pitch, above / pitch, below / pitch, lean)
        )
        rise = self._rise[lines, None]
        count = running_total((per_height[..., 1:] + per_height[..., :-1]) / 2 * rise)
        under = interp_rows(below[..., :1], count, below)[..., 0]
        over = interp_rows(count[..., -1:] - above[..., -1:], count, above)[..., 0]
        return count, under, over, lean
