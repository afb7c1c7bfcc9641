"""Frames, layouts and spreadsheet habits of the bank and signal files that people have."""

import h5py
import numpy as np
import pytest

from tbank_dask import InputError
from tbank_dask.io.banks.reading.readers import read_signal_file

SOURCE_TITLES = [
    *("mass{} (source)", "mass{}_source", "mass_{}_source", "srcmass{}", "m{}_src", "M{}Source"),
    *("Source mass {} (Msun)", "mass{} [source frame]", "m{} (Msun; source-frame)"),
    *("mass{}_source_frame", "mass{} (rest frame)", "m{} (M☉) (source)", "m{}_source_msun"),
]


@pytest.fixture
def text(tmp_path):
    def read(content):
        (tmp_path / "s.csv").write_text(content, encoding="utf-8")
        return read_signal_file(tmp_path / "s.csv", 10)

    return read


@pytest.fixture
def hdf5(tmp_path):
    def read(datasets, static=None, group="/"):
        with h5py.File(tmp_path / "s.hdf", "w") as file:
            file.require_group(group).update(datasets)
            if static:
                file[group].attrs.update(static, static_args=list(static))
        return read_signal_file(tmp_path / "s.hdf", 10)

    return read


@pytest.mark.parametrize("title", SOURCE_TITLES)
def test_source_frame_masses_are_redshifted_or_refused(title, text):
    header = f"{title.format(1)},{title.format(2)}"
    file = text(f"{header},z\n32,31,1.0\n8,10,0.5\n")
    assert (file.mass1.tolist(), file.mass2.tolist(), file.ignored) == ([64, 15], [62, 12], [])
    with pytest.raises(InputError, match=r"source-frame masses.*Add a column titled redshift"):
        text(f"{header},distance\n32,31,400\n")
    both = text(f"{header},redshift,mass1 (detector),mass2 (redshifted)\n32,31,1,60,50\n")
    assert (both.mass1.tolist(), both.mass2.tolist(), both.ignored) == ([60], [50], [])


def test_the_frame_in_a_row_of_units_or_in_hdf5(text, hdf5):
    assert text("mass1,mass2,z\nsource,source,\n32,31,1\n").mass2.tolist() == [62]
    assert hdf5({"srcmass1": [9.0], "srcmass2": [8.0]}, {"redshift": 0.5}).mass2.tolist() == [12]


def test_a_redshift_beside_plain_masses_is_named_and_not_applied(text):
    file = text("mass1,mass2,redshift\n32,31,1\n")
    assert (file.mass1.tolist(), file.ignored) == ([32], ["redshift"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("mass1 (source),mass2,z\n32,31,1\n", "both masses in one frame"),
        ("m1_src,m2_src,z\n32,31,1\n32,31,-0.5\n", "signal 2 has redshift -0.5"),
        ("m1_src,m2_src,z\n32,31,1\n32,31,1\n32,31,\n", "line 4 has nothing for z"),
    ],
)
def test_frames_that_cannot_be_settled(content, message, text):
    with pytest.raises(InputError, match=message):
        text(content)


@pytest.mark.parametrize("group", ["/", "injections", "H1/injections"])
def test_static_masses_stand_for_every_injection(group, hdf5):
    static, times = {"mass1": 32.0, "mass2": 31.0}, {"tc": [1.0, 2.0, 3.0]}
    scan = hdf5({**times, "spin1z": [-0.2, 0, 0.2]}, static, group).binaries
    assert scan.parameters.tolist() == [[32, 31, spin, 0] for spin in (-0.2, 0, 0.2)]
    assert hdf5(times, static, group).mass1.tolist() == [32] * 3
    assert hdf5({}, static, group).mass1.tolist() == [32]


def test_a_table_in_a_group_or_a_compound_dataset(hdf5):
    columns = {"injections/mass1": [9.0, 7.0], "injections/mass2": [8.0, 6.0]}
    assert hdf5({**columns, "psds/H1": [1.0]}).mass2.tolist() == [8, 6]
    records = np.rec.fromarrays([[9.0, 7.0], [8.0, 6.0], [1, 2]], names="mass_1,mass_2,rank")
    file = hdf5({"events": records})
    assert (file.mass2.tolist(), file.ignored) == ([8, 6], ["rank"])
    with pytest.raises(InputError, match="masses in 2 places, such as events, injections"):
        hdf5({**columns, "events": records})


def test_the_order_of_an_absent_term_changes_nothing(text):
    file = text("mass1,mass2,spin_order,tidal_order,eccentricity_order\n9,8,0,0,-1\n")
    assert (file.mass1.tolist(), file.ignored) == ([9], [])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,about 50.5,40,0.1,20", "line 3 has 'about 50.5' for mass1"),
        ("a,50,40,0.1?,20", r"line 3 has '0.1\?' for s1z"),
        ("a,50,40,0.1,~30", "line 3 has '~30' for f_lower"),
        ("a,50,40,0.1,#REF!", "line 3 has '#REF!' for f_lower"),
        ("a,50,,0.1,20", "line 3 has nothing for mass2"),
        ("a,50,5,40,0.1,20", "line 3 has 6 cells where the others have 5: 'a,50,5,40"),
    ],
)
def test_a_cell_that_is_no_number_is_quoted(row, message, text):
    with pytest.raises(InputError, match=message):
        text(f"name,mass1,mass2,s1z,f_lower\nb,9,8,0,20\n{row}\nc,7,6,0,20\n")


def test_a_start_may_be_left_unset(text):
    file = text("mass1,mass2,f_lower\n9,8,20\n9,8,21\n9,8,22\n7,6,\n5,4,n/a\n")
    assert file.binaries.f_lower.tolist() == [20, 21, 22, 0, 0]


@pytest.mark.parametrize("separator", ",; \t")
@pytest.mark.parametrize(
    "footer",
    ["Total,16,14", "TOTAL:,16,14", "Grand Total,16,14", "Summe,16,14", "Sum,16,14\nCount,2,2"],
)
def test_sums_under_a_table_are_no_signals(footer, separator, text):
    content = f"name,mass1,mass2\na,9,8\nb,7,6\n{footer}\n"
    assert text(content.replace(",", separator)).mass1.tolist() == [9, 7]


@pytest.mark.parametrize("footer", ["Total,14", "Mean,7", "Total,16,14", "16,14,Total"])
def test_sums_under_a_table_without_names(footer, text):
    assert text(f"mass1,mass2\n9,8\n7,6\n{footer}\n").mass1.tolist() == [9, 7]


@pytest.mark.parametrize("rest", ["Average,8,7", "Max,9,8\nTotal,16,14", "Subtotal,16,14\nc,5,4"])
def test_a_row_that_may_be_a_summary_is_refused(rest, text):
    with pytest.raises(InputError, match=f"line 4 is titled '{rest.partition(',')[0]}'"):
        text(f"name,mass1,mass2\na,9,8\nb,7,6\n{rest}\n")


def test_names_that_only_look_like_summaries(text):
    assert len(text("name,mass1,mass2\nmedian,9,8\nb,7,6\ntotal mass test,5,4\n").mass1) == 3
    assert len(text("name,mass1,mass2\nmin,7,6\nmax,9,8\n").mass1) == 2
