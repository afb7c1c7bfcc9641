"""Escape codes in a file, a store's name or a flag reach the terminal spelt out."""

import json
import subprocess

import h5py
import pytest
import real_processes as real

from tbank_dask.cli.terminal import Escaping

CODES, SPELT = "\x1b[2J\x9b1m\x07\r\u202e", r"\x1b[2J\x9b1m\x07\r\u202e"


def run(*words):
    env = real.environment(PYTHONIOENCODING="utf-8")
    done = subprocess.run([*real.TBANK, *words], capture_output=True, env=env)
    return (done.stdout + done.stderr).decode()


def test_a_files_model_and_titles(tmp_path):
    with h5py.File(tmp_path / "bank.hdf", "w") as file:
        file.update({"mass1": [9.0], "mass2": [8.0], f"odd{CODES}": [1]})
        file["approximant"] = [f"Model{CODES}".encode()]
    shown = run("info", tmp_path / "bank.hdf")
    assert f"Model{SPELT}" in shown and shown.replace("\n", "").isprintable()
    as_json = json.loads(run("info", tmp_path / "bank.hdf", "--json").splitlines()[0])
    assert repr(f"Model{CODES}") in repr(as_json)


@pytest.mark.parametrize("words", [["info", f"a{CODES}.zarr"], ["info", "a", f"--b{CODES}"]])
def test_errors(words):
    shown = run(*words)
    assert SPELT in shown and shown.replace("\n", "").isprintable()


def test_the_progress_bar_still_redraws_its_line(tmp_path):
    from tqdm import tqdm

    with open(tmp_path / "bar", "w") as file:
        tqdm(total=2, leave=False, file=Escaping(file)).close()
    drawn = (tmp_path / "bar").read_bytes()
    assert drawn.count(b"\r") > 1 and b"\\" not in drawn
