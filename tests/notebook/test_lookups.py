"""`match`, `waveform` and `best_templates` agree with PyCBC, and with `verify`."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from reviewing import NOISE, SCALE, aligned, every_match, pycbc_strain, settings_for, turned
from stored_banks import spinning_bank

import tbank_dask as tbank
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.templates import model_named
from tbank_dask.sampled.matching.slab import SlabFilters

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BAND = {"noise": NOISE, "f_low": 25, "f_upper": 512}
ONE, NEAR = {"mass1": 30, "mass2": 25, "spin1z": 0.3}, {"mass1": 31, "mass2": 25}
FREQUENCY = np.arange(512 * 4 + 1) / 4


def test_matches_are_pycbc_s_from_the_best_to_the_worst():
    binaries = Binaries.of([30, 31, 40, 12, 6], [25, 25, 20, 9, 6], spin1z=[0.3, 0.4, 0, -0.5, 0])
    settings = settings_for(approximant="IMRPhenomD", sample_rate=None)
    expected = every_match(settings, binaries, binaries, "IMRPhenomD")[0]
    first, second = np.triu_indices(5)
    found = tbank.match(binaries[first], binaries[second], **BAND)
    assert found.min() < 0.1 and 0.9 < np.sort(found)[-6] < 0.9999
    assert (np.abs(found - expected[first, second]) < np.where(found > 0.3, 1e-3, 1e-2)).all()
    np.testing.assert_allclose(tbank.match(ONE, binaries[:3], **BAND), found[:3], atol=1e-4)
    np.testing.assert_allclose(tbank.match(binaries[:3], ONE, **BAND), found[:3], atol=1e-4)


def test_a_precessing_signal_s_match_is_pycbc_s():
    signals = turned("IMRPhenomXPHM", 3, (30, 33), (20, 25)).with_model("IMRPhenomXPHM")
    settings, template = settings_for(), Binaries.of([31], [23])
    expected = every_match(settings, template, signals, "IMRPhenomXPHM", 4)[0][:, 0]
    found = tbank.match(signals, template, approximant="IMRPhenomXAS", sample_rate=1024, **BAND)
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize("more", [{}, {"spin1x": 0.6, "inclination": 1.0}, {"eccentricity": 0.05}])
def test_a_binary_matches_itself_with_a_model_that_has_its_parameters(more):
    binary = {"mass1": 9, "mass2": 7} | more
    assert tbank.match(binary, binary, **BAND) == pytest.approx(1, abs=1e-4)
    assert not more or tbank.match(binary, {"mass1": 9, "mass2": 7}, **BAND) < 0.99


def test_best_templates_are_those_of_verify_and_give_that_match(bank):
    signals = bank.coverage[:6]
    found, checked = bank.best_templates(signals), tbank.verify(bank, signal_file=signals).pooled
    np.testing.assert_array_equal(found.template, checked.template)
    np.testing.assert_allclose(found.match, checked.match, atol=2e-4)
    np.testing.assert_allclose(found.optimal_snr, checked.optimal_snr, rtol=1e-3)
    paired = tbank.match(signals, bank.templates[found.template], bank=bank)
    np.testing.assert_allclose(paired, found.match, atol=1e-3)
    one = tbank.match(signals[2], bank.templates[found.template[2]], bank=bank)
    assert isinstance(one, float) and one == pytest.approx(found.match[2], abs=1e-3)


def test_one_more_signal_makes_few_templates(bank, monkeypatch):
    bank.best_templates(bank.coverage[:20])
    made, model = [], type(model_named("IMRPhenomD"))
    strain = model.strain
    monkeypatch.setattr(SlabFilters, "of", None)
    monkeypatch.setattr(model, "strain", lambda m, b, f: made.append(len(b)) or strain(m, b, f))
    assert bank.best_templates(bank.coverage[3]).match[0] > 0.5
    assert sum(made) <= 2


def test_no_result_depends_on_the_calls_before(plane):
    psd = np.array([NOISE.frequency, NOISE.psd])
    signal, far = {"mass1": 10, "mass2": 9}, {"mass1": 90, "mass2": 80, "approximant": "IMRPhenomD"}
    calls = [
        (signal, {}),
        (signal | {"spin1z": 0.2}, {}),
        (signal, {}),
        (signal | {"approximant": "IMRPhenomD"}, {}),
        (far, {}),
        (signal | {"spin1x": 0.5, "approximant": "IMRPhenomXP"}, {}),
        (signal, {"psd_model": "Virgo"}),
        (signal, {"noise": psd}),
        (signal, {"noise": psd}),
    ]
    for signals, keywords in calls:
        psd[1] *= psd[0] ** 0.2
        fresh = pickle.loads(pickle.dumps(plane)).best_templates(signals, **keywords)
        assert plane.best_templates(signals, **keywords).match == pytest.approx(fresh.match)


def test_a_file_and_a_part_give_their_own_rows(plane, tmp_path):
    [path] = tbank.export(plane, tmp_path / "bank.hdf")
    signal = plane.templates[[40]]
    assert plane[30:].best_templates(signal).template == 10
    with pytest.warns(UserWarning, match="Taken from the bank file"):
        assert tbank.open_bank(path).best_templates(signal).template == 40


def test_what_was_kept_goes_with_its_bank():
    bank = spinning_bank(5)
    bank.best_templates(bank)
    gone, bank = weakref.ref(bank), None
    gc.collect()
    assert gone() is None


def test_a_signal_that_lal_cannot_make_has_no_match():
    signals = {"mass1": [35, 9000], "mass2": [20, 8], "spin1z": 0.5}
    with pytest.warns(UserWarning, match="cannot make the binary with masses 9000"):
        found = spinning_bank().best_templates(signals, signal_approximant="IMRPhenomXPHM")
    assert np.isnan(found.match).tolist() == [False, True] and found.template[1] == -1


@pytest.mark.parametrize("model", ["IMRPhenomD", "TaylorF2", "IMRPhenomXPHM", "IMRPhenomT"])
def test_waveforms_are_pycbc_s_plus_polarisation(model):
    binaries = (
        turned(model, 2, (20, 25), (10, 15)) if "XP" in model else aligned(2, (20, 25), (10, 15))
    )
    binaries = binaries.with_columns(
        polarization=None, longitude=None, latitude=None, distance=400.0
    )
    found = tbank.waveform(binaries, FREQUENCY, approximant=model, f_low=25)
    for row, strain in enumerate(found):
        # That helper's detector sees -h₊ / 2.
        expected = -2 / SCALE * pycbc_strain(binaries, row, model, settings_for(), 4)
        turn = np.vdot(expected[110:], strain[110:]) / np.vdot(expected[110:], expected[110:])
        assert abs(turn) == pytest.approx(1, abs=0.01) and not strain[:100].any()
        assert model != "IMRPhenomD" or turn == pytest.approx(1, abs=1e-3)


def test_a_whitened_waveform_has_the_signal_s_snr(bank):
    signal = bank.templates[3]
    strain = tbank.waveform(signal, FREQUENCY, bank=bank, whiten=True)
    overhead = bank.templates[[3]].binaries.with_columns(
        num_comps=None, reverse_flag=None, latitude=np.pi / 2
    )
    changes = {} if bank.settings.model else {"cutoff": "isco"}
    snr = bank.best_templates(overhead, use_sky_location=True, **changes).optimal_snr[0]
    assert strain.shape == FREQUENCY.shape
    assert np.linalg.norm(strain) == pytest.approx(snr, rel=0.01)


def test_waveforms_at_uneven_frequencies():
    even = tbank.waveform(ONE, FREQUENCY, f_low=25)
    uneven = tbank.waveform(ONE, [300.0, 40.0, 77.7123456, 10.0], f_low=25)
    np.testing.assert_allclose(uneven[[0, 1, 3]], even[[1200, 160, 40]], rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tbank.match(ONE, NEAR, f_low=25, f_upper=512), "noise curve"),
        (lambda: tbank.match(ONE, NEAR, psd_model="aLIGO"), "--f-low is missing"),
        (lambda: tbank.match((30, 25), NEAR, **BAND), "Name its parameters"),
        (lambda: tbank.match(ONE, NEAR | {"mass2": -1}, **BAND), "above zero"),
        (
            lambda: tbank.match(aligned(2, *[(9, 10)] * 2), aligned(3, *[(9, 10)] * 2), **BAND),
            "as many",
        ),
        (lambda: tbank.waveform(ONE, FREQUENCY, f_low=25, psd_model="aLIGO"), "whiten=True"),
        (lambda: tbank.waveform(ONE, FREQUENCY, f_low=25, whiten=True), "No noise curve"),
        (
            lambda: tbank.waveform(ONE, [30, 31.123456789], f_low=25, approximant="TaylorF2"),
            "one step",
        ),
        (lambda: tbank.waveform(ONE | {"lambda2": 9}, FREQUENCY, bank=spinning_bank()), "tides"),
    ],
)
def test_slips(call, message):
    with pytest.raises(tbank.InputError, match=message):
        call()
