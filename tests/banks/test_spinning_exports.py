"""Exports of banks with spin hold all that a search needs, and the real PyCBC filters with them."""

import json
import os
import re
import shlex
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from stored_banks import made_up_bank, spinning_bank, with_kept_templates

from tbank_dask import InputError, Settings, export
from tbank_dask.cli.main import main
from tbank_dask.io.banks.reading.readers import read_bank_file
from tbank_dask.io.banks.writing.rounding import rounding_mismatch
from tbank_dask.io.store.versions import Store
from tbank_dask.physics.binaries.chirp_times import isco_frequency
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions.quantities import known_names
from tbank_dask.physics.noise import aligo

MODELS = ["TaylorF2", "IMRPhenomD", "IMRPhenomXAS"]


def exported(bank, path, **options):
    """The files, and the notes as one text."""
    with warnings.catch_warnings(record=True, action="always") as notes:
        paths = export(bank, path, **options)
    return paths, " ".join(str(note.message) for note in notes)


def datasets(bank, path, **options):
    with h5py.File(exported(bank, path, **options)[0][0]) as file:
        assert sorted(file.attrs["parameters"]) == sorted(file)
        return {name: values[:] for name, values in file.items()}


def with_columns(bank, **columns):
    return replace(bank, templates=bank.templates.with_columns(**columns))


def with_starts(bank, f_lower):
    return with_columns(bank, f_lower=f_lower)


@pytest.mark.parametrize("name", ["b.hdf", "b.csv", "b.xml.gz"])
def test_round_trip_in_parts(name, tmp_path, monkeypatch):
    monkeypatch.setattr("tbank_dask.io.banks.writing.writers.ROWS_AT_ONCE", 7)
    monkeypatch.setattr("tbank_dask.io.banks.writing.export_table.ROWS_AT_ONCE", 7)
    bank = with_starts(spinning_bank(), np.linspace(30, 40, 50))
    paths, notes = exported(bank, tmp_path / name, split=2)
    assert "49 of the templates start above" in notes and "--enable-bank-start-frequency" in notes
    for first, path in enumerate(paths):
        file, ours = read_bank_file(path, 10), bank.templates.binaries[first::2]
        rtol = 1e-7 if ".xml" in name else 0
        np.testing.assert_allclose(file.binaries.parameters, ours.parameters, rtol=rtol)
        np.testing.assert_allclose(file.binaries.f_lower, ours.f_lower, rtol=rtol)
        assert set(file.binaries.f_final) <= {0, 512} and not file.ignored
        if ".xml" in name:
            assert file.recorded["approximant"] == "IMRPhenomD" and "use IMRPhenomD" in notes
        else:
            assert set(file.binaries.approximant) == {"IMRPhenomD"}


def test_the_hash_is_the_one_pycbc_computes(tmp_path):
    from pycbc.waveform import TemplateBank

    ours = datasets(spinning_bank(), tmp_path / "b.hdf")["template_hash"]
    with h5py.File(tmp_path / "b.hdf", "a") as file:
        del file["template_hash"], file.attrs["parameters"]
    np.testing.assert_array_equal(ours, TemplateBank(str(tmp_path / "b.hdf")).table.template_hash)


def test_kept_templates_go_out_as_they_came_in(tmp_path):
    bank = with_kept_templates(spinning_bank())
    found, fresh = datasets(bank, tmp_path / "b.hdf"), datasets(spinning_bank(), tmp_path / "b.hdf")
    found = {name: values[::-1] for name, values in found.items()}  # rows go by id, here reversed
    for name in ("template_id", "template_hash", "lambda1", "lambda2", "f_lower", "f_final"):
        np.testing.assert_array_equal(found[name][::2], getattr(bank.templates, name)[::2])
    np.testing.assert_array_equal(found["template_hash"][1::2], fresh["template_hash"][1::2])
    assert found["approximant"][:2].tolist() == [b"TaylorF2", b"IMRPhenomD"]
    assert set(found["f_final"][1::2]) == {512}
    with pytest.raises(InputError, match="no columns for this bank's lambda1 and lambda2"):
        export(bank, tmp_path / "b.xml")


def test_only_an_inspiral_ends_at_isco(tmp_path):
    bank, path = spinning_bank(approximant="TaylorF2", f_upper=200), tmp_path / "b.hdf"
    isco = np.minimum(isco_frequency(bank.templates.mass1 + bank.templates.mass2), 200)
    np.testing.assert_array_equal(datasets(bank, path)["f_final"], isco)
    np.testing.assert_array_equal(datasets(bank, path, f_final=True)["f_final"], isco)
    assert set(datasets(bank, path, approximant="IMRPhenomD")["f_final"]) == {200}
    assert "f_final" not in datasets(spinning_bank(), path)
    assert set(datasets(spinning_bank(), path, f_final=True)["f_final"]) == {512}


