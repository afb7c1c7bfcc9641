"""Which waveforms `verify` uses for a bank and its signals, and what it refuses."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from stored_banks import made_up_bank, spinning_bank

from tbank_dask import InputError, export
from tbank_dask.run.inputs.bank_under_check import load_check

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512}
REGION = {**BAND, "min_mass": 7, "max_mass": 10}
SPINS = {"max_bh_spin_mag": 0.5}
XAS, D, F2 = "IMRPhenomXAS", "IMRPhenomD", "TaylorF2"
NO_TIDES = {"max_lambda": 0}


@pytest.fixture
def saved(tmp_path):
    def save(name="b.hdf", **columns):
        with h5py.File(tmp_path / name, "w") as file:
            file.update({"mass1": [9.0, 7.0], "mass2": [8.0, 10.0], **columns})
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("columns", "given", "model"),
    [
        ({}, {}, None),
        ({"approximant": ["None", "SPAtmplt"], "spin1z": [0, 0]}, {}, None),
        ({"approximant": ["TaylorF2RedSpin"] * 2}, {}, None),
        ({"f_final": [258.5, 512], "f_lower": [40, 40]}, {}, None),
        ({"f_lower": [20, 25]}, {}, None),
        ({"f_lower": [30, 40]}, {}, F2),
        ({"f_final": [100, 0]}, {}, F2),
        ({"lambda1": [100, 0]}, NO_TIDES, F2),
        ({"lambda1": [100, 0], "spin1z": [0.1, 0]}, SPINS | NO_TIDES, F2),
        ({"approximant": [D, D]}, {}, D),
        ({"approximant": ["SPAtmplt", D]}, {}, D),
        ({"approximant": ["None", "None"], "spin1z": [0.1, 0]}, SPINS, F2),
        ({"spin1z": [0.1, 0]}, SPINS, D),
        ({"spin1z": [0.1, 0]}, {**SPINS, "approximant": D}, D),
        ({}, SPINS, D),
        ({}, {"max_duration": 2}, F2),
    ],
)
def test_the_model_for_a_bank_file(saved, columns, given, model):
    assert load_check(saved(**columns), REGION | given).settings.model == model


def test_a_file_s_own_model_holds_for_its_templates(saved):
    subject = load_check(saved(approximant=[D, D]), REGION | {"approximant": XAS})
    assert (set(subject.templates.approximant), subject.settings.model) == ({D}, XAS)
    assert "in place of --approximant IMRPhenomXAS" in subject.notes[0]


def test_flags_of_the_paper_s_waveforms_give_way_to_a_model_that_the_file_names(saved):
    subject = load_check(saved(approximant=[D, D]), REGION | {"cutoff": "isco"})
    assert subject.notes == ["--cutoff does not apply to the bank's model, IMRPhenomD."]
    with pytest.raises(InputError, match="--cutoff isco does not apply"):
        load_check(saved(), REGION | {"cutoff": "isco", "approximant": D})


def test_a_stored_bank_drops_what_a_merger_model_has_no_use_for():
    bank = made_up_bank()
    bank = replace(
        bank, settings=replace(bank.settings, cutoff="isco", pn_order=2, method="simple")
    )
    merging = load_check(bank, {"approximant": D}).settings
    assert (merging.cutoff, merging.pn_order, merging.method) == ("fixed", 3.5, "fitted")
    inspiral = load_check(bank, SPINS, signal_approximant=D).settings
    assert (inspiral.model, inspiral.pn_order) == (F2, 2)


@pytest.mark.parametrize("name", ["b.hdf", "b.xml"])
def test_a_spinning_export_records_its_region_and_model(name, tmp_path):
    run = {"max_duration": 60, "whole_signals": True, "max_share_below": 0.1}
    bank = spinning_bank(min_spin1z=0, approximant=D, **run)
    assert load_check(*export(bank, tmp_path / name), {}).settings == bank.settings
    other = load_check(*export(bank, tmp_path / name, approximant=XAS), {})
    assert other.settings.model == XAS


def test_the_model_of_the_signals(saved):
    bank, signals = saved(approximant=[D, D]), saved("s.hdf", approximant=["NoSuchModel"] * 2)
    with pytest.raises(InputError, match=r"approximant of .*s\.hdf.*--signal-approximant replaces"):
        load_check(bank, BAND, signal_file=signals)
    subject = load_check(bank, BAND, signal_file=signals, signal_approximant=XAS)
    assert (set(subject.signals.approximant), subject.settings.model) == ({XAS}, D)
    assert load_check(saved(), BAND, signal_file=saved("s.hdf")).settings.model is None
    spinning = saved("s.hdf", spin2z=[0.3, 0])
    assert load_check(saved(), BAND, signal_file=spinning).settings.model == F2


def test_a_signal_file_replaces_the_region_with_its_hull(saved):
    signals = saved("s.hdf", mass1=[50.0, 7.0], spin1z=[0.95, -0.2], snr=[8, 9])
    subject = load_check(spinning_bank(), {"max_mass": 20}, signal_file=signals)
    settings = subject.settings
    assert (settings.max_mass1, settings.min_mass2, settings.max_mass) == (50, 7, None)
    assert (settings.max_spin1z, settings.min_spin2z, settings.max_bh_spin_mag) == (
        0.95,
        -0.2,
        None,
    )
    assert "ignored: 'snr'" in subject.notes[0] and "Every signal" in subject.notes[1]


@pytest.mark.parametrize(
    ("columns", "given", "message"),
    [
        ({"spin1z": [0.9, -0.5]}, {}, "-0.5 to 0.9. Give .*--max-bh-spin-mag.*--signal-file"),
        ({"approximant": [D, "IMRPhenomQ"]}, {}, r"approximant of .*b\.hdf is 'IMRPhenomQ'"),
        ({"approximant": [D, D], "lambda2": [0, 9]}, {}, "lambda2, and IMRPhenomD has none"),
        ({"lambda2": [0, 9]}, {"approximant": XAS}, "lambda2, and IMRPhenomXAS has none"),
        ({"inclination": [1, 0]}, {"approximant": "IMRPhenomXHM"}, "inclination changes"),
        ({}, {"approximant": "IMRPhenomd"}, "Did you mean IMRPhenomD"),
    ],
)
def test_refusals_come_with_no_noise_from_lal(saved, columns, given, message, capfd):
    with pytest.raises(InputError, match=message):
        load_check(saved(**columns), REGION | NO_TIDES | given)
    assert capfd.readouterr() == ("", "")


def test_signals_with_no_waveform_in_the_band_are_refused(saved):
    heavy = saved("s.hdf", mass1=np.array([9.0, 200]))
    with pytest.raises(InputError, match=r"signal 2 would start at 30 Hz and end at 20\.9"):
        load_check(spinning_bank(), {}, signal_file=heavy, signal_approximant=F2)
    with pytest.raises(InputError, match="largest total mass that works"):
        load_check(spinning_bank(max_mass=100), {}, signal_approximant=F2)
    with pytest.raises(InputError, match="--max-signals"):
        load_check(spinning_bank(), {"signals": 1, "max_signals": 1}, signal_file=heavy)


def test_signals_that_merge_may_be_too_heavy_for_the_templates_model():
    bank = spinning_bank(approximant=F2)
    subject = load_check(bank, {"max_mass": 200}, signal_approximant=D)
    assert (set(subject.templates.approximant), subject.signal_approximant) == ({F2}, D)
    with pytest.raises(InputError, match="largest total mass that works"):
        load_check(bank, {"max_mass": 200})
