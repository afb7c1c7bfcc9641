"""The subcommands run on tiny cases. No speed is judged here."""

import os
import subprocess

import pytest

from benchmarks import cases, trees
from benchmarks.__main__ import main
from benchmarks.commands import commit
from benchmarks.meter import CommandFailed
from benchmarks.peers.placers import PEERS, Peer
from tbank_dask import InputError, build


def test_a_peer_that_fails_gets_no_row_and_the_others_run(last_table, monkeypatch):
    def fail(*_):
        raise CommandFailed("slow FFT")

    monkeypatch.setitem(PEERS, "pycbc", Peer("PyCBC", fail, ["tiny"]))
    ours, lal = last_table("peers tiny --peers pycbc lal --workers 1", code=1)
    assert int(ours["Templates"]) == len(build(cases.case_settings("tiny")))
    # LAL's lattice covers the region only if it was given the same curve, band and masses.
    assert lal["Program"] == "LAL" and float(lal["Worst"]) > 0.945
    assert lal["Templates ×"] == f"{int(lal['Templates']) / int(ours['Templates']):.3f}"


def test_banksim_is_given_the_waveforms_that_we_match(last_table):
    (row,) = last_table("matching tiny --signals 50 --banksim-signals 10")
    assert float(row["Difference"]) < 0.001


def test_a_job_is_timed_as_a_command_and_as_a_call(last_table):
    build, info, templates = last_table("jobs --up-to tiny --only info")
    assert (build["Job"], info["Job"]) == ("build", "info")
    assert float(build["Python: CPU, s"]) > 0 and float(info["Command: CPU, s"]) > 0
    assert 200 < int(templates["Job"].split()[1]) < 400


def test_a_missing_curve_is_refused_before_anything_runs(capsys, tmp_path):
    assert main(["peers", "tiny", "thin", "--curves", str(tmp_path)]) == 2
    printed = capsys.readouterr()
    assert "aligo_design_asd.txt" in printed.err and not printed.out


def test_each_case_says_which_curve_it_got(tmp_path):
    public, own = tmp_path / "H1_O3a_asd.txt", tmp_path / "own.txt"
    public.touch()
    own.touch()

    def noise(name, **source):
        return cases.describe(name, cases.case_settings(name, **source))["Noise"]

    assert noise("measured") == "aLIGO, built in, in place of H1_O3a_asd.txt"
    assert noise("measured", curves=tmp_path) == "H1_O3a_asd.txt"
    assert noise("thin", asd_file=own) == "own.txt, in place of aligo_design_asd.txt"
    assert noise("standard", asd_file=own) == "Virgo, built in"
    with pytest.raises(InputError, match="aligo_design_asd"):
        noise("thin", curves=tmp_path)


# A tree whose banks have `size` templates, and whose `verify` finds a hole in any but its own.
# It notes each build's flags, and whether that had to compile.
STAND_IN = """
import json, os, pathlib, sys
size, (command, first, *more) = {size}, sys.argv[1:]
if first == "--help":
    print("{help}")
elif command == "build":
    kernel = pathlib.Path(os.environ["NUMBA_CACHE_DIR"], "kernel.nbc")
    with open("../builds-{size}.txt", "a") as builds:
        print("warm" if kernel.exists() else "cold", first, *more, file=builds)
    kernel.parent.mkdir(exist_ok=True)
    kernel.exists() or kernel.touch()
elif command == "export":
    pathlib.Path(more[0]).write_text(str(size))
else:
    count = int(pathlib.Path(first).read_text())
    print(json.dumps(dict(templates=count, worst=0.97 if count == size else 0.9, populations={{}})))
    sys.exit(count != size)
"""


@pytest.fixture
def two_trees(monkeypatch, tmp_path):
    """A commit from before --cut-signals, and a change to it."""
    (package := tmp_path / "repository/tbank_dask").mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "__main__.py").write_text(STAND_IN.format(size=100, help=""))
    git = ["git", "-c", "user.name=A", "-c", "user.email=a@example.org"]
    for words in ("init -q", "add .", "commit -qm first"):
        env = {**os.environ, "GIT_CONFIG_GLOBAL": os.devnull}
        subprocess.run([*git, *words.split()], cwd=package.parent, env=env, check=True)
    (package / "__main__.py").write_text(STAND_IN.format(size=80, help="--cut-signals"))
    monkeypatch.setattr(trees, "REPOSITORY", package.parent)
    for module in (trees, commit):
        monkeypatch.setattr(module, "THIS", trees.Tree("this", package.parent, tmp_path / "cache"))
    return lambda size: (tmp_path / f"builds-{size}.txt").read_text().splitlines()


def test_each_tree_runs_its_own_code_with_flags_that_it_knows(two_trees, last_table, tmp_path):
    old, new = last_table(f"commit HEAD o4_tenth --keep {tmp_path}")
    assert (old["Templates"], old["Worst"], old["Templates ×"]) == ("100", "0.9000", "")
    assert (new["Templates"], new["Worst"], new["Templates ×"]) == ("80", "0.9700", "0.800")
    theirs, ours = two_trees(100)[-1], two_trees(80)[-1]
    assert ours.startswith("warm") and "--approximant IMRPhenomXAS" in ours
    assert theirs == ours.replace(" --cut-signals", "") != ours
    assert main(["commit", "unknown", "tiny"]) == 2


@pytest.mark.parametrize(
    ("flag", "builds"), [("", ["cold", "warm", "warm"]), ("--first-run", ["cold", "cold"])]
)
def test_only_a_first_run_s_time_has_its_compiling(two_trees, last_table, tmp_path, flag, builds):
    last_table(f"commit HEAD nsbh chirp --keep {tmp_path} {flag}")
    for size in (100, 80):
        assert [line.split()[0] for line in two_trees(size)] == builds
        assert all("--method fitted" in line for line in two_trees(size))
