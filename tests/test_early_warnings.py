"""A region past ISCO is pointed out before any work, by every command that would work on it."""

import pytest
import real_processes as real

import tbank_dask
from tbank_dask.cli.main import main
from tbank_dask.cluster import dask_runner
from tbank_dask.io.files.run_file import make_run
from tbank_dask.numerics.runner import InProcess
from tbank_dask.run import pipeline
from tbank_dask.settings import Settings
from tbank_dask.watch.decision import tick

HEAVY = {"psd_model": "aLIGO", "min_mass": 1000, "max_mass": 100_000, "f_low": 30, "f_upper": 1024}
HEAVY |= {"method": "fitted"}
SAID = "total mass of 146.6 pass ISCO"  # 4397 Hz at one solar mass


@pytest.fixture(autouse=True)
def no_work(monkeypatch, tmp_path):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(dask_runner, "open_runner", interrupt)
    monkeypatch.setattr(InProcess, "map", interrupt)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bank.csv").write_text("mass1,mass2\n2000,1000\n")


@pytest.mark.parametrize("words", [["build", "-o", "bank.zarr"], ["verify", "bank.csv"]])
def test_a_command_says_so_first(words, capsys):
    assert main([*words, *real.flags(**HEAVY), "--json"]) == 130
    assert SAID in capsys.readouterr().err


def test_so_do_the_api_and_a_watcher(capsys):
    for call in (tbank_dask.build, lambda settings: tbank_dask.verify("bank.csv", settings)):
        with pytest.warns(UserWarning, match=SAID), pytest.raises(KeyboardInterrupt):
            call(Settings(**HEAVY))
    with pytest.raises(KeyboardInterrupt):
        tick(make_run({**HEAVY, "output": "bank.zarr"}), InProcess())
    assert SAID in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "lines"),
    [({"max_mass": 73}, 0), ({"max_mass": 74}, 1), ({"approximant": "IMRPhenomXAS"}, 0)],
)
def test_only_an_inspiral_that_ends_below_the_band_is_worth_it(changes, lines):
    settings = Settings(**HEAVY | {"min_mass": 10, "max_mass": 100} | changes)
    assert len(pipeline.early_warnings(settings)) == lines
