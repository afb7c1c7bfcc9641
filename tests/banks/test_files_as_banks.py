"""Bank files and parts of banks go wherever a bank does."""

import json

import h5py
import numpy as np
import pytest
from reference import lined_curve
from stored_banks import spinning_bank, with_kept_templates

import tbank_dask
from tbank_dask import InputError, OwnModel, Settings
from tbank_dask.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FOREIGN = {
    "mass1": [10.0, 1.2, 30.0, 1.5],
    "mass2": [8.0, 1.6, 20.0, 1.4],
    "spin1z": [0.3, 0.01, -0.5, 0.0],
    "spin2z": [0.1, 0.02, 0.2, 0.0],
    "f_lower": [20.0, 27.0, 15.0, 30.0],
    "approximant": [b"IMRPhenomD", b"TaylorF2", b"IMRPhenomD", b"TaylorF2"],
}
FURTHER = {
    "lambda1": [0.0, 400.0, 0.0, 100.0],
    "lambda2": [0.0, 50.0, 0.0, 200.0],
    "f_final": [500.0, 900.0, 300.0, 1000.0],
    "f_ref": [20.0] * 4,
    "template_id": [9, 4, 7, 100],
    "template_hash": [-(2**62) - 1, 5, 2**62 + 1, 8],
    "template_duration": [6.0, 70.0, 2.0, 50.0],
    "max_matches": [0.9, 0.8, 0.7, 0.6],
}
SMALL = {"psd_model": "aLIGO", "min_mass": 12, "max_mass": 16, "f_low": 30, "f_upper": 256}
SMALL |= {"method": "fitted"}
SIGNALS = {"mass1": np.array([13.0, 12.5, 15.0]), "mass2": np.array([12.0, 15.5, 14.0])}


def written(path, **columns):
    with h5py.File(path, "w") as file:
        file.update({name: values for name, values in columns.items() if values is not None})
    return path


def columns_of(path):
    with h5py.File(path) as file:
        return {name: file[name][()].tolist() for name in file}


@pytest.fixture(scope="module")
def built():
    return tbank_dask.build(Settings(**SMALL, signals=200))


def test_a_file_keeps_every_column_through_csv_and_a_split(tmp_path):
    source = written(tmp_path / "in.hdf", **FOREIGN, **FURTHER)
    (text,) = tbank_dask.export(source, tmp_path / "between.csv")
    for first, part in enumerate(tbank_dask.export(text, tmp_path / "out.hdf", split=2)):
        assert columns_of(part) == {k: v[first::2] for k, v in (FOREIGN | FURTHER).items()}


def test_pycbc_knows_each_template_by_the_same_hash_after_a_conversion(tmp_path):
    bank = pytest.importorskip("pycbc.waveform.bank")
    single = {k: np.float32(v) for k, v in FOREIGN.items() if k != "approximant"}
    source = written(tmp_path / "in.hdf", **single)
    (xml,) = tbank_dask.export(source, tmp_path / "in.xml", approximant="IMRPhenomD")
    for path in (source, xml):
        (out,) = tbank_dask.export(path, tmp_path / "out.hdf")
        before, after = (bank.TemplateBank(str(each)).table for each in (path, out))
        for name in ("template_hash", *single):
            np.testing.assert_array_equal(before[name], after[name].astype(before[name].dtype))
    assert set(after["approximant"]) == {b"IMRPhenomD"} and (after["f_final"] > 8192).all()


def test_what_a_file_lacks_is_asked_for_or_said(tmp_path):
    source = written(tmp_path / "in.hdf", **FOREIGN | {"f_lower": None, "approximant": None})
    out = tmp_path / "out.hdf"
    with pytest.raises(InputError, match="Give --f-low"):
        tbank_dask.export(source, out)
    with pytest.warns(UserWarning, match="names no model, so its templates are IMRPhenomD"):
        tbank_dask.export(source, out, f_low=25)
    assert columns_of(out)["f_lower"] == [25] * 4
    with pytest.raises(InputError, match="overwrite an input"):
        tbank_dask.export(out, out)
    with pytest.raises(InputError, match="XML has no column for the approximant"):
        tbank_dask.export(written(source, **FOREIGN), tmp_path / "out.xml")


