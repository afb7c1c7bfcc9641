"""Templates of several filters, against LAL's own modes and PyCBC's own statistics."""

import lal
import lalsimulation
import numpy as np
import pytest
from reviewing import NOISE, aligned, pycbc_strain, review, settings_for, turned

from tbank_dask import InputError
from tbank_dask.sampled.templates import better_order, filters_at

UNEQUAL, SECONDS = ((30, 36), (5, 6), (0.9, 0.9)), 8
SETTINGS = settings_for(approximant="IMRPhenomXP", sample_rate=None)
FREQUENCY = np.arange(512 * SECONDS + 1) / SECONDS
PSD = np.exp(np.interp(FREQUENCY, NOISE.frequency, np.log(NOISE.psd)))
WHITENING = (FREQUENCY >= 25) * np.sqrt(4 / SECONDS / PSD)
WHITENING[25 * SECONDS] *= 0.5**0.5  # half of that bin is in the band


def unit(strain):
    return strain * WHITENING / np.linalg.norm(strain * WHITENING, axis=-1, keepdims=True)


def lal_harmonics(bank, row):
    """All five modes from LAL, on every bin."""
    modes, options = lalsimulation.SimInspiralCreateModeArray(), lal.CreateDict()
    for m in (2, -2):
        lalsimulation.SimInspiralModeArrayActivateMode(modes, 2, m)
    lalsimulation.SimInspiralWaveformParamsInsertModeArray(options, modes)
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXPHMThresholdMband(options, 0)
    masses = bank.mass1[row] * lal.MSUN_SI, bank.mass2[row] * lal.MSUN_SI
    spins = [bank.column(f"spin{body}{axis}")[row] for body in "12" for axis in "xyz"]
    rest = *masses, *spins, 1e6 * lal.PC_SI, 0, 0, 1 / SECONDS, 25, 512, 25, options
    made = [lalsimulation.SimIMRPhenomXPHMOneMode(2, m, *rest)[1] for m in (2, 1, 0, -1, -2)]
    modes = np.array([each.data.data[: len(FREQUENCY)].conj() for each in made])
    ordered = modes[::-1] if bank.reverse_flag[row] else modes
    return np.linalg.qr(unit(ordered[: int(bank.num_comps[row])]).T)[0].T


def series(signal, filters):
    return np.fft.ifft(signal * filters.conj(), 16 * 512 * SECONDS, norm="forward")


def strains(table, model, **changes):
    changed = table.with_columns(**changes)
    rows = range(len(table))
    return unit(np.array([pycbc_strain(changed, k, model, SETTINGS, SECONDS) for k in rows]))


def precessing_bank(count, **columns):
    bank = turned("IMRPhenomXP", count + 20, *UNEQUAL)[20:]
    return bank.with_columns(longitude=None, latitude=None, polarization=None, **columns)


def agree(found, every):
    assert found.match == pytest.approx(every.max(axis=1), abs=0.002)
    assert found.match == pytest.approx(every[np.arange(len(every)), found.template], abs=0.002)


def test_each_template_has_its_own_number_and_order_of_harmonics():
    rows = np.arange(30.0)
    bank = precessing_bank(30, num_comps=rows % 5 + 1, reverse_flag=(rows % 4 == 0) * 1.0)
    signals = turned("IMRPhenomXPHM", 5, *UNEQUAL)
    filters = [lal_harmonics(bank, row) for row in range(len(bank))]
    every = np.array(
        [
            [np.linalg.norm(series(signal, each), axis=0).max() for each in filters]
            for signal in strains(signals, "IMRPhenomXPHM")
        ]
    )
    agree(review(SETTINGS, bank, signals, "IMRPhenomXPHM"), every)
    several = review(SETTINGS, bank, signals, "IMRPhenomXPHM", count=3)
    near = several.templates >= 0
    assert near[:, 1].any()
    assert several.matches[near] == pytest.approx(-np.sort(-every)[:, :3][near], abs=0.002)


def test_five_harmonics_hold_their_own_binary_from_every_direction():
    signals = turned("IMRPhenomXP", 40, (8, 12), (1.5, 2), (0.95, 0.3))
    found = review(SETTINGS, signals.with_columns(num_comps=5.0), signals, "IMRPhenomXP")
    assert found.match.min() > 0.999


@pytest.mark.parametrize("model", ["IMRPhenomPv2", "IMRPhenomXPHM", "IMRPhenomTP"])
@pytest.mark.parametrize("kind", ["plus", "sky-max"])
def test_plus_and_sky_max_are_pycbcs(kind, model):
    from pycbc.filter import compute_max_snr_over_sky_loc_stat

    bank, signals = precessing_bank(8), turned("IMRPhenomXP", 3, *UNEQUAL)
    # For a detector that sees the sky at these angles, these polarisations give h₊ and h×.
    plus, cross = (strains(bank, model, polarization=angle) for angle in (np.pi / 2, np.pi / 4))

    def match(signal, row):
        first, second = (series(signal, each[row]) for each in (plus, cross))
        if kind == "plus":
            return np.abs(first).max()
        overlap = np.vdot(cross[row], plus[row]).real
        return compute_max_snr_over_sky_loc_stat(first, second, overlap, 1, 1).max()

    every = [[match(each, row) for row in range(8)] for each in strains(signals, "IMRPhenomXP")]
    settings = settings_for(approximant=model, sample_rate=None, filter=kind)
    agree(review(settings, bank, signals, "IMRPhenomXP"), np.array(every))


def test_filters_at_given_frequencies_are_orthonormal_and_lals():
    bank = precessing_bank(1, num_comps=3.0, reverse_flag=1.0)
    filters = filters_at(SETTINGS, NOISE, bank, FREQUENCY) * WHITENING
    assert np.abs(filters @ lal_harmonics(bank, 0).conj().T) == pytest.approx(np.eye(3), abs=0.01)


def test_a_model_in_the_time_domain_needs_even_frequencies():
    settings, bank = settings_for(approximant="IMRPhenomTP", filter="plus"), precessing_bank(1)
    ours = filters_at(settings, NOISE, bank, FREQUENCY) * WHITENING
    theirs = strains(bank, "IMRPhenomTP", polarization=np.pi / 2)
    assert np.abs(series(ours, theirs)).max() == pytest.approx(1, abs=0.003)
    with pytest.raises(InputError, match="multiples of one step"):
        filters_at(settings, NOISE, bank, np.geomspace(30, 300, 50))


def test_the_better_order_starts_from_the_harmonic_that_an_aligned_binary_has():
    bank = aligned(2, (60, 61), (4, 5)).with_columns(spin1z=np.array([0.5, -0.9]), num_comps=1.0)
    assert better_order(SETTINGS, NOISE, bank).tolist() == [0, 1]
    ordered = bank.with_columns(reverse_flag=better_order(SETTINGS, NOISE, bank))
    assert review(SETTINGS, ordered, bank, "IMRPhenomXP").match.min() > 0.999
