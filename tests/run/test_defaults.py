"""What a run gets with no flags, and what stores and files of earlier releases keep."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from spinning import pycbc_match
from stored_banks import spinning_bank

import tbank_dask as tbank
from tbank_dask import InputError, Settings
from tbank_dask.io.files.run_file import Run
from tbank_dask.io.noise.load import load_noise
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.band import Band
from tbank_dask.physics.merger import inspiral_loss
from tbank_dask.run.inputs.bank_under_check import load_check
from tbank_dask.run.inputs.defaults import following, resolved
from tbank_dask.settings import from_record
from tbank_dask.watch.decision import tick

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DATA = Path(__file__).parents[1] / "data"
D, XAS, F2 = "IMRPhenomD", "IMRPhenomXAS", "TaylorF2"
BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 1024, "signals": 200}
HEAVY = {**BAND, "min_mass": 20, "max_mass": 40}
LATE = {**BAND, "min_mass": 8, "max_mass": 8.5, "max_duration": 2.7}


def settled(**values):
    settings = Settings(**values)
    return resolved(settings, load_noise(settings))


@pytest.mark.parametrize(
    ("changes", "model"),
    [
        ({}, D),
        ({"min_mass": 1, "max_mass": 3}, None),
        ({"min_mass": 1, "max_mass": 5}, D),  # for its unequal masses: little lies past ISCO
        ({"f_low": 15, "f_upper": 32, "max_mass": 25}, None),
        ({"min_mass": 100, "max_mass": 200}, D),
        ({"min_mass": 73.285, "max_mass": 73.286}, D),  # ISCO is a hair above the band's start
        ({"method": "fitted"}, None),
        ({"cutoff": "fixed"}, None),
        ({"pn_order": 3.5}, None),
        ({"approximant": F2}, F2),
        ({"max_duration": 2}, D),
        ({"max_mass": 200, "min_duration": 0.1}, D),
        ({"constraint": "q < 1.5"}, D),
        ({"min_match": "0.98:mtotal>50 0.97:else"}, D),
        ({"max_duration": 2, "pn_order": 3.5}, F2),
        ({"max_duration": 2, "min_mass": 1, "max_mass": 2}, F2),
        ({"max_ns_spin_mag": 0.05, "min_mass": 1, "max_mass": 2}, D),
        ({"max_bh_spin_mag": 0.5, "method": "fitted"}, D),
    ],
)
def test_the_model(changes, model):
    assert settled(**HEAVY | changes).model == model


def test_a_default_is_not_asked_for_by_copying_it():
    light = Settings(**BAND, min_mass=1, max_mass=2)
    assert (light.method, light.cutoff, light.pn_order) == ("fitted", "fixed", 3.5)
    for heavy in (replace(light, max_mass=40), Settings(**light.to_dict() | {"max_mass": 40})):
        assert resolved(heavy, load_noise(heavy)).model == D


def test_the_loss_of_two_stars_is_pycbc_s_mismatch():
    run = Settings(**BAND, min_mass1=2.9, max_mass1=2.9, min_mass2=1, max_mass2=1, approximant=D)
    noise, binary = load_noise(run), (2.9, 1, 0, 0)
    loss = inspiral_loss(run.region.corners()[0], run.region, Band(noise, 30, 1024), 0.97)
    expected = 1 - pycbc_match(binary, binary, run, noise, 1 / 128, approximant=F2)
    assert loss == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    ("curve", "band", "ratio"),
    [
        ("aLIGO", (30, 1024), 1.6),
        ("CosmicExplorerP1600143", (12, 1024), 1),
        ("aLIGO", (15, 56), 3),
    ],
)
def test_the_heaviest_bank_of_inspirals_reaches_0_96_on_whole_signals(curve, band, ratio):
    def run(mass):
        ends = {"min_mass1": 0.96 * mass, "max_mass1": mass}
        ends |= {key.replace("1", "2"): value / ratio for key, value in ends.items()}
        return {**BAND, "psd_model": curve, "f_low": band[0], "f_upper": band[1], **ends}

    heaviest = next(m for m in np.geomspace(80, 3.2, 80) if settled(**run(m)).model is None)
    bank = tbank.build(Settings(**run(heaviest)))
    assert heaviest < 80 and bank.settings.model is None
    assert tbank.verify(bank, signal_approximant=D).worst >= 0.96


def test_black_holes_get_a_merger_which_the_store_records_and_a_watcher_keeps(tmp_path):
    run = Run(settings=Settings(**HEAVY), output=str(tmp_path / "b.zarr"))
    assert [tick(run, InProcess()).action for _ in range(2)] == ["built", "kept"]
    assert tbank.verify(run.output, signal_approximant=D, seed=1).worst > 0.969
    stated = json.loads((tmp_path / "b.zarr/versions/1/zarr.json").read_text())["attributes"]
    assert stated["settings"]["approximant"] == D


def test_late_templates_are_placed_for_whole_signals_unless_those_are_cut():
    run = Settings(**LATE)
    whole, cut = tbank.build(run), tbank.build(replace(run, cut_signals=True))
    assert whole.settings.to_record()["whole_signals"]  # which an older release needs
    assert tbank.verify(whole, seed=1).worst > 0.969
    assert tbank.verify(cut).passed and not tbank.verify(cut, whole_signals=True).passed
    with pytest.raises(InputError, match="opposites"):
        replace(run, cut_signals=True, whole_signals=True)


@pytest.mark.parametrize("name", ["format1", "format2"])
def test_an_earlier_store_is_kept_under_the_flags_that_built_it(name, tmp_path):
    path = shutil.copytree(DATA / f"{name}.zarr", tmp_path / "b.zarr")
    before = Store(path).read()
    node = json.loads((path / f"versions/{before.version}/zarr.json").read_text())["attributes"]
    usual = {"method": "fitted", "cutoff": "fixed", "pn_order": 3.5}
    flags = {k: v for k, v in node["settings"].items() if usual.get(k) != v}
    assert resolved(following(Settings(**flags), before.settings), before.noise) == before.settings
    assert load_check(path, flags, noise=before.noise).settings.model == node.get("approximant")


@pytest.mark.parametrize(
    ("values", "model"),
    [(HEAVY, None), (LATE, F2), ({**LATE, "max_bh_spin_mag": 0.5}, XAS)],
    ids=["plane", "late", "spinning"],
)
def test_a_watcher_keeps_an_earlier_default_until_a_flag_replaces_it(values, model):
    recorded = {**values, "method": "fitted"} | ({"approximant": XAS} if model == XAS else {})
    built = Settings(**from_record(recorded))
    noise = load_noise(built)

    def wanted(**flags):
        return resolved(following(Settings(**values | flags), built), noise)

    assert wanted() == wanted(cut_signals=True) == built and built.model == model
    assert wanted(approximant=D).model == D and not wanted(whole_signals=True).cut_signals
    assert wanted(max_mass=50).model == (XAS if model == XAS else D)


def test_a_file_keeps_the_convention_of_the_release_that_wrote_it(tmp_path):
    [path] = tbank.export(spinning_bank(max_duration=1), tmp_path / "b.hdf")
    assert not load_check(path, {}).settings.cuts_signals
    with h5py.File(path, "a") as file:
        recorded = json.loads(file.attrs["settings"])
        del recorded["cut_signals"]
        file.attrs["settings"] = json.dumps(recorded)
    assert load_check(path, {}).settings.cuts_signals
    assert not load_check(path, {"whole_signals": True}).settings.cuts_signals
