"""Single matches against PyCBC's, which takes LAL's waveforms on an even grid and a full FFT."""

import numpy as np
import pytest
from real_processes import CURVES
from spinning import fitting_factors, pycbc_match, pycbc_wave, sheet

from tbank_dask import InputError
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.templates import check_model
from tbank_dask.sheet.waveforms.generator import Generator

TOLERANCE = 3e-4
WIDE = {"min_mass": 1, "max_mass": 200, "max_bh_spin_mag": 0.99, "max_ns_spin_mag": 0.99}
BINARIES = [
    (1, 1, 0, 0),
    (1.6, 1.2, -0.4, 0.4),
    (10, 1.4, 0.99, 0.05),
    (20, 1, -0.99, 0),
    (12, 8, 0.99, 0.99),
    (40, 30, -0.99, -0.99),
    (90, 6, 0.95, -0.9),
    (80, 70, 0.99, -0.99),
    (200, 200, 0.99, 0.99),
    (200, 200, -0.99, -0.99),
    (200, 20, -0.5, 0.9),
]


def measured_curve():
    path = CURVES / "H1_O3a_asd.txt"
    if not path.exists():
        pytest.skip("no measured curve")
    frequency, amplitude = np.loadtxt(path)[:, :2].T
    return frequency, amplitude**2


def neighbour(geometry, binary, rng, match):
    """Of random binaries round this one, the one whose match with it is nearest to `match`."""
    size = 10 ** rng.uniform(-5.5, -0.5, (120, 1))
    near = np.array(binary) + size * rng.normal(size=(120, 4)) * [binary[0], binary[1], 3, 3]
    near[:, 2:] = np.clip(near[:, 2:], -0.99, 0.99)
    near[:, 1] = np.abs(near[:, :2]).min(axis=1)
    near[:, 0] = np.abs(near[:, 0])
    found = fitting_factors(geometry, np.array(binary, float), near).match
    best = np.abs(found - match).argmin()
    return near[best], found[best]


@pytest.mark.parametrize("curve", [lambda: None, measured_curve], ids=["lined", "measured"])
@pytest.mark.parametrize("model", ["TaylorF2", "IMRPhenomD", "IMRPhenomXAS"])
def test_matches_agree_with_pycbc(model, curve):
    # TaylorF2 must reach the band before its ISCO, and there a coarse grid would blur its end.
    limit = {"max_total_mass": 160} if model == "TaylorF2" else {}
    values = {**WIDE, **limit, "approximant": model, "f_low": 20, "f_upper": 1024}
    settings, noise, geometry = sheet(curve(), **values)
    rng = np.random.default_rng(1)
    for binary in BINARIES:
        if sum(binary[:2]) <= limit.get("max_total_mass", np.inf):
            other, ours = neighbour(geometry, binary, rng, rng.uniform(0.91, 0.99))
            heavy = model == "TaylorF2" and binary[0] > 30
            band = sheet(noise, **{**values, "f_upper": 128})[0] if heavy else settings
            expected = pycbc_match(binary, other, band, noise, 1 / 1024 if heavy else 1 / 32)
            assert 0.88 < ours < 0.999
            assert ours == pytest.approx(expected, abs=TOLERANCE), (binary, other)


def test_the_heaviest_inspirals_agree_with_pycbc():
    values = {**WIDE, "approximant": "TaylorF2", "f_low": 9, "f_upper": 16, "min_mass": 150}
    settings, noise, geometry = sheet(**values)
    first, second = (200, 200, 0.99, 0.99), (200, 196, 0.9, 0.99)
    expected = pycbc_match(first, second, settings, noise, 1 / 16384)
    assert 0.9 < expected < 0.99
    assert fitting_factors(geometry, second, first).match == pytest.approx(expected, abs=TOLERANCE)


@pytest.mark.parametrize(
    "own",
    [
        {"approximant": "TaylorF2"},
        {"f_lower": 45.0},
        {"f_final": 200.0},
        {"approximant": "TaylorF2", "lambda1": 900.0, "lambda2": 1500.0},
    ],
    ids=lambda own: "-".join(map(str, own.values())),
)
def test_a_template_keeps_its_own_waveform(own):
    values = {"min_mass": 1, "max_mass": 3, "max_ns_spin_mag": 0.4, "f_low": 30, "f_upper": 1024}
    settings, noise, geometry = sheet(**values)
    binary = 2.6, 1.4, 0.3, 0.0
    template = Binaries.of([2.6], [1.4], spin1z=0.3, **own)
    expected = pycbc_match(binary, binary, settings, noise, **own)
    assert expected < 1 - 2 * TOLERANCE
    found = fitting_factors(geometry, template, binary).match
    assert found == pytest.approx(expected, abs=TOLERANCE)


