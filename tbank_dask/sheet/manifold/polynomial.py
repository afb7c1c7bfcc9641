"""A least-squares polynomial of several variables, whose terms are chosen as the data need them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled

Powers = tuple[int, ...]  # of each variable, in one term

MOST_TERMS, ROWS_PER_TERM = 260, 3
# Of any one variable. With few variables the terms would go on to degree 20 and more, and swing
# between the rows near an edge (Runge): the values still fit there, but the slopes are wild.
HIGHEST_POWER = 10
NEW_TERMS = 8, 0.4  # in a round: this many, and this share of those so far
DEPENDENT = 1e-7  # a term with no more of its norm outside the span of the others adds nothing
NEGLIGIBLE = 1e-3  # a mode with a lesser norm over all the rows is left out
SPARED = 0.02  # the share of the rows whose error may pass the one reported


class Polynomial(NamedTuple):
    """Term t is term `parent[t]` times variable `factor[t]`, and the first is 1."""

    parent: Ints
    factor: Ints
    coefficients: Floats  # (terms, modes)
    slopes: Floats  # (terms, variables, modes): those of its derivatives
    modes: Floats  # (modes, outputs): a few combinations of the outputs span all their values

    def values(self, variables: Floats) -> Floats:
        return self._terms(variables) @ self.coefficients @ self.modes

    def gradients(self, variables: Floats, rates: Floats) -> Floats:
        """Shape (n, variables, outputs), each times its rate."""
        flat = self._terms(variables) @ self.slopes.reshape(len(self.parent), -1)
        flat = flat.reshape(-1, len(self.modes)) * rates.reshape(-1, 1)
        return (flat @ self.modes).reshape(*rates.shape, self.modes.shape[1])

    def _terms(self, variables: Floats) -> Floats:
        return _products(np.ascontiguousarray(variables.T), self.parent, self.factor).T


def fitted(
    variables: Floats, values: Floats, weight: Floats, metric: Floats, goal: float
) -> tuple[Polynomial, float]:
    """The polynomial, and its error on rows of `weight` 1 when each is left out of the fit.

    `variables` lie within about ±1. A row's error is the norm of its residual times `metric`.
    Terms are added until the error is under `goal`, or there are too many.
    """
    most = min(MOST_TERMS, len(variables) // ROWS_PER_TERM)
    columns = {(0,) * variables.shape[1]: weight}
    basis = (weight / np.linalg.norm(weight))[:, None]
    centre = values.mean(axis=0)
    residual = weight[:, None] * ((values - centre) @ metric)
    while True:
        residual -= basis @ (basis.T @ residual)
        left_out = np.linalg.norm(residual, axis=1) / np.maximum(1 - (basis**2).sum(axis=1), 1e-9)
        error = float(np.quantile(left_out[weight == 1], 1 - SPARED))
        room = min(NEW_TERMS[0] + int(NEW_TERMS[1] * len(columns)), most - len(columns))
        if error < goal or room <= 0:
            break
        new, directions = _best_terms(columns, variables, basis, residual, room)
        if not new:
            break
        columns, basis = columns | new, np.hstack([basis, directions])
    triangle = basis.T @ np.column_stack(list(columns.values()))
    parts = basis.T @ (weight[:, None] * (values - centre))
    _, sizes, modes = np.linalg.svd(parts, full_matrices=False)
    modes = modes[sizes > NEGLIGIBLE]
    coefficients = np.c_[solve_triangular(triangle, parts @ modes.T), np.eye(len(parts), 1)]
    return _polynomial(list(columns), coefficients, np.vstack([modes, centre])), error


def _best_terms(
    columns: dict[Powers, Floats], variables: Floats, basis: Floats, residual: Floats, count: int
) -> tuple[dict[Powers, Floats], Floats]:
    """Of the terms whose divisors are all present; and the orthonormal columns that they add."""
    axes = range(variables.shape[1])
    offered = {
        _raised(powers, axis, 1): (powers, axis)
        for powers in columns
        for axis in axes
        if powers[axis] < HIGHEST_POWER and _raised(powers, axis, 1) not in columns
    }
    names = [p for p in offered if all(_raised(p, k, -1) in columns for k in axes if p[k])]
    if not names:
        return {}, basis[:, :0]
    trial = np.array([columns[offered[p][0]] * variables[:, offered[p][1]] for p in names]).T
    rest = trial - basis @ (basis.T @ trial)
    norms, least = np.linalg.norm(rest, axis=0), DEPENDENT * np.linalg.norm(trial, axis=0)
    gain = np.linalg.norm(residual.T @ rest, axis=0) / np.maximum(norms, 1e-300)
    best = np.argsort(-gain, kind="stable")
    best = best[norms[best] > least[best]][:count]
    rest -= basis @ (basis.T @ rest)  # once is not enough where little is left
    directions, triangle = np.linalg.qr(rest[:, best])
    if not (distinct := np.abs(np.diag(triangle)) > least[best]).all():
        best = best[distinct]
        directions = np.linalg.qr(rest[:, best])[0]
    return {names[n]: trial[:, n] for n in best}, directions


def _polynomial(terms: list[Powers], coefficients: Floats, modes: Floats) -> Polynomial:
    row = {powers: number for number, powers in enumerate(terms)}
    parent, factor = np.zeros((2, len(terms)), int)
    slopes = np.zeros((len(terms), len(terms[0]), coefficients.shape[1]))
    for number, powers in enumerate(terms):
        for axis in np.flatnonzero(powers).tolist():
            parent[number], factor[number] = row[_raised(powers, axis, -1)], axis
            slopes[parent[number], axis] = powers[axis] * coefficients[number]
    return Polynomial(parent, factor, coefficients, slopes, modes)


def _raised(powers: Powers, axis: int, by: int) -> Powers:
    return (*powers[:axis], powers[axis] + by, *powers[axis + 1 :])


@compiled
def _products(variables: Floats, parent: Ints, factor: Ints) -> Floats:
    terms = np.empty((len(parent), variables.shape[1]))
    for row in range(terms.shape[1]):
        terms[0, row] = 1
    for term in range(1, len(parent)):
        own, lower, variable = terms[term], terms[parent[term]], variables[factor[term]]
        for row in range(len(own)):
            own[row] = lower[row] * variable[row]
    return terms
