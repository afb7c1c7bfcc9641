"""Headers, and tables of many blocks."""

import numpy as np
import pytest

from tbank_dask.files import input_file
from tbank_dask.files.input_file import open_source
from tbank_dask.files.table import read_table


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table").write_bytes(text.encode())
        return read_table(open_source(tmp_path / "table", 500), **options)

    return read


@pytest.mark.parametrize("separator", [",", " ", "\t", ";"])
@pytest.mark.parametrize(
    "head",
    [
        "# mass1,mass2",
        "#mass1 mass2",
        "% mass1, mass2",
        "# A bank\n# mass1\tmass2",
        "mass1,mass2\n# a b",
    ],
)
def test_a_header_may_be_a_comment(read, head, separator):
    table = read(f"{head}\n3.5{separator}1.5\n4.5{separator}2.5\n")
    assert (table.titles, table.values.tolist()) == (["mass1", "mass2"], [[3.5, 1.5], [4.5, 2.5]])


@pytest.mark.parametrize("piece", [7, 64, 1000])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ".,")
def test_where_the_blocks_fall_changes_nothing(read, monkeypatch, piece, end, mark):
    monkeypatch.setattr(input_file, "PIECE", piece)
    rows = [f"{at}.5;{2 * at}.25".replace(".", mark) for at in range(700)]
    lines = ["Title", "f;asd", *rows[:300], "# more", "f;asd", *rows[300:], "", "The end"]
    table = read(end.join(lines))
    np.testing.assert_array_equal(table.values, np.arange(700)[:, None] * [1, 2] + [0.5, 0.25])
    assert table.lines.tolist() == [*range(3, 303), *range(305, 705)]
    assert table.titles == ["f", "asd"]


@pytest.mark.parametrize(
    ("text", "cut"),
    [
        ("20 1e-42\n100 1e-46\n600 1e-4", True),
        ("20 1.50e-42\n100 1.25e-46\n600 1.2", True),
        ("20 125.500\n100 1.250\n600 12", True),
        ("20 1e-42\n100 1e-46\n600 1e-45", False),
        ("20 1.5\n100 1.2\n600 3", False),
        ("20 125.500\n100 1.250\n600 12\n", False),
    ],
)
def test_a_file_that_stops_inside_a_number(read, text, cut):
    assert read(text).cut == cut


def test_a_row_of_junk_on_the_grid_is_not_a_title_or_a_footer(read):
    table = read("2019 noise\n9 junk\n10 1\n11 2\n12 3\n13\n4 rows\n", on_grid=True)
    assert table.values[:, 0].tolist() == [9, 10, 11, 12, 13]
    assert len(read("2019 noise\n10 1\n11 2\n12 3\n3 rows\n", on_grid=True).values) == 3
