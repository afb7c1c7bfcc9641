"""`template_duration` is what PyCBC would compute for the exported model."""

import h5py
import lalsimulation
import numpy as np
import pytest
from pycbc.pnutils import f_SchwarzISCO
from stored_banks import spinning_bank, with_kept_templates

from tbank_dask import export
from tbank_dask.io.banks.writing.export import format_notes
from tbank_dask.physics.binaries.durations import TABULATED, template_durations
from tbank_dask.physics.binaries.table import Binaries

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROWS = np.array(
    [
        [1.4, 1.3, 0.05, -0.02, 20],
        [20, 1.2, 0.99, 0, 25],
        [30, 25, -0.5, 0.7, 18],
        [155, 15.7, -0.998, 0.3, 10],
    ]
)


def ours(rows, model):
    binaries = Binaries.from_parameters(rows[:, :4])
    return template_durations(binaries, rows[:, 4], np.broadcast_to(model, len(rows)))


def pycbcs(rows, model):
    from pycbc.waveform import get_waveform_filter_length_in_time as length

    names = "mass1", "mass2", "spin1z", "spin2z", "f_lower"
    return np.array([length(model, **dict(zip(names, row, strict=True))) for row in rows], float)


def random_rows(count, heaviest):
    rng = np.random.default_rng(0)
    masses = np.sort(np.exp(rng.uniform(np.log(0.2), np.log(heaviest), (count, 2))))[:, ::-1]
    spins = rng.uniform(-1.2, 1.2, (count, 2)).clip(-1, 1)
    return np.column_stack([masses, spins, rng.uniform(10, 40, count)])


@pytest.fixture
def data_files(tmp_path, monkeypatch):
    """Stand-ins for LAL's tables, which no package has. Each tells its arguments apart."""
    for name in ("SEOBNRv2ChirpTimeSS.dat", "SEOBNRv4ROM_v3.0.hdf5", "SEOBNRv5ROM_v1.0.hdf5"):
        (tmp_path / name).touch()
    monkeypatch.setenv("LAL_DATA_PATH", str(tmp_path))
    names = "v2ChirpTimeSingleSpin", "v4ROMTimeOfFrequency", "v5ROMTimeOfFrequency"
    for offset, name in enumerate(names, 1):

        def time(*given, offset=offset):
            return sum((at + offset) * np.log(2 + value) for at, value in enumerate(given))

        monkeypatch.setattr(lalsimulation, f"SimIMRSEOBNR{name}", time)


def test_every_model_of_lals_that_pycbc_has_an_estimate_for(data_files):
    from pycbc.waveform.waveform import _filter_time_lengths

    pycbcs_own = ("TaylorF2NL", "SpinTaylorF2_SWAPPER")  # no export names these
    models = [name for name in _filter_time_lengths if not name.startswith(pycbcs_own)]
    assert {"SPAtmplt", "IMRPhenomD", "IMRPhenomXHM", *TABULATED} < set(models)
    for model in models:
        np.testing.assert_allclose(ours(ROWS, model), pycbcs(ROWS, model), rtol=1e-9, err_msg=model)


@pytest.mark.parametrize("model", ["IMRPhenomXAS", "TaylorF2Ecc", "SEOBNRv4_ROM", "EOBNRv2_ROM"])
def test_phenom_d_stands_in_where_pycbc_has_no_estimate_or_no_data(model, monkeypatch):
    monkeypatch.delenv("LAL_DATA_PATH", raising=False)
    np.testing.assert_allclose(ours(ROWS, model), pycbcs(ROWS, "IMRPhenomD"), rtol=1e-9)
    notes = " ".join(format_notes(spinning_bank(), "b.hdf", approximant=model))
    assert ("template_duration is IMRPhenomD's" in notes) == ("ROM" in model)


def test_phenom_d_stands_in_beyond_a_table(data_files, monkeypatch):
    def refuse(*_):
        raise RuntimeError("Input domain error")

    monkeypatch.setattr(lalsimulation, "SimIMRSEOBNRv4ROMTimeOfFrequency", refuse)
    np.testing.assert_allclose(ours(ROWS, "SEOBNRv4_ROM"), pycbcs(ROWS, "IMRPhenomD"), rtol=1e-9)


@pytest.mark.parametrize("model", ["IMRPhenomD", "TaylorF2"])
def test_a_duration_is_positive_where_pycbcs_is_not(model):
    rows = random_rows(600, 1000)
    found, theirs = ours(rows, model), pycbcs(rows, model)
    assert (theirs <= 0).sum() > 10 and np.isfinite(found).all() and (found > 0).all()
    np.testing.assert_allclose(found[theirs > 0], theirs[theirs > 0], rtol=1e-7)


def test_a_large_bank_is_interpolated_closely_with_few_calls(monkeypatch):
    rows, calls, real = random_rows(100_000, 19), [], lalsimulation.SimIMRPhenomDChirpTime
    monkeypatch.setattr(
        lalsimulation, "SimIMRPhenomDChirpTime", lambda *row: calls.append(row) or real(*row)
    )
    found = ours(rows, "IMRPhenomD")
    assert len(calls) < 0.1 * len(rows)
    hardest = np.argsort(rows[:, :2].sum(axis=1) * rows[:, 4])[-1500:]
    tried = np.r_[hardest, :500]
    np.testing.assert_allclose(found[tried], pycbcs(rows[tried], "IMRPhenomD"), rtol=1e-4)


def test_an_export_gives_each_template_the_duration_of_its_own_model_and_start(tmp_path):
    bank = with_kept_templates(spinning_bank(approximant="IMRPhenomD"))
    with h5py.File(export(bank, tmp_path / "b.hdf")[0]) as file:
        rows = np.column_stack([file[n] for n in ("mass1", "mass2", "spin1z", "spin2z", "f_lower")])
        models, found = file["approximant"][:], file["template_duration"][:]
    for model in ("TaylorF2", "IMRPhenomD"):
        own = models == model.encode()
        assert own.sum() == 25
        expected, ends = pycbcs(rows[own], model), np.c_[rows[own, :4], np.full(25, 100.0)]
        if model == "TaylorF2":  # these end at 100 Hz
            early = f_SchwarzISCO(ends[:, :2].sum(axis=1)) > 101
            expected -= early * pycbcs(ends, model).clip(0)
        np.testing.assert_allclose(found[own], expected, rtol=1e-9)


def test_an_early_end_shortens_a_template_as_in_pycbcs_cuts(tmp_path):
    from pycbc.tmpltbank.bank_conversions import get_bank_property

    model = "IMRPhenomD"
    bank = spinning_bank(9, min_mass=1, max_mass=2, f_low=15, f_upper=32, approximant=model)
    with h5py.File(export(bank, tmp_path / "b.hdf")[0]) as file:
        columns = {name: file[name][:] for name in file}
    found, columns["approximant"] = columns.pop("template_duration"), np.full(9, model)
    theirs = get_bank_property("template_duration", columns, np.arange(9))
    np.testing.assert_allclose(found, theirs, rtol=1e-4)
