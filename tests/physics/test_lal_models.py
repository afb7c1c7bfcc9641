"""Every model's templates and signals against PyCBC's and LAL's own calls."""

import numpy as np
import pytest

from tbank_dask import InputError
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.effects import effects_of
from tbank_dask.physics.models.names import numbers
from tbank_dask.physics.models.signals import Signal, signal_model
from tbank_dask.physics.models.templates import check_model, model_named

STEP = 1 / 5  # few multiples of this are on the grid of a model that is interpolated
BINS = np.arange(30 * 5, 700 * 5)
WEIGHT = 1 / (1 + (STEP * BINS / 200) ** 2)


def by_pycbc(name, **binary):
    from pycbc.waveform import get_fd_waveform

    plus, _ = get_fd_waveform(approximant=name, delta_f=STEP, f_lower=29, **binary)
    plus.resize(BINS[-1] + 1)
    return plus.numpy()[BINS] * 1e20


def template(name, binaries):
    model, frequency = model_named(name), STEP * BINS
    return model.strain(binaries, frequency) * (frequency <= model.ends(binaries)[:, None])


def match(one, other):
    peak = np.abs(np.fft.fft(one * other.conj() * WEIGHT, 2**17)).max()
    return peak / np.sqrt(abs(one) ** 2 @ WEIGHT * (abs(other) ** 2 @ WEIGHT))


def serves(name):
    try:
        check_model(name)
    except InputError as error:
        assert "not implemented in lal" not in str(error)
        return False
    return True


def test_each_template_is_pycbcs_whatever_its_batch():
    names = list(filter(serves, [*numbers(), "SPAtmplt", "PreTaylorF2"]))
    assert {"IMRPhenomB", "IMRPhenomC", "IMRPhenomPv3", "TaylorF2RedSpin"} <= set(names)
    for name in names:
        spin, tidal = 0.4 * (name != "IMRPhenomA"), "tides" in effects_of(name)
        rows = Binaries.of(
            [2.4, 14, 8, 14], [1.3, 2.5, 1.4, 2.5], spin1z=spin, lambda2=[900 * tidal, 0, 0, 0]
        )
        together = template(name, rows)
        for row in range(len(rows)):
            assert np.array_equal(together[row], template(name, rows[row : row + 1])[0]), name
        for row in (0, 1):
            binary = {key: float(values[row]) for key, values in rows.columns.items()}
            theirs = by_pycbc(name if name in numbers() else "TaylorF2", **binary)
            assert match(together[row], theirs) > 0.9995, (name, row)


def test_pycbcs_fast_inspiral_has_no_tides():
    stars = Binaries.of([1.6], [1.2], spin1z=0.3, lambda1=4000, lambda2=25000)
    plain = template("TaylorF2", Binaries.of([1.6], [1.2], spin1z=0.3))
    assert np.array_equal(template("SPAtmplt", stars), plain)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("EccentricFD", "many harmonics.*--signal-approximant"),
        ("SpinTaylorF2", "unless a spin is tilted.*--signal-approximant"),
        ("IMRPhenomT", "time domain only.*--signal-approximant"),
        ("TaylorF2NLTides", "nonlinear tides"),
        ("SpinTaylorT4Fourier", "crashes"),
    ],
)
def test_a_model_that_makes_no_templates_is_refused_with_its_reason(name, reason):
    with pytest.raises(InputError, match=reason):
        check_model(name)


@pytest.mark.parametrize("name", ["IMRPhenomXP", "IMRPhenomXPHM", "IMRPhenomPv3"])
def test_equal_masses_give_the_waveform_of_their_neighbours(name):
    def signal(mass2):
        binary = Signal(20, mass2, 29, 29, (0.5, 0, 0.3, 0, 0.2, -0.4), inclination=1, cross=0.5)
        return signal_model(name).series(binary, 2048, 2048 * 5, BINS[-1] + 1)[BINS]

    assert match(signal(20), signal(19.999)) > 0.999
    pair = Binaries.of([20, 20], [20, 19.999], spin1z=0.6, spin2z=-0.5)
    assert match(*template(name, pair)) > 0.999


@pytest.mark.parametrize(
    ("name", "masses", "spin"),
    [
        ("IMRPhenomT", (150, 120), 0),
        ("SEOBNRv4_opt", (200, 150), 0),
        ("IMRPhenomTPHM", (90, 30), 0.5),
    ],
)
def test_a_heavy_time_domain_signal_is_conditioned_as_by_lal(name, masses, spin):
    import lal
    import lalsimulation

    signal = Signal(*masses, 30, 30, (spin, 0, 0.2, 0, 0, 0), inclination=1)
    ours = signal_model(name).series(signal, 2048, 2048 * 8, 4096)[240:]
    orbit = 1e6 * lal.PC_SI, 1, 0, 0, 0, 0
    number = lalsimulation.GetApproximantFromString(name)
    plus, _ = lalsimulation.SimInspiralFD(*signal.bodies, *orbit, 1 / 8, 30, 1024, 30, None, number)
    np.testing.assert_allclose(
        abs(ours), 1e21 * abs(plus.data.data[240:4096]), atol=1e-3 * abs(ours).max()
    )
