"""Small files that would take minutes or gigabytes are refused, and large ones stay cheap."""

import gzip
import os
import tracemalloc

import h5py
import numpy as np
import pytest

from tbank_dask import InputError, read_settings
from tbank_dask.io.files.input_file import open_source
from tbank_dask.io.files.ligolw import load_elements
from tbank_dask.io.files.table import read_table
from tbank_dask.settings import MAX_FILE_MB

MILLION = 10**6
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
TABLE = (
    '<Table Name="t:table"><Column Name="a" Type="real_8"/><Stream Name="t:table" Delimiter=",">'
)
ARRAY = '<Array Name="a:array" Type="real_8"><Dim>{}</Dim><Stream Delimiter=" ">'


@pytest.fixture
def source(tmp_path):
    def save(text, max_mb=500):
        (tmp_path / "input.gz").write_bytes(gzip.compress(text.encode(), 1))
        return open_source(tmp_path / "input.gz", max_mb)

    return save


TABLES = {
    "over 10,000,000 lines.*--max-file-mb": lambda: "\n" * 11 * MILLION,
    "over 10,000,000 lines": lambda: "1 2\r" * 11 * MILLION,
    "line 3 has over 100,000 characters": lambda: "1 2\n3 4\n" + "5" * 6 * MILLION,
    "over 1,000 cells.*transpose": lambda: ("1 " * 5000 + "\n") * 2,
    "over 500 MB": lambda: ("1 " * 1000 + "\n") * 2 + "x\n" * 100_000,
}


@pytest.mark.parametrize("message", TABLES)
def test_a_table_past_a_limit(source, message):
    with pytest.raises(InputError, match=message):
        read_table(source(TABLES[message]()), bool)


LINES = {
    "blanks before a comment": "a" + " " * 99_000 + "b#",
    "blanks in a cell": "1," + " " * 99_000 + "x",
    "open brackets": "a ( " * 200 + "x" * 99_000,
    "many open brackets": "# " + "a ( " * 100_000,
    "accents": "a" + "\u0315\u0300" * 49_000,
}


@pytest.mark.parametrize("line", LINES)
def test_a_long_line_that_a_pattern_could_choke_on(source, line):
    table = read_table(source(LINES[line] + "\n1,2\n3,4\n5,6\n"), bool)
    assert table.values.tolist() == [[1, 2], [3, 4], [5, 6]]


def test_a_large_table_takes_a_few_times_its_size(source):
    text = "# f asd\n" + "1234.567890 1.234567890e-23\n" * 200_000
    large = source(text)
    tracemalloc.start()
    try:
        rows, peak = len(read_table(large, bool).values), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert rows == 200_000 and peak < 2 * len(text)


DOCUMENTS = {
    "declares an XML entity": lambda: (
        f'<!DOCTYPE LIGO_LW [<!ENTITY e0 "ha">{ENTITIES}]><LIGO_LW>&e9;</LIGO_LW>'
    ),
    "over 5 MB ": lambda: f"<LIGO_LW>{ARRAY.format(10**9)}",
    "over 5 MB": lambda: f"<LIGO_LW>{TABLE}" + "1," * MILLION,
}


@pytest.mark.parametrize("message", DOCUMENTS)
def test_xml_past_a_limit(source, message):
    with pytest.raises(InputError, match=message):
        load_elements(source(DOCUMENTS[message](), 5), lambda *_: True, ["a"])


def test_hdf5_counts_whole_chunks_and_narrow_numbers_as_they_are_held(tmp_path):
    with h5py.File(tmp_path / "a.hdf", "w") as file:
        file.create_dataset("chunk", (10,), float, maxshape=(None,), chunks=(10**8,))
        file.create_dataset("narrow", (10**8,), np.int8, chunks=(1000,))
    source = open_source(tmp_path / "a.hdf", 500)
    for name in "chunk", "narrow":
        with pytest.raises(InputError, match="over 500 MB"), source.hdf5() as file:
            source.check_datasets([file[name]])


def test_the_default_limit_admits_a_huge_bank_only_from_a_large_file(tmp_path):
    path = tmp_path / "bank.hdf"
    with h5py.File(path, "w") as file:
        for number in range(12):
            file.create_dataset(str(number), (25 * MILLION,), float, chunks=(1000,))

    def counted(max_mb):
        source = open_source(path, max_mb)
        with source.hdf5() as file:
            source.check_datasets(file.values())
            return sum(each.size for each in file.values())

    with pytest.raises(InputError, match=r"over 500 MB.*--max-file-mb"):
        counted(MAX_FILE_MB)
    assert counted(2500) == 300 * MILLION
    os.truncate(path, 2400 * MILLION)  # a hole, which takes no room on the disk
    assert counted(MAX_FILE_MB) == 300 * MILLION


def test_a_plain_file_past_the_default_limit_is_refused(tmp_path):
    (tmp_path / "bank.csv").write_text("mass1,mass2\n")
    os.truncate(tmp_path / "bank.csv", 5001 * MILLION)
    with pytest.raises(InputError, match="over 5000 MB"):
        open_source(tmp_path / "bank.csv", MAX_FILE_MB)


RUNS = {
    "over 2,000 keys": "a" + ".a" * 40_000 + " = 1",
    "over 2,000 keys, ": "x = {y = '''\n# ''', " + "a." * 40_000 + "a = 1}",
    "over 1 MB.*this limit is fixed": "#" * 2 * MILLION,
    "every or its value is far too long": f'every = "1{" " * 200_000}x"',
    "f_low or its value is far too long": "f_low = 0x" + "f" * 10_000,
}


@pytest.mark.parametrize("message", RUNS)
def test_a_run_past_a_limit(tmp_path, message):
    (tmp_path / "run.toml").write_text(RUNS[message])
    with pytest.raises(InputError, match=message) as refusal:
        read_settings(tmp_path / "run.toml")
    assert "--max-file-mb" not in str(refusal.value)


def test_dots_in_comments_and_text_are_free(tmp_path):
    keys = "min_mass = 1\nmax_mass = 2\nf_low = 30\nf_upper = 500"
    (tmp_path / "run.toml").write_text(f'{keys} # {"=" * 5000}\nasd_file = "{"../" * 1100}a"')
    assert read_settings(tmp_path / "run.toml").f_upper == 500
