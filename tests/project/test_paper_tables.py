"""The paper's workflow, on its rows for masses from 3 to 30."""

import re
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import tbank_dask

ROOT = Path(__file__).parents[2]
WORKFLOW = ROOT / "workflows/paper_tables.py"


def tables(markdown):
    """Each table by its heading, as rows of cells by column."""
    found = {}
    for title, body in re.findall(r"^### (.+)\n\n((?:\|.*\n)+)", markdown, re.MULTILINE):
        head, _, *rows = (line.split("|")[1:-1] for line in body.splitlines())
        found[title] = [
            {key.strip(): cell.strip() for key, cell in zip(head, row, strict=True)} for row in rows
        ]
    return found


def ours_and_papers(cell):
    return [float(number.replace(",", "")) for number in re.findall(r"[\d,.]+", cell)]


def test_tables_1_and_3_from_one_build_of_each_method(monkeypatch, capsys):
    banks, build = [], tbank_dask.build

    def keeping_build(settings):
        banks.append(build(replace(settings, signals=1000)))
        return banks[-1]

    monkeypatch.setattr(tbank_dask, "build", keeping_build)
    monkeypatch.setattr(sys, "argv", [str(WORKFLOW), "--parts", "1", "3", "--min-mass", "3"])
    runpy.run_path(str(WORKFLOW), run_name="__main__")

    printed = tables(capsys.readouterr().out)
    (volumes,), gains = printed.values()
    assert [bank.settings.method for bank in banks] == ["simple", "variable", "fitted"]
    assert ours_and_papers(volumes["Proper volume"]) == [pytest.approx(123.1, rel=0.01), 138]
    for row, bank, paper in zip(gains, banks, (1829, 1106, 1106), strict=True):
        assert ours_and_papers(row["Templates"]) == [len(bank), paper]
        assert float(row["Worst"]) == pytest.approx(bank.summary()["worst"], abs=5e-5)
    simple, variable, fitted = map(len, banks)
    assert simple > variable > fitted
    gain = pytest.approx(100 * (1 - fitted / simple), abs=0.05)
    assert ours_and_papers(gains[-1]["Gain"]) == [gain, 39.5]

    page = tables((ROOT / "docs/paper.md").read_text(encoding="utf-8"))
    for title, rows in printed.items():
        assert page[title][0].keys() == rows[0].keys()


def test_the_page_has_every_table():
    parts = runpy.run_path(str(WORKFLOW))["PARTS"]
    page = tables((ROOT / "docs/paper.md").read_text(encoding="utf-8"))
    assert list(page) == [table.title for part in parts.values() for table in part]
