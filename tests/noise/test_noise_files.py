"""Every format, and every way of saving a table, gives the same noise curve."""

import bz2
import gzip
import lzma
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from real_processes import CURVES

from tbank_dask import InputError, Settings
from tbank_dask.io.noise.load import load_noise, noise_from
from tbank_dask.physics.noise import aligo

FREQUENCY = np.arange(10, 1101, 2.5)
PSD = aligo(FREQUENCY)
ASD = np.sqrt(PSD)
FROM_ZERO = np.concatenate([np.zeros(4), PSD])
BAND = (FREQUENCY >= 20) & (FREQUENCY <= 1050)
PYCBC_DYNAMIC_RANGE = 5.9029581035870565e20


def run(**keys):
    return Settings(**{"min_mass": 1, "max_mass": 2, "f_low": 20, "f_upper": 1050, **keys})


def assert_is_the_curve(curve, scale=1.0, rtol=1e-12):
    np.testing.assert_array_equal(curve.frequency, FREQUENCY[BAND])
    np.testing.assert_allclose(curve.psd, scale * PSD[BAND], rtol=rtol)
    assert curve.psd.dtype == np.float64


def table(row="{f} {a}", head="", tail="", end="\n"):
    rows = (row.format(f=f, a=a, b=2 * a) for f, a in zip(FREQUENCY, ASD, strict=True))
    return head + end.join(rows) + end + tail