def test_another_approximant_or_none(tmp_path, capsys):
    store, path = tmp_path / "bank.zarr", tmp_path / "b.hdf"
    Store(store).add(spinning_bank())
    assert main(["export", str(store), str(path), "--approximant=SEOBNRv4_ROM", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["templates"] == 50 and "verify STORE --approximant SEOBNRv4_ROM" in err
    assert set(read_bank_file(path, 10).binaries.approximant) == {"SEOBNRv4_ROM"}
    assert "approximant" not in datasets(store, path, approximant="none")
    assert "tbank verify" in exported(store, path, approximant="none")[1]
    assert "holes" not in exported(store, path, approximant="IMRPhenomD")[1]
    assert exported(spinning_bank(), path)[1] == ""
    for wrong, remedy in {
        "IMRPhenomd": "mean IMRPhenomD",
        "SPAtmplt:mtotal<4": "must end with VALUE:else",
        "SPAtmplt:mtotal<4 IMRPhenomd:else": "mean IMRPhenomD",
        "SPAtmplt:mtotal<4 none:else": "names 'none'",
    }.items():
        with pytest.raises(InputError, match=remedy):
            export(store, path, approximant=wrong)


RULE = "SPAtmplt:mtotal<35 and q<2 IMRPhenomD:else"


def test_a_rule_gives_each_template_the_model_that_pycbc_would(tmp_path):
    from pycbc.waveform import TemplateBank

    bank, xml = spinning_bank(), tmp_path / "b.xml"
    found = datasets(bank, tmp_path / "b.hdf", approximant=RULE)
    notes = exported(bank, xml, approximant=RULE)[1]
    told = shlex.split(re.search("use --approximant (.*?:else)", notes)[1])
    theirs = TemplateBank(str(xml), approximant=told).table.approximant.tolist()
    assert set(theirs) == {"SPAtmplt", "IMRPhenomD"} and "border" not in notes
    assert [name.decode() for name in found["approximant"]] == theirs
    assert (
        f"verify STORE --approximant '{read_bank_file(xml, 10).recorded['approximant']}'" in notes
    )
    for name in set(theirs):
        alone = datasets(bank, tmp_path / "b.hdf", approximant=name)["template_duration"]
        rows = np.array(theirs) == name
        np.testing.assert_array_equal(found["template_duration"][rows], alone[rows])
    unknown = exported(bank, xml, approximant="SPAtmplt:duration>1 IMRPhenomD:else")[1]
    assert "give it an HDF5 export" in unknown


def test_xml_says_when_rounding_takes_a_template_across_a_rules_border(tmp_path):
    bank = with_columns(spinning_bank(2), mass1=np.array([20 - 1e-9, 19]), mass2=10.0)
    notes = exported(bank, tmp_path / "b.xml", approximant="TaylorF2:mtotal<30 IMRPhenomD:else")[1]
    assert "takes 1 of the templates across a border" in notes


def test_nearly_equal_masses_in_xml_give_sgnl_no_eta_above_a_quarter(tmp_path):
    from igwn_ligolw import lsctables, utils

    bank = spinning_bank(2000, approximant="TaylorF2")
    bank = with_columns(bank, mass2=bank.templates.mass1 * (1 - np.geomspace(1e-10, 1e-6, 2000)))
    document = utils.load_filename(str(exported(bank, tmp_path / "b.xml")[0][0]))
    rows = lsctables.SnglInspiralTable.get_table(document)
    mass1, mass2 = np.array([(row.mass1, row.mass2) for row in rows]).T
    assert (mass1 * mass2 / (mass1 + mass2) ** 2).max() == 0.25
    np.testing.assert_allclose(mass2, bank.templates.mass2, rtol=1e-7)


def test_pycbc_can_put_a_longer_name_in_place_of_the_files(tmp_path):
    from pycbc.waveform import TemplateBank

    (path,), _ = exported(spinning_bank(approximant="TaylorF2"), tmp_path / "b.hdf")
    assert TemplateBank(str(path), approximant=["SEOBNRv4_ROM"]).approximant(0) == "SEOBNRv4_ROM"


@pytest.mark.parametrize(
    ("model", "further"),
    [
        ("TaylorF2Ecc", {"eccentricity": 0.1}),
        ("TaylorF2Ecc", {"eccentricity": 0.1, "lambda2": 30_000.0}),
        ("TaylorF2", {"lambda2": 30_000.0}),
    ],
)
def test_pycbc_ends_an_exported_inspiral_where_lal_does(model, further, tmp_path):
    from pycbc.waveform import FilterBank, get_fd_waveform

    bank = with_columns(spinning_bank(3, approximant=model, max_mass=12), **further)
    (path,), _ = exported(bank, tmp_path / "b.hdf")
    filters = FilterBank(str(path), 2049, 0.25, np.complex64)
    for row, (mass1, mass2) in enumerate(bank.templates.parameters[:, :2]):
        binary = {"mass1": mass1, "mass2": mass2, **further}
        alone = get_fd_waveform(approximant=model, **binary, f_lower=30, delta_f=0.25)[0]
        assert np.flatnonzero(filters[row].numpy())[-1] == np.flatnonzero(alone.numpy())[-1]


def test_further_columns_go_out_with_distinct_hashes_or_are_refused(tmp_path):
    own = {"eccentricity": np.array([0, 0.1, 0.1]), "lambda2": np.array([0, 0, 500.0])}
    alike = {"mass1": 9.0, "mass2": 1.4, "spin1z": 0.0, "spin2z": 0.0, "f_ref": 20.0}
    bank = with_columns(spinning_bank(3, approximant="TaylorF2Ecc"), **own, **alike)
    (path,), _ = exported(bank, tmp_path / "b.csv")
    text = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="ascii")
    for found in (datasets(bank, tmp_path / "b.hdf"), text):
        for name in (*own, "lambda1", "f_ref"):
            np.testing.assert_array_equal(found[name], bank.templates.column(name))
        assert len(set(found["template_hash"])) == 3
        assert np.isfinite(found["template_duration"]).all()
    with pytest.raises(InputError, match=r"eccentricity.*HDF5 or CSV"):
        export(bank, tmp_path / "b.xml")
    assert not (tmp_path / "b.xml").exists()


def test_spatmplt_is_no_name_for_taylorf2_with_tides(tmp_path):
    bank = with_columns(spinning_bank(approximant="TaylorF2"), lambda2=500.0)
    assert "leaves out" in exported(bank, tmp_path / "b.hdf", approximant="SPAtmplt")[1]


@pytest.mark.parametrize("name", ["b.hdf", "b.xml"])
def test_the_recorded_settings_can_be_read_back(name, tmp_path):
    bank = spinning_bank(approximant="IMRPhenomD", whole_signals=True)
    recorded = read_bank_file(exported(bank, tmp_path / name)[0][0], 10).recorded
    assert Settings(**recorded) == bank.settings


def test_a_non_spinning_csv_keeps_its_columns(tmp_path):
    bank = replace(spinning_bank(max_bh_spin_mag=0), settings=made_up_bank().settings)
    header = exported(bank, tmp_path / "b.csv", f_final=True)[0][0].read_text().partition("\n")[0]
    assert header == "mass1,mass2,mchirp,eta,tau0,tau3,f_lower,f_final,template_duration"


def test_a_template_that_starts_late_keeps_to_the_longest_duration():
    from pycbc.pnutils import get_imr_duration

    binaries = np.array([[1.4, 1.4, 0.05, 0.05], [20, 1, 0.99, 0], [3, 3, -0.99, -0.99]])
    real = (
        get_imr_duration(
            *binaries.T, start_frequency(Binaries.from_parameters(binaries), 10.0, 64), "IMRPhenomD"
        )
        / 1.1
    )
    assert (real < 64).all() and (real > 64 / 1.25).all()


def test_the_cost_of_float32_is_estimated_well_and_said_only_where_it_matters(tmp_path):
    from tbank_dask.physics.models.templates import model_named

    run = {"min_mass": 0.2, "max_mass": 0.3, "max_bh_spin_mag": 0.05, "f_low": 15}
    bank = spinning_bank(6, **run, approximant="TaylorF2")
    frequency, exact = np.geomspace(15, 512, 4000), bank.templates.binaries.parameters
    one, other = (
        model_named("TaylorF2").strain(Binaries.from_parameters(p), frequency)
        for p in (exact, np.float32(exact))
    )
    weight = frequency ** (-4 / 3) / aligo(frequency)
    for estimate, phase in zip(rounding_mismatch(bank), np.angle(one / other), strict=True):
        line = np.polyval(np.polyfit(frequency, phase, 1, w=np.sqrt(weight)), frequency)
        assert estimate == pytest.approx(
            np.average((phase - line) ** 2, weights=weight) / 2, rel=0.1
        )
    assert "float32" in exported(bank, tmp_path / "b.xml")[1]
    assert "float32" not in exported(with_starts(bank, np.full(6, 100.0)), tmp_path / "b.xml")[1]
    assert "float32" not in exported(spinning_bank(), tmp_path / "b.xml")[1]


# One process for all three, since loading PyCBC is most of the cost.
EACH_BANK = """
import runpy, sys
program, *words = sys.argv[1:]
for model in words.pop().split(","):
    sys.argv = [program, *(word.replace("MODEL", model) for word in words)]
    runpy.run_path(program, run_name="__main__")
"""
# PyCBC 2.11 cannot inject without its rejector, so that gets a window wide enough to keep all.
INSPIRAL = """
--bank-file MODEL.hdf --enable-bank-start-frequency --output MODEL-triggers.hdf
--injection-file MODEL-signal.hdf --channel-name H1:FAKE --fake-strain aLIGOZeroDetHighPower
--fake-strain-seed 1 --fake-strain-flow 15 --fake-strain-sample-rate 1024 --sample-rate 1024
--gps-start-time 1000000000 --gps-end-time 1000000064 --pad-data 4 --strain-high-pass 20
--psd-model aLIGOZeroDetHighPower --low-frequency-cutoff 30 --segment-length 64
--segment-start-pad 16 --segment-end-pad 8 --snr-threshold 8
--cluster-window 1 --cluster-function findchirp --chisq-bins 4 --processing-scheme cpu:1
--injection-filter-rejector-chirp-time-window 100
"""


def test_pycbc_inspiral_finds_a_signal_with_an_export_of_each_model(tmp_path):
    from pycbc.inject import InjectionSet
    from pycbc.io import FieldArray

    hashes = {}
    for model in MODELS:
        bank = with_starts(spinning_bank(5, approximant=model, max_mass=15), 30.0 + np.arange(5))
        found = datasets(bank, tmp_path / f"{model}.hdf")
        hashes[model] = found["template_hash"][2]
        signal = {name: found[name][2:3] for name in ("mass1", "mass2", "spin1z", "spin2z")}
        samples = FieldArray.from_kwargs(**signal, tc=[1000000040.0], distance=[150.0])
        static = {"approximant": model, "f_lower": 25.0, "ra": 0.0, "dec": 0.8, "polarization": 0.0}
        InjectionSet.write(
            str(tmp_path / f"{model}-signal.hdf"), samples, samples.fieldnames, static, cmd=""
        )
    program = Path(sys.executable).with_name("pycbc_inspiral")
    done = subprocess.run(
        [sys.executable, "-c", EACH_BANK, program, *INSPIRAL.split(), ",".join(MODELS)],
        cwd=tmp_path,
        env={**os.environ, "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    for model in MODELS:
        with h5py.File(tmp_path / f"{model}-triggers.hdf") as file:
            loudest = file["H1/snr"][:].argmax()
            assert file["H1/template_hash"][loudest] == hashes[model]
            assert file["H1/end_time"][loudest] == pytest.approx(1000000040, abs=0.1)


def test_pycbc_can_apply_every_rule_that_we_tell_it(tmp_path):
    from pycbc.waveform import TemplateBank

    refused = []
    for name in known_names():
        rule = f"TaylorF2:{name}>0.1 IMRPhenomD:else"
        (path,), notes = exported(spinning_bank(4), tmp_path / "b.xml", approximant=rule)
        if told := re.search("use --approximant (.*?:else)", notes):
            assert len(TemplateBank(str(path), approximant=shlex.split(told[1]))) == 4
        else:
            refused.append(name)
    assert "remnant_mass" in refused and "chi_eff" not in refused


def test_pycbc_takes_the_phase_order_from_the_file(tmp_path):
    from pycbc.filter import match
    from pycbc.waveform import LiveFilterBank, get_fd_waveform

    run = {"min_mass": 3, "max_mass": 4, "max_bh_spin_mag": 0, "pn_order": 2}
    bank = spinning_bank(2, **run, approximant="TaylorF2")
    assert (
        "phase order. Name TaylorF2"
        in exported(bank, tmp_path / "b.hdf", approximant="SPAtmplt")[1]
    )
    (path,), notes = exported(bank, tmp_path / "b.hdf")
    assert "pycbc_inspiral --order 4" in notes
    assert "--order 4" in exported(bank, tmp_path / "b.xml")[1]
    filters = LiveFilterBank(str(path), 2048, 4)
    duration, template = filters.table.template_duration[0], filters[0]
    assert duration == pytest.approx(template.chirp_length)
    binary = {"mass1": bank.templates.mass1[0], "mass2": bank.templates.mass2[0], "f_lower": 30}
    for order, alike in ((4, True), (7, False)):
        wanted = get_fd_waveform(
            approximant="TaylorF2", phase_order=order, delta_f=template.delta_f, **binary
        )[0]
        wanted.resize(len(template))
        assert (match(wanted, template.astype(complex), None, 30)[0] > 0.99) == alike
    (text,), _ = exported(path, tmp_path / "again.csv")
    assert set(datasets(text, tmp_path / "again.hdf")["phase_order"]) == {4}
    assert "phase_order" not in datasets(text, tmp_path / "again.hdf", approximant="IMRPhenomD")
