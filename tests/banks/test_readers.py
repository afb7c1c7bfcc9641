"""Other people's bank and signal files read as they come, or are refused by column."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest

from tbank_dask import InputError
from tbank_dask.io.banks.reading.readers import read_bank_file, read_signal_file

SHARED_BANKS = sorted(Path(__file__).parents[3].glob("shared/banks/*"))
OLD_XML = """<?xml version='1.0' encoding='utf-8' ?>
<LIGO_LW><Table Name="sngl_inspiralgroup:sngl_inspiral:table">
<Column Name="sngl_inspiralgroup:sngl_inspiral:process_id" Type="ilwd:char"/>
<Column Name="sngl_inspiralgroup:sngl_inspiral:mass1" Type="real_4"/>
<Column Name="sngl_inspiralgroup:sngl_inspiral:mass2" Type="real_4"/>
<Column Name="sngl_inspiralgroup:sngl_inspiral:chi" Type="real_4"/>
<Stream Name="sngl_inspiralgroup:sngl_inspiral:table" Type="Local" Delimiter=",">
"process:process_id:0",1.25,1.5,0,
"process:process_id:0",3,2,0
</Stream></Table></LIGO_LW>
"""


def read(path):
    return read_bank_file(path, max_mb=10)


def saved(path, **columns):
    with h5py.File(path, "w") as file:
        file.update({"mass1": [9.0, 7.0], "mass2": [8.0, 10.0], **columns})
    return path


def test_spins_and_tides_follow_their_body_when_masses_swap(tmp_path):
    columns = {"spin1z": np.float32([0.5, 0.25]), "spin2z": [-0.1, -0.2], "lambda1": [30, 40]}
    found = read(saved(tmp_path / "b.hdf", **columns, f_final=[0, 99], f_lower=[20, 0])).binaries
    assert found.parameters.tolist() == [[9, 8, 0.5, -0.1], [10, 7, -0.2, 0.25]]
    assert (found.lambda1.tolist(), found.lambda2.tolist()) == ([30, 0], [0, 40])
    assert (found.f_lower.tolist(), found.f_final.tolist()) == ([20, 0], [0, 99])


@pytest.mark.parametrize("dtype", ["S32", h5py.string_dtype()])
def test_models_get_the_names_that_lal_knows(dtype, tmp_path):
    path = saved(tmp_path / "b.hdf", approximant=np.array(["None", "IMRPhenomD_INTERP"], dtype))
    assert read(path).binaries.approximant.tolist() == ["TaylorF2", "IMRPhenomD"]


@pytest.mark.parametrize(
    "header",
    [
        "mass1,mass2,s1z,s2z",
        "m1,m2,chi1,chi2",
        "mass_1,mass_2,chi_1,chi_2",
        "# mass_1 mass_2 spin_1z spin_2z",
        "Mass 1 (Msun),Mass 2 (Msun),Spin 1z,Spin 2z",
        "M1,M2,χ₁,χ₂",
    ],
)
def test_the_usual_titles_of_spins(header, tmp_path):
    (tmp_path / "b.csv").write_text(f"{header}\n9,8,0.9,0.8\n7,6,0.1,0.2\n", encoding="utf-8")
    assert read(tmp_path / "b.csv").binaries.parameters[0].tolist() == [9, 8, 0.9, 0.8]


@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_header_as_numpy_writes_it(delimiter, tmp_path):
    np.savetxt(tmp_path / "b.csv", [[9, 8], [7, 6]], delimiter=delimiter, header="mass1,mass2")
    assert read(tmp_path / "b.csv").mass2.tolist() == [8, 6]


def test_columns_of_unknown_meaning_are_named(tmp_path):
    path = saved(tmp_path / "b.hdf", rank=[1, 2], mchirp=[7, 7], template_hash=[1, 2])
    assert read(path).ignored == ["rank"]
    (tmp_path / "b.csv").write_text("mass1,mass2,eta,rot1,eccentricity\n9,8,0.2,0.9,0\n")
    assert read(tmp_path / "b.csv").ignored == ["rot1"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"num_comps": [6, 1]},
            "template 1 has num_comps 6; it must be a whole number from 0 to 5",
        ),
        ({"num_comps": [1, 1], "reverse_flag": [0, 0.5]}, "template 2 has reverse_flag 0.5"),
        ({"s1y": [0.1, 0.1], "inclination": [90, 0]}, "it must be in radians"),
        ({"chi_p": [0.1, 0.1]}, "chi_p gives"),
        ({"primary_spin": [0.1, 0.1]}, "primary_spin gives a spin whose"),
        ({"a_1": [0.5, 0.5], "spin1z": [0.5, 0.4]}, "a_1 gives a spin that spin1z does not"),
        ({"chi_eff": [0.5, 0]}, "chi_eff gives a value without spin1z or spin2z"),
        ({"lambda_tilde": [300, 0]}, "lambda_tilde gives"),
        ({"dquad_mon1": [3, 0]}, "dquad_mon1 gives a tidal term"),
        ({"phase_order": [4, -1]}, "phase_order gives a post-Newtonian order other than .* in 1"),
        ({"e0": [0.1, 0]}, "e0 gives an eccentricity that tbank does not know"),
        ({"s1z": [0.1, 0], "spin1z": [0.2, 0]}, "s1z and spin1z differ"),
        ({"spin1z": [0, 1.2]}, "template 2 has spin1z 1.2; it must be from -1 to 1"),
        ({"chi2": [np.nan, 0]}, "template 1 has chi2 nan"),
        ({"lambda1": [0, -5]}, "template 2 has lambda1 -5"),
        ({"spin1z": [0.1]}, "of one length"),
        ({"mass1": [1, np.nan]}, "template 2 has masses nan"),
        ({"mass1": [2e31, 2e31]}, "in solar masses"),
        ({"mass2": [0, 1]}, "template 1 has masses 9 and 0"),
        ({"mass1": [1, 2, 3]}, "of one length"),
        ({"mass1": [], "mass2": []}, "no templates"),
        ({"mass1": [b"one", b"two"]}, "cannot be read"),
        ({"approximant": [1, 2]}, "must hold names of models"),
    ],
)
def test_unusable_banks_are_refused(columns, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path / "b.hdf", **columns))


def test_columns_that_only_repeat_the_spins_are_accepted(tmp_path):
    spins = {"spin1z": [0.5, -0.5], "a_1": [0.5, 0.5], "tilt_1": [0, np.pi], "chi_eff": [0.3, -0.2]}
    assert read(saved(tmp_path / "b.hdf", **spins, phase_order=[-1, -1])).ignored == []


def test_a_bank_from_a_spreadsheet(tmp_path):
    path, head = tmp_path / "b.csv", "Mass 1 (Msun);Mass 2 (Msun);Approximant;Spin 1z;Notes\n"
    path.write_text(head + '9,5;8;"IMRPhenomD";0,1;\n7;6,5;None;0;\n', encoding="utf-16")
    found = read(path).binaries
    assert (found.mass2.tolist(), found.spin1z.tolist()) == ([8, 6.5], [0.1, 0])
    assert found.approximant.tolist() == ["IMRPhenomD", "TaylorF2"]
    path.write_text(head + "9,5;8;None;0;\n#REF!;6,5;None;0;\n")
    with pytest.raises(InputError, match="line 3 has '#REF!' for Mass 1"):
        read(path)
    path.write_text("9.5,8\n7,6.5\n")
    with pytest.raises(InputError, match="needs a header"):
        read(path)


def test_a_bank_in_the_style_of_lalapps(tmp_path):
    import igwn_ligolw.lsctables  # noqa: F401  (as PyCBC does; its own tables refuse text ids)

    path = tmp_path / "old.xml.gz"
    path.write_bytes(gzip.compress(OLD_XML.encode()))
    assert (read(path).mass1.tolist(), read(path).mass2.tolist()) == ([1.5, 3], [1.25, 2])
    assert read_signal_file(path, 10).mass1.tolist() == [1.5, 3]
    path.write_text(OLD_XML.replace("3,2,0", "3,2,0.5"))
    with pytest.raises(InputError, match="chi gives"):
        read(path)
    path.write_text(OLD_XML.replace("sngl_inspiral", "sim_inspiral"))
    with pytest.raises(InputError, match="0 sngl_inspiral tables"):
        read(path)


@pytest.mark.parametrize("name", ["signals.hdf", "signals.xml"])
def test_injections_as_pycbc_writes_them(name, tmp_path):
    from pycbc.inject import InjectionSet
    from pycbc.io import FieldArray

    varying = {"mass1": [9.0, 7.0], "mass2": [8.0, 10.0], "spin1z": [0.5, 0.25]}
    samples = FieldArray.from_kwargs(**varying, tc=[1e9, 1e9 + 9], inclination=[0.0, 1.0])
    static = {"approximant": "IMRPhenomD", "f_lower": 18.0, "spin2z": -0.125}
    InjectionSet.write(str(tmp_path / name), samples, samples.fieldnames, static, cmd="")
    file = read_signal_file(tmp_path / name, 10)
    assert file.binaries.parameters.tolist() == [[9, 8, 0.5, -0.125], [10, 7, -0.125, 0.25]]
    assert set(file.binaries.approximant) == {"IMRPhenomD"}
    assert (file.f_lower, file.inclined, file.ignored) == ([18], True, [])


@pytest.mark.parametrize("path", SHARED_BANKS, ids=lambda path: path.name)
def test_public_banks(path):
    found = read(path).binaries
    with h5py.File(path) as file:
        mass1, mass2, spin1, spin2 = (
            file[f"{n}"][:] for n in ("mass1", "mass2", "spin1z", "spin2z")
        )
    assert (found.mass1 >= found.mass2).all()
    ours = found.mass1 * found.spin1z + found.mass2 * found.spin2z
    np.testing.assert_allclose(ours, mass1 * spin1 + mass2 * spin2, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("mass1,mass2\n9.5ish,8\n7,6\n5,4\n", 2),
        ("mass1,mass2\n9,8\n7,6\n5,4ish\n", 4),
    ],
)
def test_a_spoilt_row_at_either_end_is_not_dropped(text, line, tmp_path):
    (tmp_path / "b.csv").write_text(text)
    with pytest.raises(InputError, match=f"line {line} has numbers"):
        read(tmp_path / "b.csv")


def test_a_title_above_a_header_in_a_comment_and_numbers_in_a_note(tmp_path):
    (tmp_path / "b.csv").write_text("Our bank\n# mass1,mass2\n9,8\n7,6\n")
    assert read(tmp_path / "b.csv").mass2.tolist() == [8, 6]
    rows = '9,8,"run 1 of 2",IMRPhenomD\n7,6,,None\n5,4,,None\n'
    (tmp_path / "b.csv").write_text(f"mass1,mass2,note,approximant\n{rows}")
    assert read(tmp_path / "b.csv").binaries.approximant[0] == "IMRPhenomD"
