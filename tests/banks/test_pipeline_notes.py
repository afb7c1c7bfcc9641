"""What we say that a pipeline cannot take is what the installed PyCBC cannot take."""

from dataclasses import replace

import numpy as np
import pytest
from stored_banks import made_up_bank, spinning_bank

from tbank_dask import export
from tbank_dask.cli.main import main
from tbank_dask.io.banks.writing.export import export_bank, format_notes
from tbank_dask.io.banks.writing.pipelines import COMPRESS, LIVE, PYCBC_LENGTHS, refusing
from tbank_dask.physics.models.names import lal_models
from tbank_dask.physics.models.own import OwnModel


def bank_of(model, **columns):
    bank = spinning_bank(2, approximant=model, max_mass=12, max_bh_spin_mag=0)
    return replace(bank, templates=bank.templates.with_columns(**columns))


def pipeline_notes(bank, approximant=None):
    notes = format_notes(bank, "b.hdf", approximant=approximant)
    return [note for note in notes if "SGNL" in note]


def test_the_table_is_pycbcs():
    from pycbc.waveform.waveform import _filter_time_lengths

    assert _filter_time_lengths.keys() & lal_models() == PYCBC_LENGTHS


@pytest.mark.parametrize(
    "model",
    [
        "IMRPhenomD",
        "IMRPhenomXAS",
        "TaylorF2",
        "TaylorF2Ecc",
        "SPAtmplt",
        "PreTaylorF2",
        "TaylorT4",
    ],
)
def test_pycbc_stops_where_we_say_that_it_will(model, tmp_path):
    from pycbc.waveform import FilterBank, LiveFilterBank

    (path,) = export_bank(bank_of("IMRPhenomD"), tmp_path / "b.hdf", approximant=model)
    assert abs(FilterBank(str(path), 8193, 1 / 8, np.complex64)[0]).max() > 0
    steps = {
        # pycbc_compress_bank doubles each template's length, to compare it with its segment's.
        COMPRESS: lambda: 2 * FilterBank(str(path), 8193, 1 / 8, np.complex128)[0].chirp_length,
        LIVE: lambda: LiveFilterBank(str(path), 2048, 4)[0],
    }
    stopped = []
    for pipeline, step in steps.items():
        try:
            step()
        except (TypeError, RuntimeError):
            stopped.append(pipeline)
    assert stopped == [each for each in refusing(model) if each != "SGNL"]


def test_live_stops_at_templates_that_differ_only_in_tides(tmp_path):
    from pycbc.waveform import LiveFilterBank

    bank = bank_of("TaylorF2", mass1=9.0, mass2=1.4, lambda2=np.array([0, 500.0]))
    with pytest.warns(UserWarning, match="PyCBC Live tells templates apart.* 1 of these"):
        (path,) = export(bank, tmp_path / "b.hdf")
    with pytest.raises(AssertionError):
        LiveFilterBank(str(path), 2048, 4)


def test_only_a_chosen_model_has_a_note():
    assert pipeline_notes(spinning_bank(approximant="IMRPhenomXAS")) == [
        "pycbc_compress_bank, PyCBC Live and SGNL cannot take IMRPhenomXAS, and pycbc_inspiral "
        "gives its triggers no duration. For a bank that all take, build with --approximant "
        "IMRPhenomD."
    ]
    assert pipeline_notes(spinning_bank(), "IMRPhenomXAS") != []
    eccentric = spinning_bank(2, max_eccentricity=0.1)
    eccentric = replace(eccentric, templates=eccentric.templates.with_columns(eccentricity=0.1))
    for default in (spinning_bank(), made_up_bank(), eccentric):
        assert pipeline_notes(default) == []


@pytest.mark.parametrize(
    ("model", "columns", "said"),
    [
        ("TaylorF2Ecc", {"eccentricity": 0.1}, "Filter with pycbc_inspiral"),
        ("IMRPhenomXAS_NRTidalv3", {"lambda2": 1.0}, "TaylorF2 or IMRPhenomD_NRTidal."),
        ("IMRPhenomD_NRTidal", {"lambda2": 1.0}, "It has no tides"),
        ("TaylorF2", {"lambda2": 1.0}, "SGNL cannot take lambda1 and lambda2"),
        ("IMRPhenomD", {"approximant": np.array(["SPAtmplt", ""])}, "--do-not-compress SPAtmplt"),
        ("IMRPhenomD", {"approximant": np.array(["IMRPhenomXAS", ""])}, "take IMRPhenomXAS,"),
    ],
)
def test_the_remedy_keeps_the_banks_physics(model, columns, said):
    (note,) = pipeline_notes(bank_of(model, **columns))
    assert said in note


def test_a_model_of_ones_own_needs_a_plug_in():
    (note,) = pipeline_notes(spinning_bank(own_model=OwnModel("Dipole", None)))
    assert note.startswith("pycbc_inspiral, pycbc_compress_bank, PyCBC Live and SGNL cannot take")
    assert "plug-in" in note


@pytest.mark.parametrize(("more", "times"), [("", 0), ("--export b.hdf", 1)])
def test_build_says_it_only_with_an_export(more, times, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = "--psd-model aLIGO --min-mass 60 --max-mass 62 --max-bh-spin-mag 0.05 --signals 20"
    run += " --approximant IMRPhenomXAS --f-low 25 --f-upper 512 --workers 1"
    assert main(f"build {run} -o b.zarr {more}".split()) == 0
    assert capsys.readouterr().out.count("cannot take IMRPhenomXAS") == times


def test_an_early_warning_bank_of_pycbcs_has_no_note(tmp_path, recwarn):
    from pycbc.waveform import LiveFilterBank

    rows = "mass1,mass2,f_lower,f_final,approximant\n1.4,1.4,27,29,PreTaylorF2\n"
    (tmp_path / "in.csv").write_text(rows)
    recwarn.clear()
    (path,) = export(tmp_path / "in.csv", tmp_path / "out.hdf")
    assert not recwarn
    bank = LiveFilterBank(str(path), 128, 4)
    exported, template = bank.table.template_duration[0], bank[0]
    assert exported == pytest.approx(template.chirp_length - template.time_offset)


def test_two_starts_of_one_binary_are_sent_to_the_offline_workflow_as_hdf5(tmp_path):
    from pycbc.waveform import TemplateBank

    rows = "mass1,mass2,f_lower,approximant\n9,7,30,IMRPhenomD\n9,7,40,IMRPhenomD\n"
    (source := tmp_path / "in.csv").write_text(rows)
    with pytest.warns(UserWarning) as notes:
        xml, hdf5 = (export(source, tmp_path / name)[0] for name in ("out.xml", "out.hdf"))
    said = " ".join(str(each.message) for each in notes)
    assert said.count("Give it an HDF5 export") == 1 and "search offline" not in said
    # As pycbc_coinc_bank2hdf loads each format.
    with pytest.raises(RuntimeError, match="hashes clash"):
        TemplateBank(str(xml), parameters=["mass1", "mass2", "spin1z", "spin2z", "alpha6"])
    assert len(set(TemplateBank(str(hdf5)).table.template_hash)) == 2
