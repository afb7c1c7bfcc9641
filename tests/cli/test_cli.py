"""The `tbank` command: what it prints, what it exits with, and what it refuses before computing."""

import json
import shlex
import subprocess
import sys
from contextlib import nullcontext

import pytest

from tbank_dask import Settings, build, open_bank
from tbank_dask.cli.main import main
from tbank_dask.cluster import dask_runner as cluster
from tbank_dask.io.banks.reading.readers import read_bank_file
from tbank_dask.numerics.runner import InProcess

RUN = {"psd_model": "aLIGO", "min_mass": 6, "max_mass": 12, "f_low": 30, "f_upper": 512}
RUN |= {"method": "fitted"}
FLAGS = "--psd-model aLIGO --min-mass 6 --max-mass 12 --f-low 30 --f-upper 512 --signals 200"
FLAGS += " --method fitted"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Version 1 has minimal match 0.9, and the current version 0.97."""
    path = tmp_path_factory.mktemp("cli") / "bank.zarr"
    for min_match in (0.9, 0.97):
        build(Settings(**RUN, min_match=min_match, signals=200), output=path)
    return path


@pytest.fixture
def tbank(store, tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder, with tasks in this process. STORE names `store`."""

    def open_runner(*args, **kwargs):
        run.clusters += 1
        return nullcontext(InProcess())

    def run(line):
        return main(
            shlex.split(line.replace("STORE", shlex.quote(str(store))))
        ), *capsys.readouterr()

    run.clusters = 0
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cluster, "open_runner", open_runner)
    return run


def test_the_whole_job_in_real_processes_prints_only_json(tmp_path):
    def run(line):
        command = [sys.executable, "-m", "tbank_dask", *line.split(), "--json"]
        return json.loads(subprocess.check_output(command, cwd=tmp_path))

    built = run(f"build {FLAGS} -o bank.zarr --export bank.hdf --workers 1")
    assert (built["version"], built["templates"]) == (1, len(open_bank(tmp_path / "bank.zarr")))
    checked = run("verify bank.hdf --signals 100 --workers 1")
    assert (checked["templates"], checked["below"]) == (built["templates"], 0)
    assert checked["signals"] >= 100 and checked["worst"] >= 0.97