SAVED_AS = {
    "plain": table().encode(),
    "csv with titles": table("{f},{a}", head="frequency,asd\n").encode(),
    "comma and space": table("{f}, {a}").encode(),
    "trailing tabs, CRLF": table("{f}\t{a}\t", end="\r\n").encode(),
    "old Mac line ends": table(end="\r").encode(),
    "comments": table("{f} {a}  # row", head="# O4\n% f asd\n", tail="# end\n").encode(),
    "title and blank rows": table("{f},{a}\n,\n", head="2019 noise of H1\n\nf,asd\n").encode(),
    "footer": table(tail="End of data\n").encode(),
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16": table("{f}\t{a}", head="f (Hz)\tASD (1/√Hz)\n").encode("utf-16"),
    "unmarked UTF-16": table().encode("utf-16-be"),
    "UTF-32": table().encode("utf-32"),
    "legacy code page": table(head="fréquence densité\n").encode("cp1252"),
    "semicolons, decimal commas": table("{f};{a}", head="sep=;\n").replace(".", ",").encode(),
    "blanks, decimal commas": table().replace(".", ",").encode(),
    "quoted decimal commas": table('"{f}","{a}"').replace(".", ",").encode(),
    "thousands": table('"{f:,}",{a}').encode(),
    "German thousands": table("{f:_};{a}").replace(".", ",").replace("_", ".").encode(),
    "Fortran": table("{f:.6e} {a}").replace("e", "D").encode(),
    "Fortran without a letter": table().replace("e-", "-0").encode(),
    "units in cells": table("{f} Hz,'{a}'").encode(),
    "typeset minus": table().replace("-", "\u2212").encode(),
    "columns swapped": table("{a},{f}", head="asd,Frequency [Hz]\n").encode(),
    "data frame": table("7,{f},{a}", head=",freq,asd\n").encode(),
    "column of remarks": table("{f},{a},fine").encode(),
    "repeated rows": table("{f} {a}\n{f} {a}").encode(),
    "gzip": gzip.compress(table().encode()),
    "bzip2": bz2.compress(table().encode()),
    "xz": lzma.compress(table().encode()),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_table_as_people_save_it(way, tmp_path):
    path = tmp_path / "misnamed.hdf"
    path.write_bytes(SAVED_AS[way])
    assert_is_the_curve(load_noise(run(asd_file=path)))


def test_a_comma_that_could_mean_either_is_named(tmp_path):
    path = tmp_path / "asd.csv"
    path.write_text("19,000;2.1e-23\n22,138;1.5e-23\n")
    with pytest.raises(InputError, match="19,000 could be 19000 or 19"):
        load_noise(run(asd_file=path))


def test_the_column_is_never_guessed(tmp_path):
    path = tmp_path / "two.txt"
    path.write_text(table("{f} {a} {b}", head="# Freq (Hz) H1_asd (1/rtHz) L1_asd (1/rtHz)\n"))
    with pytest.raises(InputError, match=r"--column: 2 \(H1_asd.*3 \(L1_asd"):
        load_noise(run(asd_file=path))
    for column in (1, 4):
        with pytest.raises(InputError, match="has noise in: 2"):
            load_noise(run(asd_file=path, column=column))
    assert_is_the_curve(load_noise(run(asd_file=path, column=2)))
    assert_is_the_curve(load_noise(run(asd_file=path, detector="L1")), scale=4)


def test_a_missing_cell_does_not_shift_its_neighbour_into_place(tmp_path):
    lines = table("{f} {a} {b}").splitlines()
    lines[30] = " ".join(lines[30].split()[::2])
    (tmp_path / "two.txt").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 31"):
        load_noise(run(asd_file=tmp_path / "two.txt", column=2))


@pytest.mark.parametrize("line", [2, 40, len(FREQUENCY) + 1])
@pytest.mark.parametrize("row", ["#DIV/0!,{a}", ",{a}", "{f},N/A", "{f},nan"])
def test_a_spoilt_row_does_not_pass_for_a_comment_title_or_footer(row, line, tmp_path):
    lines = table("{f},{a}", head="f,asd\n").splitlines()
    lines[line - 1] = row.format(f=FREQUENCY[line - 2], a=ASD[line - 2])
    (tmp_path / "asd.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=f"line {line}:"):
        load_noise(run(asd_file=tmp_path / "asd.csv", f_low=10, f_upper=1100))


def test_npy(tmp_path):
    path = tmp_path / "curve.npy"
    np.save(path, np.c_[FREQUENCY, PSD])
    assert_is_the_curve(load_noise(run(psd_file=path)))
    np.save(path, np.c_[FREQUENCY, ASD].astype(np.float32))
    assert_is_the_curve(load_noise(run(asd_file=path)), rtol=2e-7)
    np.save(path, np.c_[FREQUENCY, 100 * PSD].astype(np.float32))
    with pytest.raises(InputError, match="float32"):
        load_noise(run(psd_file=path))
    np.save(path, np.array([{"f": 1}]))
    with pytest.raises(InputError, match="cannot be read as a NumPy array"):
        load_noise(run(psd_file=path))


def lal_series(values, f0):
    import lal

    series = lal.CreateREAL8FrequencySeries("psd", 0, f0, 2.5, lal.SecondUnit, len(values))
    series.data.data = values
    return series


@pytest.mark.parametrize(
    ("name", "root", "encoding"), [("a.xml.gz", "psd", "Text"), ("a.xml", None, "base64")]
)
def test_xml_from_lal(name, root, encoding, tmp_path):
    import lal.series
    from igwn_ligolw import utils

    curves = {"H1": lal_series(PSD, f0=10), "L1": lal_series(3 * FROM_ZERO, f0=0)}
    document = lal.series.make_psd_xmldoc(curves, root_name=root or "other", encoding=encoding)
    path = tmp_path / name
    utils.write_filename(document, str(path))
    assert_is_the_curve(load_noise(run(psd_file=path, detector="H1")))
    assert_is_the_curve(load_noise(run(psd_file=path, detector="l1")), scale=3)
    with pytest.raises(InputError, match="--detector: H1, L1"):
        load_noise(run(psd_file=path))
    with pytest.raises(InputError, match="no curve for --detector V1, among: H1, L1"):
        load_noise(run(psd_file=path, detector="V1"))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="Is it complete"):
        load_noise(run(psd_file=path, detector="H1"))


def test_pycbc_segments_give_their_harmonic_mean(tmp_path):
    path = tmp_path / "psds.hdf"
    with h5py.File(path, "w") as file:
        file.attrs["dynamic_range_factor"] = PYCBC_DYNAMIC_RANGE
        for name, scale in {"H1/psds/0": 1, "H1/psds/1": 3, "L1/psds/0": 1}.items():
            file[name] = (scale * FROM_ZERO * PYCBC_DYNAMIC_RANGE**2).astype(np.float32)
            file[name].attrs["delta_f"] = 2.5
        file["H1/start_time"] = [0, 100]
    assert_is_the_curve(load_noise(run(psd_file=path, detector="H1")), scale=1.5, rtol=2e-7)
    assert_is_the_curve(load_noise(run(psd_file=path, detector="L1")), rtol=2e-7)
    with pytest.raises(InputError, match="--detector: H1, L1"):
        load_noise(run(psd_file=path))


def test_pycbc_series_in_memory_and_saved(tmp_path):
    from pycbc.types import FrequencySeries

    series = FrequencySeries(FROM_ZERO, delta_f=2.5)
    assert_is_the_curve(noise_from(series, run()))
    series.save(str(tmp_path / "psd.hdf"))
    assert_is_the_curve(load_noise(run(psd_file=tmp_path / "psd.hdf")))


def test_gwpy_series_in_memory_and_saved(tmp_path):
    from gwpy.frequencyseries import FrequencySeries

    path = tmp_path / "psd.h5"
    psd = FrequencySeries(PSD, f0=10, df=2.5, unit="1/Hz", name="H1:STRAIN")
    assert_is_the_curve(noise_from(psd, run()))
    assert_is_the_curve(noise_from(psd**0.5, run()))
    psd.write(str(path))
    with h5py.File(path, "a") as file:
        file["H1:STRAIN"].attrs["channel"] = np.void(b"an old pickle, which is never opened")
    assert_is_the_curve(load_noise(run(psd_file=path, detector="H1")))


def test_lal_series_and_arrays():
    for noise in (lal_series(PSD, 10), (FREQUENCY, PSD), np.c_[FREQUENCY, PSD]):
        assert_is_the_curve(noise_from(noise, run()))
    with pytest.raises(InputError, match="Square it"):
        noise_from((FREQUENCY, ASD), run())
    for noise in (PSD, "psd.txt", (FREQUENCY, PSD[1:]), 3):
        with pytest.raises(InputError, match="noise must be"):
            noise_from(noise, run())


@pytest.mark.parametrize(
    "name", ["aLIGOZeroDetHighPower", "aLIGOO3LowT1800545", "Virgo", "flat_unity"]
)
def test_models_are_those_of_pycbc(name):
    from pycbc.psd import from_string

    theirs = from_string(name, 1200, 1.0, 15).numpy()[20:1050]
    curve = load_noise(run(psd_model=name))
    ours = np.interp(np.arange(20, 1050), curve.frequency, curve.psd)
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


def test_an_unknown_model_gets_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean aLIGOZeroDetHighPower"):
        load_noise(run(psd_model="aligozerodethighpower"))


def test_a_missing_package_is_named_and_the_file_is_not_blamed(monkeypatch, tmp_path):
    (tmp_path / "psd.xml").write_text(
        '<LIGO_LW Name="REAL8FrequencySeries"><Time Type="GPS" Name="epoch">1</Time></LIGO_LW>'
    )
    monkeypatch.setitem(sys.modules, "lal", None)
    monkeypatch.setitem(sys.modules, "lalsimulation", None)
    for source in {"psd_model": "KAGRA"}, {"psd_file": tmp_path / "psd.xml"}:
        with pytest.raises(InputError, match=r"Run: pip install lalsuite$"):
            load_noise(run(**source))
    monkeypatch.setitem(sys.modules, "igwn_ligolw.ligolw", None)
    with pytest.raises(InputError, match=r"Run: pip install igwn-ligolw$"):
        load_noise(run(psd_file=tmp_path / "psd.xml"))


def test_the_size_limit_counts_unpacked_bytes(tmp_path):
    path = tmp_path / "asd.txt.gz"
    path.write_bytes(gzip.compress(table(head="#" * 2_000_000 + "\n").encode()))
    with pytest.raises(InputError, match=r"over 1 MB once unpacked.*--max-file-mb"):
        load_noise(run(asd_file=path, max_file_mb=1))
    assert_is_the_curve(load_noise(run(asd_file=path, max_file_mb=3)))

    with h5py.File(tmp_path / "sparse.hdf", "w") as file:
        file.create_dataset("data", (10**11,), float, chunks=(1024,)).attrs["delta_f"] = 1.0
    with pytest.raises(InputError, match="over 500 MB"):
        load_noise(run(psd_file=tmp_path / "sparse.hdf"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"frequency,asd\n", "no rows of two or more numbers"),
        (b"PK\x03\x04 a workbook", "save it as CSV"),
        (b"\x89HDF\r\n\x1a\n cut short", "cannot be read as HDF5"),
        (gzip.compress(table().encode())[:500], "cannot be unpacked"),
        (b"<?xml version='1.0'?><LIGO_LW/>", "no REAL8FrequencySeries"),
        (bytes(range(256)), "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused(content, message, tmp_path):
    (tmp_path / "noise").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_noise(run(asd_file=tmp_path / "noise"))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 5000), st.integers(0, 50), st.binary(max_size=8))
def test_a_damaged_table_is_refused_or_gives_a_sound_curve(tmp_path_factory, at, cut, junk):
    path, whole = tmp_path_factory.getbasetemp() / "damaged.csv", SAVED_AS["csv with titles"]
    path.write_bytes(whole[:at] + junk + whole[at + cut :])
    try:
        curve = load_noise(run(asd_file=path))
    except InputError as error:
        assert path.name in str(error)
    else:
        assert (np.diff(curve.frequency) > 0).all() and (curve.psd > 0).all()
        assert curve.frequency[0] <= 20 and curve.frequency[-1] >= 1050


@pytest.mark.skipif(not CURVES.is_dir(), reason="the measured curves are not beside this clone")
@pytest.mark.parametrize("detector", ["H1", "V1"])
@pytest.mark.parametrize("name", ["H1L1V1_O3_psd.xml.gz", "coinc_base64.xml"])
def test_real_xml_reads_as_lal_reads_it(name, detector):
    import lal.series
    from igwn_ligolw import utils

    handler = lal.series.PSDContentHandler
    document = utils.load_filename(str(CURVES / name), contenthandler=handler)
    theirs = noise_from(lal.series.read_psd_xmldoc(document, root_name=None)[detector], run())
    ours = load_noise(run(psd_file=CURVES / name, detector=detector))
    np.testing.assert_array_equal([ours.frequency, ours.psd], [theirs.frequency, theirs.psd])


def test_points_between_thousands_are_suspected(tmp_path):
    (tmp_path / "psd.txt").write_text("16 1e-44\n500 1e-46\n1.008 2e-46\n2.016 4e-46\n")
    with pytest.raises(InputError, match=r"1\.008, on line 3, separates thousands"):
        load_noise(run(psd_file=tmp_path / "psd.txt"))
