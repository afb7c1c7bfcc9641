"""Banks joined into one, and one bank exported in ranges."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from precessing import made_up
from pycbc.waveform.bank import TemplateBank
from stored_banks import spinning_bank

import tbank_dask as tbank
from tbank_dask.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EARLY = {"psd_model": "aLIGO", "f_low": 20, "min_mass": 1.38, "max_mass": 1.4, "signals": 20}


def columns(path):
    with h5py.File(path) as file:
        return {name: file[name][:] for name in file}


def test_early_warning_banks_keep_their_own_ends(tmp_path):
    banks = [tbank.build(tbank.Settings(**EARLY, f_upper=f, method="fitted")) for f in (29, 38)]
    joined = tbank.join(banks)
    [path] = tbank.export(joined, tmp_path / "early.hdf")
    table = TemplateBank(str(path)).table
    assert table.f_final.tolist() == [29] * len(banks[0]) + [38] * len(banks[1])
    apart = [columns(tbank.export(each, tmp_path / "own.hdf")[0]) for each in banks]
    for name in "mass1", "f_lower", "template_duration":
        np.testing.assert_allclose(table[name], np.concatenate([c[name] for c in apart]), rtol=1e-6)
    signals = banks[0].coverage.binaries
    for bank, f_final in zip(banks, (29.0, 38.0), strict=True):
        found = joined.best_templates(signals.with_columns(f_final=f_final))
        np.testing.assert_allclose(found.match, bank.best_templates(signals).match, atol=2e-3)


def test_a_bank_s_parts_join_into_the_bank(bank, tmp_path):
    [second] = tbank.export(bank[5:], tmp_path / "second.hdf")
    joined = tbank.join([bank[:5], second])
    whole, again = (
        columns(tbank.export(each, tmp_path / "bank.hdf")[0]) for each in (bank[:], joined)
    )
    for name, values in whole.items():
        np.testing.assert_array_equal(again[name], values, err_msg=name)
    signals = bank.coverage[:3]
    expected = bank.best_templates(signals).match
    np.testing.assert_allclose(joined.best_templates(signals).match, expected, atol=2e-4)


def test_templates_keep_their_models_and_get_distinct_ids_and_hashes(plane, tmp_path):
    other = spinning_bank(7, f_low=25)
    for name, each in {"a": plane, "b": other}.items():
        tbank.export(each, tmp_path / f"{name}.hdf")
    a, b, out = (str(tmp_path / f"{name}.hdf") for name in ("a", "b", "out"))
    assert main(["export", a, out, "--join", b, "--join", b]) == 0
    found, size = columns(out), len(plane) + 14
    assert len(set(found["template_id"])) == len(set(found["template_hash"])) == size
    assert found["approximant"].tolist() == [b"TaylorF2"] * len(plane) + [b"IMRPhenomD"] * 14
    assert found["f_lower"].tolist() == [30] * len(plane) + [25] * 14
    assert found["template_hash"][-14:-7].tolist() == columns(b)["template_hash"].tolist()
    assert main(["export", a, b, "--join", b]) == 2


def test_banks_that_no_file_could_hold_together_are_refused(plane):
    lower = replace(plane, settings=replace(plane.settings, pn_order=2))
    for other, key in (made_up("harmonics"), "--filter"), (lower, "--pn-order"):
        with pytest.raises(tbank.InputError, match=f"differ in {key}"):
            tbank.join([plane, other])
    with pytest.raises(tbank.InputError, match="list of banks"):
        tbank.join(plane)


@pytest.mark.parametrize("by", ["mchirp", "duration"])
def test_a_split_gives_each_file_a_range(bank, by, tmp_path):
    def parts(**split):
        paths = tbank.export(bank, tmp_path / "b.hdf", split_by=by, **split)
        return [tbank.open_bank(path).templates.to_pandas()[by].to_numpy() for path in paths]

    values = np.sort(bank.templates.to_pandas()[by])
    for found, expected in zip(parts(split=3), np.array_split(values, 3), strict=True):
        np.testing.assert_allclose(np.sort(found), expected)
    low, high = parts(split_at=[values[3:5].mean()])
    assert (len(low), len(high)) == (4, len(bank) - 4) and low.max() < high.min()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--split-by mchirp --split-at 9,500", "leaves a file with no template"),
        ("--split-by mchirp --split-at 9,8", "rising numbers"),
        ("--split-by mchirp --split-at x", "rising numbers"),
        ("--split-by mass --split 2", "mchirp or duration"),
        ("--split-by mchirp", "number of files"),
        ("--split-at 9", "needs --split-by"),
    ],
)
def test_a_split_that_cannot_be_made_writes_nothing(plane, flags, message, tmp_path, capsys):
    [path] = tbank.export(plane, tmp_path / "bank.hdf")
    assert main(["export", str(path), str(tmp_path / "out.hdf"), *flags.split()]) == 2
    assert message in capsys.readouterr().err and list(tmp_path.iterdir()) == [path]