@pytest.mark.parametrize("words", ["--help", "build --help", "verify --help"])
def test_help_imports_nothing_heavy(words):
    command = [sys.executable, "-X", "importtime", "-m", "tbank_dask", *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "tbank_dask.cli.main" in imported and "example:" in done.stdout
    assert not imported & {"dask", "distributed", "scipy", "zarr", "h5py", "matplotlib"}


def test_build_prints_a_summary_and_takes_pycbc_spellings(tbank):
    code, out, _ = tbank(f"build {FLAGS} -m 0.95 --pn-order twoPN --random-seed 4 -O new.zarr")
    bank = open_bank("new.zarr")
    assert (code, bank.settings.pn_order, bank.settings.seed) == (0, 2, 4)
    assert out.startswith(f"Passed: {len(bank)} templates, 0 of 200 signals below 0.95")
    assert "Stored in new.zarr as version 1" in out and "By volume" not in out
    assert "0 of 200 below" in tbank("info new.zarr --verbose")[1]


def test_verify_exits_with_1_for_signals_below(tbank):
    code, out, _ = tbank("verify STORE")
    assert (code, out[:6]) == (0, "Passed")
    code, out, _ = tbank("verify STORE --version 1 --min-match 0.97")
    assert (code, out[:6]) == (1, "Failed")


@pytest.mark.parametrize("words", ["run.toml --signals 20", "--signals 20 run.toml"])
def test_verify_takes_a_run_file_before_or_after_flags(tbank, tmp_path, words):
    (tmp_path / "run.toml").write_text("min_match = 0.9")
    settings = json.loads(tbank(f"verify STORE {words} --json")[1])["settings"]
    assert (settings["min_match"], settings["signals"]) == (0.9, 20)


def test_verify_gives_the_share_below_any_match(tbank):
    summary = json.loads(tbank("verify STORE --below 0.9 --below 0.99 --json")[1])
    for population in summary["populations"].values():
        none, some = population["shares_below"]
        assert none["below"] == 0 < some["below"] == round(some["share_below"] * 200)
    assert "below 0.99 (" in tbank("verify STORE --below 0.99")[1]


def test_verify_uses_the_stored_curve_unless_a_file_is_named(tbank, tmp_path):
    (tmp_path / "asd.txt").write_text("10 1e-22\n100 1e-23\n1000 2e-23\n")
    assert tbank(f"build {FLAGS.replace('psd-model aLIGO', 'asd-file asd.txt')} -o a.zarr")[0] == 0
    (tmp_path / "asd.txt").write_text("10 1e-23\n100 1e-23\n1000 1e-23\n")
    assert tbank("verify a.zarr")[0] == 0
    assert tbank("verify a.zarr --asd-file asd.txt")[0] == 1


def test_export_takes_any_version(tbank, store):
    files = json.loads(tbank("export STORE old.xml --version 1 --split 2 --json")[1])["files"]
    assert files == ["old-1-of-2.xml", "old-2-of-2.xml"]
    counts = [len(read_bank_file(name, 10).mass1) for name in files]
    assert sum(counts) == len(open_bank(store, version=1))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"build {FLAGS}", "--output is missing"),
        (f"build {FLAGS} -o b.zar", "ends in .zarr"),
        (f"build {FLAGS} -o b.hdf", "-o bank.zarr --export b.hdf"),
        (f"build {FLAGS} -o /dev/null/b.zarr", "/dev/null/b.zarr"),
        (f"build {FLAGS} -o b.zarr --export b.hfd", "must end in one of .hdf"),
        (f"build {FLAGS} -o b.zarr --export nowhere/b.hdf", "no folder nowhere"),
        (f"build {FLAGS} -o b.zarr --min-mass 20", "at most --max-mass"),
        (f"build {FLAGS} -o b.zarr --min-mass 0.01", "--max-templates"),
        (f"build {FLAGS} -o b.zarr --min-mach 0.9", "Did you mean --min-match"),
        (f"build {FLAGS} -o b.zarr --asd H1.txt", "Did you mean --asd-file"),
        (f"build {FLAGS} -o b.zarr --delta-f 0.1", "--delta-f is not needed"),
        (f"build {FLAGS} -o b.zarr --workers many", "--workers is 'many'"),
        ("build absent.toml", "Cannot read absent.toml"),
        ("build --min-mass 1 --max-mass 2 --f-low 30 --f-upper 99 -o b.zarr", "Give --psd-model"),
        ("verify absent.hdf", "Cannot read absent.hdf"),
        ("verify absent.zarr", "no bank at absent.zarr"),
        ("verify STORE --version 9", "version 9"),
        ("verify STORE --asd-file absent.txt", "Cannot read absent.txt"),
        ("verify STORE --sample-rate 512", "needs 1024 or more"),
        ("verify STORE --tau0-window 3 2", "the lower first"),
        ("verify STORE --tau0-window 500 600", "window"),
        ("verify STORE --below 97", "--below is 97"),
        ("export STORE b.txt", "must end in one of"),
        ("export STORE s3://banks/b.hdf", "is a URL"),
        ("report STORE page.hmtl", "must end in one of .html"),
    ],
    ids=lambda value: value.replace(FLAGS, "…"),
)
def test_bad_input_exits_with_2_before_any_cluster_starts(tbank, tmp_path, line, message):
    code, out, err = tbank(f"{line} --json")
    assert (code, out, tbank.clusters) == (2, "", 0)
    assert message in err and err.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (OSError(28, "No space left on device"), 3, "No space left"),
        (MemoryError(), 3, "out of memory"),
        (ZeroDivisionError(), 3, "TBANK_TRACEBACK=1"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_failed_run_says_why_and_stores_nothing(tbank, store, monkeypatch, error, code, message):
    def fail(*args):
        raise error

    monkeypatch.setattr(InProcess, "map", fail)
    result = tbank(f"build {FLAGS} -o STORE")
    assert result[0] == code and message in result[2]
    assert open_bank(store).version == 2
