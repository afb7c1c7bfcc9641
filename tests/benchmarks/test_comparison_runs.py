"""The benchmarks run on tiny cases. No speed is judged here."""

import json
import sys
from functools import cache

import numpy as np
import pytest

from tbank_dask import InputError, build


def test_the_cheap_parts_on_the_tiny_case(module, monkeypatch, capsys, tmp_path):
    # One recorded build stands in for all five, since most of each is its imports.
    programs = module("programs").Programs
    recorded = cache(programs.recorded)
    monkeypatch.setattr(programs, "recorded", lambda self, settings, _: recorded(self, settings, 1))
    monkeypatch.setattr(programs, "tbank", lambda self, settings: recorded(self, settings, 1)[0])
    for name in ("placing", "matching"):
        monkeypatch.setattr(module(name), "REPEATS", 1)
    path = tmp_path / "figures.json"
    arguments = ["--cases", "tiny", "--peers", "lal", "--json", str(path)]
    monkeypatch.setattr(sys, "argv", ["compare.py", *arguments])
    assert module("compare").main() == 0

    results, printed = json.loads(path.read_text()), capsys.readouterr().out
    ours, lal = results["banks"]
    count = len(build(module("cases").case_settings("tiny")))
    assert (ours["program"], ours["templates"], ours["below"]) == ("tbank", count, 0)
    # LAL's lattice covers the region only if it was given the same curve, band and masses.
    assert lal["program"] == "LAL" and lal["worst"] > 0.945
    assert 1 < lal["templates_ratio"] == lal["templates"] / count < 2
    assert f"| tiny | LAL |  | {lal['templates']} | {lal['below']} |" in printed
    assert [row["method"] for row in results["placing"] if "ratio" in row] == ["fitted", "variable"]
    assert [row["cutoff"] for row in results["matching"]] == ["fixed", "isco"]
    (scaling,) = results["scaling"]
    assert scaling["templates"] == count
    assert set(scaling["tasks"]) == {"seeds", "lines", "repair", "coverage"}
    assert "tbank_dask" in results["help"]["packages"]
    assert [row["Reached"] for row in results["goals"]] == ["yes"]


def test_a_missing_curve_is_refused_before_anything_runs(module, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "argv", ["compare.py", "--curves", str(tmp_path)])
    with pytest.raises(SystemExit, match="2"):
        module("compare").main()
    printed = capsys.readouterr()
    assert "aligo_design_asd.txt" in printed.err and not printed.out


def test_each_case_says_which_curve_it_got(module, tmp_path):
    cases = module("cases")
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


def test_the_cheap_parts_with_spin(module, monkeypatch, tmp_path):
    programs = module("programs").Programs
    recorded = programs.recorded
    monkeypatch.setattr(programs, "_build", programs._build_once)
    monkeypatch.setattr(programs, "recorded", lambda self, settings, _: recorded(self, settings, 1))
    monkeypatch.setattr(programs, "tbank", lambda self, settings: recorded(self, settings, 1)[0])
    monkeypatch.setattr(module("spin_matching"), "REPEATS", 1)
    path = tmp_path / "figures.json"
    measures = ["--measures", "banks", "spin", "spin_matching", "stages", "spreading"]
    arguments = [*measures, "--cases", "spin_tiny", "--json", str(path), "--peers"]
    monkeypatch.setattr(sys, "argv", ["compare.py", *arguments])
    assert module("compare").main() == 0

    results = json.loads(path.read_text())
    assert "banks" not in results
    (bank,), (matching,), (spread,) = (results[k] for k in ("spin", "spin_matching", "spreading"))
    assert bank["templates"] == matching["templates"] == spread["templates"]
    assert bank["worst"] > 0.969 and len(bank["shares_below"]) == 3
    stages = {row["stage"]: row for row in results["stages"]}
    # The check makes each signal on both sets of nodes. Each of the two workers that takes one of
    # its tasks makes each template on one or both.
    check = stages["coverage"]
    assert check["signals"] >= 3 * 200
    for_templates = check["waveforms"] * bank["templates"] - 2 * check["signals"]
    assert bank["templates"] < for_templates < 2 * 2 * bank["templates"] + 0.5
    assert stages["lines"]["waveforms"] > 1 and stages["lines"]["received_mb"] > 0
    assert 0 < stages["all"]["matching_share"] < 1 - stages["all"]["shares"]["LAL"] < 1
    assert spread["candidates"]["on 64 nodes"] > spread["candidates"]["on 256 nodes"] >= 1


def test_the_whole_of_o4_runs_only_when_named(module, monkeypatch, capsys):
    compare = module("compare")
    assert not any("o4" in each.cases + each.goal_cases for each in compare.MEASURES.values())
    monkeypatch.setattr(sys, "argv", ["compare.py", "--measures", "spin", "--cases", "o4"])
    with pytest.raises(SystemExit, match="2"):
        compare.main()
    assert "None of these measures takes the case o4" in capsys.readouterr().err


def test_the_made_up_huge_bank_is_like_a_build_s(module, monkeypatch):
    monkeypatch.setattr("tbank_dask.numerics.arrays.BLOCK_ROWS", 700)
    bank = module("huge_bank").made_up_bank(3000)
    templates = bank.templates
    assert len(bank) == 3000 and (np.diff(templates.tau0) >= 0).all()
    assert bank.settings.region.contains(np.column_stack([templates.tau0, templates.tau3])).all()
    assert templates.further == ["lambda1", "lambda2"]
    assert templates.f_lower.min() == bank.settings.f_low < templates.f_lower.max()
