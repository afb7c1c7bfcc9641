"""Signals in Gaussian noise, and the template that wins each. Only LAL and an FFT take part."""

import lal
import lalsimulation
import numpy as np
import scipy.fft

DELTA_F = 4.0  # Hz. The search keeps the loudest trigger within its reciprocal
OVERSAMPLING = 4


def whitened(binaries, settings, noise):
    """Rows of IMRPhenomD, each of unit norm, and the norms."""
    frequency = np.arange(settings.f_low + DELTA_F / 2, settings.f_upper, DELTA_F)
    at = lal.CreateREAL8Vector(len(frequency))
    at.data = frequency
    rows = [
        lalsimulation.SimInspiralChooseFDWaveformSequence(
            *(0, m1 * lal.MSUN_SI, m2 * lal.MSUN_SI, 0, 0, s1, 0, 0, s2, settings.f_low),
            *(1e6 * lal.PC_SI, 0, None, lalsimulation.IMRPhenomD, at),
        )[0].data.data
        for m1, m2, s1, s2 in binaries.parameters.tolist()
    ]
    rows = np.array(rows) / np.sqrt(np.interp(frequency, noise.frequency, noise.psd))
    norms = np.linalg.norm(rows, axis=1)
    return (rows / norms[:, None]).astype(np.complex64), norms


def loudest(templates, data):
    """For each row of `data`, each template's highest SNR over time and phase."""
    size = OVERSAMPLING * data.shape[1]
    return np.array(
        [np.abs(scipy.fft.ifft(row * templates.conj(), size) * size).max(axis=1) for row in data]
    )


def winners(templates, signals, snr, rng):
    noise = rng.normal(size=(*signals.shape, 2)).astype(np.float32).view(np.complex64)[..., 0]
    return loudest(templates, snr * signals + noise).argmax(axis=1)


def score(log_prior, won):
    """The mean of ln(N P(winner)), which is 0 for a flat prior."""
    return float(np.log(len(log_prior)) + log_prior[won].mean())
