"""Commands that would quietly do something other than what their user meant."""

import json
import re

import pytest

import tbank_dask as tbank
from tbank_dask.cli.main import main, make_parser

BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512, "signals": 100, "method": "fitted"}
TOO_HEAVY = tbank.Settings(**BAND, min_mass=25, max_mass=55, min_match=0.99)


@pytest.fixture(scope="module")
def bank():
    return tbank.build(tbank.Settings(**BAND, min_mass=8, max_mass=15))


def test_limits_that_bound_a_region_replace_those_of_a_stored_bank(bank):
    assert not tbank.verify(bank, min_mass1=7, max_mass1=16, min_mass2=7, max_mass2=16).passed


def test_a_limit_that_cannot_widen_the_region_is_pointed_out(bank, recwarn):
    tbank.verify(bank, max_mass1=12)
    assert not recwarn
    with pytest.warns(UserWarning, match="tighter than --max-mass1"):
        tbank.verify(bank, max_mass1=30)


def test_holes_at_isco_are_named_wherever_a_bank_is_handed_over(tmp_path, capsys):
    with pytest.warns(UserWarning, match="has holes") as caught:
        heavy = tbank.build(TOO_HEAVY)
    with pytest.warns(UserWarning, match="has holes"):
        tbank.export(heavy, tmp_path / "bank.hdf")
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in TOO_HEAVY.to_dict().items()]
    assert main(["watch", *flags, "--once", "--workers=1", "-o", str(tmp_path / "b.zarr")]) == 0
    assert "has holes" in capsys.readouterr().out
    helps = "".join(command.format_help() for command in make_parser()[1].values())
    assert set(re.findall(r"--[\w-]+", str(caught[0].message))) <= set(
        re.findall(r"--[\w-]+", helps)
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("build --asd-file n.csv --export n.csv -o b.zarr", "would overwrite the noise curve"),
        ("watch --asd-file *.csv --export bank.csv -o b.zarr", "or be taken for it"),
        ("build --psd-model aLIGO -o bank.hfd", "ends in .hfd"),
        ("build --psd-model aLIGO -o b.zarr --output-f-final", "a flag of tbank export"),
        ("watch --asd-file m.csv n.csv -o b.zarr", "quote the pattern"),
        ("verify run.toml", "Name the bank first"),
    ],
)
def test_slips_are_refused_with_nothing_written(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    curve = "10,1e-22\n100,1e-23\n1000,1e-22\n"
    (tmp_path / "n.csv").write_text(curve)
    region = ["--min-mass=8", "--max-mass=15", "--f-low=30", "--f-upper=512"]
    assert main([*words.split(), *region]) == 2
    assert message in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"n.csv": curve}


def test_verify_states_what_confined_it_and_counts_one_hole(bank, tmp_path, capsys):
    (file,) = map(str, tbank.export(bank, tmp_path / "bank.hdf"))
    main(["verify", file, "--workers=1", "--tau0-window", "1.5", "2", "--sample-rate=1024"])
    text = capsys.readouterr().out
    assert "tau0 from 1.5 to 2 s" in text and "whole samples at 1024 Hz" in text
    main(["verify", file, "--workers=1", "--min-match=0.98", "--signals=100", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed["deepest_holes"]["below"] > 1
    assert printed["signals"] == 301


def test_no_least_eta_is_no_limit(bank):
    settings = tbank.Settings(**bank.settings.to_dict(), min_eta=0)
    assert settings.region.corners() == pytest.approx(bank.settings.region.corners())


def test_python_values_of_the_wrong_type_are_bad_input(bank, tmp_path):
    with pytest.raises(tbank.InputError, match="whole number"):
        tbank.open_bank(tmp_path, version=1.0)
    with pytest.raises(tbank.InputError, match="must be a number"):
        tbank.verify(bank, sample_rate="2048")
    assert len(repr(bank) + repr(tbank.verify(bank))) < 500