def test_a_long_waveform_starts_where_lal_says_it_fits():
    import lal
    import lalsimulation

    values = {"min_mass": 3, "max_mass": 9, "max_bh_spin_mag": 0.9, "f_low": 20, "f_upper": 1024}
    settings, noise, whole = sheet(**values)
    binary = np.array([[5.0, 4.0, 0.5, -0.2]])
    (start,) = start_frequency(Binaries.from_parameters(binary), 20, 3.0)
    masses = binary[0, :2] * lal.MSUN_SI
    assert lalsimulation.SimInspiralChirpTimeBound(start, *masses, 0.5, -0.2) == pytest.approx(3)
    expected = pycbc_match(binary[0], binary[0], settings, noise, 1 / 128, f_lower=start)
    early = Binaries.of([5.0], [4.0], spin1z=0.5, spin2z=-0.2, f_lower=20.0)
    found = fitting_factors(sheet(**values, max_duration=3)[2], early, binary).match
    assert found == pytest.approx(expected, abs=TOLERANCE)
    assert fitting_factors(whole, early, binary).match == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("model", ["TaylorF2", "IMRPhenomD", "IMRPhenomXAS"])
def test_shifts_by_whole_samples_agree_with_pycbc(model):
    values = {"min_mass": 4, "max_mass": 9, "max_bh_spin_mag": 0.9, "f_low": 30, "f_upper": 512}
    settings, noise, geometry = sheet(**values, approximant=model)
    by_samples = sheet(**values, approximant=model, sample_rate=1024)[2]
    rng, binary, losses = np.random.default_rng(2), (7.0, 5.0, 0.4, 0.1), []
    for _ in range(4):
        other, continuous = neighbour(geometry, binary, rng, 0.97)
        sampled = fitting_factors(by_samples, other, binary).match[0]
        assert sampled == pytest.approx(
            pycbc_match(binary, other, settings, noise, rate=1024), abs=TOLERANCE
        )
        losses.append(continuous - sampled)
    assert max(losses) > 10 * TOLERANCE


def test_low_matches_agree_with_pycbc():
    settings, noise, geometry = sheet(**WIDE, f_low=25, f_upper=1024)
    rng = np.random.default_rng(3)
    for binary, match in zip(BINARIES[1:7], (0.3, 0.5, 0.7) * 2, strict=True):
        other, ours = neighbour(geometry, binary, rng, match)
        assert ours == pytest.approx(pycbc_match(binary, other, settings, noise), abs=0.002)


@pytest.mark.parametrize(
    ("model", "template", "signal"),
    [
        ("IMRPhenomD", (400, 380, 0.2, 0.1), (600, 550, 0.2, 0.1)),
        ("IMRPhenomPv2", (450, 380, 0, 0), (600, 550, 0, 0)),
        ("IMRPhenomPv2_NRTidalv2", (30, 29, 0, 0), (32, 31, 0, 0)),
    ],
)
def test_a_model_ends_where_it_does_in_a_search(model, template, signal):
    limits = {"min_mass": template[1], "max_mass": signal[0], "approximant": model}
    settings, noise, geometry = sheet(**limits, f_low=30, f_upper=2048)
    expected = pycbc_match(signal, template, settings, noise, 1 / 64)
    assert 0.5 < expected < 0.997
    assert fitting_factors(geometry, template, signal).match == pytest.approx(expected, abs=1e-3)


def test_a_time_domain_model_is_named_as_one():
    with pytest.raises(InputError, match=r"SEOBNRv2, which LAL makes in the time domain only"):
        check_model("SEOBNRv2")


def test_a_signal_s_own_snr_agrees_with_pycbc():
    from pycbc.filter import sigma
    from pycbc.types import FrequencySeries

    settings, noise, geometry = sheet(**WIDE, f_low=25, f_upper=1024)
    frequency = np.arange(32769) / 32
    psd = FrequencySeries(np.interp(frequency, noise.frequency, noise.psd * 1e40), 1 / 32)
    waves = (pycbc_wave(b, settings.model, settings, 1 / 32, len(psd)) for b in BINARIES[1::3])
    expected = [sigma(wave, psd, 25, 1024) for wave in waves]
    found = fitting_factors(geometry, BINARIES[1::3], BINARIES[1::3]).optimal_snr
    np.testing.assert_allclose(found, expected, rtol=3e-3)


def test_a_small_bank_is_made_once_and_never_stands_for_another(monkeypatch):
    values = {"min_mass": 25, "max_mass": 50, "max_bh_spin_mag": 0.8, "f_low": 25, "f_upper": 512}
    geometry, made, make = sheet(**values)[2], [], Generator.waveforms
    templates = np.array([(40, 30, 0, 0), (45, 28, 0.5, 0), (30, 26, -0.5, 0)])
    changed = templates.copy()
    changed[0, 2] = 0.3
    fresh = fitting_factors(sheet(**values)[2], changed, templates[0]).match
    first = fitting_factors(geometry, templates, templates[:2]).match
    monkeypatch.setattr(
        Generator, "waveforms", lambda own, rows: made.append(len(rows)) or make(own, rows)
    )
    again = fitting_factors(geometry, templates, templates[0]).match
    assert again[0] == first[0] == pytest.approx(1) and sum(made) == 2  # the signal, twice
    assert fitting_factors(geometry, changed, templates[0]).match == fresh < 0.999
