"""Each template's prior: the share of a population's signals that it wins in noise.

A signal of SNR ρ is shared among its nearest templates in proportion to exp(-β (1 - match²)). The
likelihood ratio has β = ρ² / 2, which is too sharp, since noise moves the winner as well. The
constants here are fitted to signals in Gaussian noise; docs/priors.md has their score.
"""

import numpy as np
from scipy.special import ndtr

from tbank_dask.coverage.geometry import Near
from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.records.priors import REFERENCE_SNR, Priors

SNRS = np.array([3.0, 4, 5, 6, 7, REFERENCE_SNR, 10, 12, 16, 22, 32])
NEIGHBOURS = 32  # templates that share a signal; 128 score no better
SOFTENING = 0.6  # of the likelihood ratio's β
SHARPEST = 100.0  # β's limit. A sharper one scores no better, and needs more signals
NOISE_SNR = 4.5  # about the loudest that noise alone gives in some template, near a signal's time
FLOOR = 1e-6  # of every prior is spread evenly, so that none is 0
SIGNALS_AT_ONCE = 2000  # keeps the temporaries in the processor's cache


class Tally:
    """Sums over signals, for each SNR and template."""

    def __init__(self, templates: int) -> None:
        self._won, self._squares = np.zeros((2, len(SNRS), templates))
        self._volume, self._reached = np.zeros(templates), np.zeros(templates, bool)
        self._signals = 0

    def add(self, near: Near, weight: Floats, volume: Floats) -> None:
        """`volume` is that within which each signal is seen.

        A signal that LAL could not make has no template, and counts for nothing.
        """
        self._signals += len(weight)
        for part in batches(len(weight), SIGNALS_AT_ONCE):
            rows, squared = near.rows[part].astype(np.intp), near.match[part] ** 2
            loss, known = squared - squared.max(axis=1, keepdims=True), rows >= 0
            rows = rows.ravel()
            self._reached[rows[known.ravel()]] = True
            for at, snr in enumerate(SNRS.tolist()):
                share = np.exp(loss / (2 / (SOFTENING * snr**2) + 1 / SHARPEST)) * known
                won = share * (weight[part] / share.sum(axis=1).clip(min=1))[:, None]
                np.add.at(self._won[at], rows, won.ravel())
                np.add.at(self._squares[at], rows, won.ravel() ** 2)
                if snr == REFERENCE_SNR:
                    np.add.at(self._volume, rows, (won * volume[part, None]).ravel())

    def priors(self, rows: Ints, template_id: Ints, population: str) -> Priors:
        """Of the templates in the order of these `rows`."""
        log_prior, error = np.empty(self._won.shape), np.ones(self._won.shape, np.float32)
        for at, snr in enumerate(SNRS):
            won, spread = self._won[at, rows], np.sqrt(self._squares[at, rows])
            # A faint signal may lose to noise, in a template that has nothing to do with it.
            log_prior[at] = np.log(_with_even_share(won, max(ndtr(NOISE_SNR - snr), FLOOR)))
            np.divide(spread, won, out=error[at], where=spread > 0)
        return Priors(
            template_id=template_id,
            snr=SNRS.copy(),
            log_prior=np.minimum(log_prior, 0, out=log_prior),
            error=error,
            volume_share=_with_even_share(self._volume[rows], FLOOR),
            population=population,
            signals=self._signals,
            unreached=int(np.count_nonzero(~self._reached)),
        )


def _with_even_share(amounts: Floats, share: float) -> Floats:
    return np.asarray((1 - share) * amounts / amounts.sum() + share / len(amounts))
