"""The sweep mixes its settings, checks with new seeds, and outlives a failure."""

import json

import numpy as np

from benchmarks.__main__ import main
from benchmarks.commands import sweep
from benchmarks.sweep import draw
from benchmarks.sweep.families import FAMILIES
from tbank_dask.physics.noise import aligo


def curves(folder):
    folder.mkdir()
    frequency = np.geomspace(5, 4096, 500)
    np.savetxt(folder / "curve.txt", np.column_stack([frequency, aligo(frequency)]))
    return folder


def test_the_kinds_take_turns(monkeypatch, tmp_path):
    monkeypatch.setattr(draw, "estimate_templates", lambda *_: 100)
    files = [curves(tmp_path / "curves") / "curve.txt"]
    drawn = [draw.draw(seed, files, (100, 100), [*FAMILIES.values()])[0] for seed in range(4)]
    assert [bool(each.constraint) for each in drawn] == [False, True, False, False]
    assert [bool(each.max_lambda) for each in drawn] == [False, False, True, False]
    assert [bool(each.max_eccentricity) for each in drawn] == [False, False, False, True]


def test_a_bank_is_checked_with_three_new_seeds(capsys, tmp_path):
    words = f"sweep {tmp_path} --curves {curves(tmp_path / 'curves')} --seeds 1 --sizes 20 60"
    assert main([*words.split(), "--signals", "100", "--workers", "1"]) == 0
    assert capsys.readouterr().out.endswith("1 of 1 passed.\n")
    run = tmp_path / "seed000"
    _, *checks = json.loads((run / "result.json").read_text())["commands"]
    assert len({check["worst"] for check in checks}) == 3
    frequency, asd = np.loadtxt(run / "asd.txt").T
    np.testing.assert_allclose(asd**2, aligo(frequency), rtol=1e-3)


def test_a_plan_that_misses_fails_the_sweep(capsys, tmp_path, monkeypatch):
    monkeypatch.setitem(sweep.PLANNED, "templates", (2, 3))
    words = f"sweep {tmp_path} --curves {curves(tmp_path / 'curves')} --seeds 1 --sizes 20 60"
    assert main([*words.split(), "--plan", "--kinds", "inspirals", "--workers", "1"]) == 1
    assert "plan's templates 1.00 of the build's MISSED" in capsys.readouterr().out


def test_the_sweep_goes_on_after_a_failure(capsys, tmp_path):
    (tmp_path / "a.txt").write_text("no curve\n")
    assert main(f"sweep {tmp_path / 'runs'} --curves {tmp_path} --seeds 2".split()) == 1
    *runs, total = capsys.readouterr().out.splitlines()
    assert all("FAIL InputError" in run and "a.txt" in run for run in runs)
    assert total == "0 of 2 passed."
