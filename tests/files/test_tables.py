"""Headers, cells and numbers of text tables."""

import numpy as np
import pytest

from tbank_dask import InputError
from tbank_dask.io.banks.reading.readers import read_signal_file
from tbank_dask.io.files import input_file
from tbank_dask.io.files.input_file import open_source
from tbank_dask.io.files.table import read_table


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table").write_bytes(text.encode())
        return read_table(open_source(tmp_path / "table", 500), lambda title: False, **options)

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


@pytest.mark.parametrize("piece", [7, 1000])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ".,")
def test_where_the_blocks_fall_changes_nothing(read, monkeypatch, piece, end, mark):
    monkeypatch.setattr(input_file, "PIECE", piece)
    monkeypatch.setattr("tbank_dask.io.files.table.BLOCK_CELLS", piece)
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


@pytest.fixture
def signals(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "s.csv").write_bytes(text.encode(encoding))
        return read_signal_file(tmp_path / "s.csv", 10, verbatim=True).binaries

    return read


SAME_SIGNALS = {
    "blank after comma": "name, mass1, mass2, network snr\nevent 15, 36, 5, 24\nevent 17, 38, 4, 9",
    "quoted hash": 'name,mass1,mass2\nA,36,5\n"#3",38,4\n',
    "quoted hash first": 'name,mass1,mass2\n"#3",36,5\nA,38,4\n',
    "hash in a name": 'name,mass1,mass2\n"a # b",36,5\nevent #3,38,4\n',
    "comments": "mass1,mass2 # Msun\n36,5 # or 37, 6\n# 1,2\n38,4 #heavy\n",
    "cell of two lines": 'mass1,note,mass2\n36,"seen\ntwice",5\n38,,4\n',
    "semicolons in cells": "ifos,mass1,mass2,more\nH1;L1,36,5,a|b\nH1;V1,38,4,a|b\n",
    "commas in cells": "mass1 mass2 ifos\n36 5 H1,L1\n38 4 H1,V1\n",
    "dates": "day,mass1,mass2,time\nSep 14 2015,36,5,09:50 am\nMay 21 2019,38,4,03:02 am\n",
    "words between": "mass1,name,mass2\n36,a,5\n38,b,4\n",
    "aligned": '  "Mass 1"   "Mass 2"\n   36.0       5.0\n\t38.0 \t4.0\n',
    "aligned semicolons": "mass1 ; mass2\n36,0 ; 5,0\n38,0 ; 4,0\n",
    "comma and tab": "mass1,\tmass2\n36,\t5\n38,\t4\n",
    "bars": "| mass1 | mass2 |\n|---|---|\n| 36 | 5 |\n| 38 | 4 |\n",
    "units": "Our events, 2020\nmass1,mass2,snr\nMsun,solar masses,none\n36,5,9\n38,4,8\n",
    "untitled remarks": "mass1,mass2,\n36,5,loud\n38,4,faint\n",
    "short rows": "mass1,mass2,snr,note\n36,5\n38,4,8,loud\n",
    "short rows last": "mass1,mass2,snr,note\n36,5,8,loud\n38,4\n",
    "junk in other columns": 'mass1,mass2,x,x,y\n36,5,"1,200",#REF!,nan\n38,4,"1,300",?,\n',
    "doubled line ends": "mass1,mass2\r\r\n36,5\r\r\n38,4\r\r\n",
    "joined files": "\ufeffmass1,mass2\n36,5\n\ufeffmass1,mass2\n38,4\n",
}


@pytest.mark.parametrize("way", SAME_SIGNALS)
def test_signals_as_people_save_them(way, signals):
    found = signals(SAME_SIGNALS[way])
    assert (found.mass1.tolist(), found.mass2.tolist()) == ([36, 38], [5, 4])


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_degrees_as_excel_saves_them(encoding, signals):
    found = signals("mass1;mass2;inclination (°)\r\n36;5;1,5\r\n", encoding)
    assert found.inclination == pytest.approx(np.radians([1.5]))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("1,016;1,5\n2,032;2", [1.016, 2.032]),
        ("1,016;1\n997.5;2", [1016, 997.5]),
        ("1.016;1\n997,5;2", [1016, 997.5]),
        ("1.016;1\n2.032;2", [1.016, 2.032]),
        ("1.016,5;1\n1 234 567;2", [1016.5, 1234567]),
    ],
)
def test_other_numbers_show_what_a_mark_before_three_digits_is(rows, expected, read):
    assert read(rows).numbers(0).tolist() == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("400;5\n1,200;4", "line 3: 1,200 could be 1200 or 1.2"),
        ("400;5,5\n1.200;4", "line 3: 1.200 could be 1200 or 1.2"),
        ('36;5;"\n38;4;"\n40;3;', "line 2 opens a quote"),
        ('36;5;a\n"38;4;b\n', "line 3 has numbers"),
        ("36;;\n38;4\n40;3\n", "line 2 has numbers"),
        ("36;5\n38;4\n40\n", "line 4 has numbers"),
        ("36;5\n38,4\n40;3\n", "line 2 has numbers"),
    ],
)
def test_what_has_two_readings_is_refused_by_its_line(rows, message, signals):
    with pytest.raises(InputError, match=message):
        signals(f"mass1;mass2;note\n{rows}")


def test_two_columns_of_one_title_are_refused(signals):
    with pytest.raises(InputError, match="two columns titled mass2"):
        signals("mass1,mass2,mass2\n36,5,4\n")
