import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[2]))  # benchmarks/ is not installed


@pytest.fixture
def last_table(capsys):
    """Runs a subcommand, and gives the rows of its last table, by the columns' titles."""
    from benchmarks.__main__ import main

    def run(words, code=0):
        assert main(words.split()) == code
        lines = capsys.readouterr().out.rpartition("## ")[2].splitlines()[2:]
        titles, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
        return [dict(zip(titles, row, strict=True)) for row in rows]

    return run