def test_info_and_report_say_that_nothing_was_checked(tmp_path, capsys):
    source = str(written(tmp_path / "in.hdf", **FOREIGN | {"template_id": [1, 1, 2, 3]}))
    assert main(["info", source, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["checked"] is False and not {"worst", "passed", "coverage"} & summary.keys()
    assert summary["ranges"]["mass1"] == [1.5, 30] and "ids are the rows" in summary["notes"][0]
    assert summary["approximants"] == {"IMRPhenomD": 2, "TaylorF2": 2}
    assert main(["info", source]) == 0
    assert "tbank verify" in capsys.readouterr().out
    assert main(["report", source, str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Nothing was checked" in page and "templates-spins" in page


@pytest.mark.parametrize("from_file", [False, True])
def test_a_part_keeps_its_ids_and_hashes_and_states_no_region(tmp_path, from_file):
    bank = with_kept_templates(spinning_bank(approximant="IMRPhenomD"))
    (path,) = tbank_dask.export(bank, tmp_path / "whole.hdf")
    bank = tbank_dask.open_bank(path) if from_file else bank
    part = bank[bank.templates.mass1 > 15][::-2]
    assert 1 < len(part) < len(bank) / 2 and not hasattr(part, "coverage")
    (out,) = tbank_dask.export(part, tmp_path / "part.hdf")
    whole, cut = columns_of(path), columns_of(out)
    rows = [whole["template_id"].index(each) for each in part.templates.template_id]
    assert cut == {name: [values[row] for row in rows] for name, values in whole.items()}
    with pytest.raises(InputError, match="does not say which region"):
        tbank_dask.verify(out)


@pytest.mark.parametrize("rows", [[], [1, 1], [50], np.ones(3, bool), "mass1", [0.5], slice(0)])
def test_a_bad_cut_is_refused(rows):
    with pytest.raises(InputError, match=r"[Cc]ut"):
        spinning_bank()[rows]


def test_a_part_is_verified_compared_and_filled_again(built, tmp_path):
    (path,) = tbank_dask.export(built, tmp_path / "bank.hdf")
    for whole in (built, tbank_dask.open_bank(path)):
        part = whole[len(built) // 2 :]
        verdict = tbank_dask.verify(part, compare=whole, signals=200)
        assert not verdict.passed and verdict.other.passed
        again = tbank_dask.build(built.settings, seed_bank=part)
        kept = np.isin(again.templates.template_id, part.templates.template_id)
        assert again.kept == len(part) < len(again)
        np.testing.assert_array_equal(again.templates.mass1[kept], part.templates.mass1)


def matches(bank, signals, **options):
    return tbank_dask.verify(bank, signal_file=signals, **options).populations["signal_file"]


def test_signals_in_memory_are_those_of_a_file(built, tmp_path):
    expected = matches(built, written(tmp_path / "signals.hdf", **SIGNALS)).match
    records = np.rec.fromarrays(list(SIGNALS.values()), names="m1,m2")
    table = pytest.importorskip("astropy.table").Table(SIGNALS)
    for signals in (SIGNALS, records, table):
        np.testing.assert_array_equal(matches(built, signals).match, expected)
    for signals in (built[2:5], built.templates[2:5]):
        found = matches(built, signals)
        assert found.template.tolist() == [2, 3, 4] and found.worst > 0.9999


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        (SIGNALS | {"mass2": [1, -1, 1]}, "signal 2 has masses"),
        (SIGNALS | {"mass2": np.ma.array([12, 12, 12], mask=[0, 0, 1])}, "signal 3 has masses"),
        (SIGNALS | {"mass2": [1, 1]}, "of one length"),
        (SIGNALS | {"spin1z": ["a", "b", "c"]}, "spin1z must hold one real number"),
        (SIGNALS | {"dquad_mon1": 1.0}, "tidal term"),
        (np.ones((3, 2)), "no named columns"),
    ],
)
def test_bad_signals_in_memory_are_refused(built, signals, message):
    with pytest.raises(InputError, match=message):
        matches(built, signals)


def wavy(frequency, mass1, mass2, spin1z, spin2z, dchi1):
    phase = 4e5 * ((mass1 + mass2) * frequency) ** (-5 / 3) + dchi1 * np.sin(np.log(frequency) * 3)
    return frequency ** (-7 / 6) * np.exp(-1j * phase)


def test_the_file_of_an_own_model_is_checked_with_its_own_column(tmp_path):
    model = OwnModel("Wavy", wavy, {"dchi1": (-2, 2)})
    bank = spinning_bank(size=3, own_model=model, max_mass=12)
    rows = bank.templates[[0, 0, 0]].with_columns(dchi1=np.array([-2.0, 0, 2]))
    bank = type(bank)(**vars(bank) | {"templates": rows.with_columns(template_id=np.arange(3))})
    (path,) = tbank_dask.export(bank, tmp_path / "bank.hdf")
    for each in (path, tbank_dask.open_bank(path)):
        found = matches(each, bank[::-1], own_model=model, noise=lined_curve())
        assert found.template.tolist() == [2, 1, 0] and found.worst > 0.999
    with pytest.raises(InputError, match=r"Wavy.*own_model"):
        tbank_dask.verify(path)
