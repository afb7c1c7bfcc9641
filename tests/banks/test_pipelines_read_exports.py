"""The real PyCBC and sbank use our exports, and we judge their banks as they do."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from tbank_dask import Settings, build, export, verify
from tbank_dask.io.banks.reading.readers import read_bank_file

MODEL = "aLIGOZeroDetHighPower"
RUN = Settings(
    psd_model=MODEL, min_mass=8, max_mass=12, f_low=30, f_upper=512, cutoff="isco", signals=200
)

# pycbc_geom_nonspinbank maps any region with five million random binaries, which takes 5 GB and
# half a minute. This runs the real program with fewer, which is plenty for so small a region.
FEWER_BINARIES = """
import runpy, sys
from pycbc import tmpltbank
estimate = tmpltbank.estimate_mass_range
tmpltbank.estimate_mass_range = lambda n, *args, **kwargs: estimate(n // 100, *args, **kwargs)
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.fixture(scope="module")
def bank():
    return build(RUN)


def run(folder, command, through=()):
    program, *arguments = command.split()
    done = subprocess.run(
        [*through, Path(sys.executable).with_name(program), *arguments],
        cwd=folder,
        env={**os.environ, "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def banksim(folder, bank_file, signals):
    """Fitting factors at 1024 Hz. Fine bins keep its ends of waveforms close to the true ISCO."""
    from pycbc.tmpltbank.bank_output_utils import output_sngl_inspiral_table

    rows = [(*masses, 0, 0) for masses in zip(signals.mass1, signals.mass2, strict=True)]
    output_sngl_inspiral_table(str(folder / "signals.xml"), rows)
    run(
        folder,
        f"pycbc_banksim --template-file {bank_file} --signal-file signals.xml --match-file ff.txt "
        "--template-approximant TaylorF2 --signal-approximant TaylorF2 "
        "--template-start-frequency 30 --signal-start-frequency 30 "
        "--filter-low-frequency-cutoff 30 --filter-sample-rate 1024 --filter-signal-length 32 "
        f"--psd-model {MODEL}",
    )
    return np.loadtxt(folder / "ff.txt", usecols=0)


@pytest.mark.parametrize("name", ["bank.hdf", "bank.xml.gz"])
def test_pycbc_generates_the_waveforms(bank, name, tmp_path):
    from pycbc.pnutils import f_SchwarzISCO, mass1_mass2_to_tau0_tau3
    from pycbc.waveform import FilterBank, TemplateBank

    (path,) = export(bank, tmp_path / name)
    table = TemplateBank(str(path)).table
    np.testing.assert_allclose(table.mass1, bank.templates.mass1, rtol=1e-7)
    assert (table.mass1 >= table.mass2).all() and (table.f_lower == 30).all()
    approximant = "TaylorF2" if ".xml" in name else None
    filters = FilterBank(str(path), 4097, 0.125, np.complex64, approximant=approximant)
    for index in (0, len(bank) - 1):
        waveform, row = filters[index], table[index]
        band = waveform.sample_frequencies.numpy()[waveform.numpy() != 0][[0, -1]]
        np.testing.assert_allclose(band, [30, f_SchwarzISCO(row.mass1 + row.mass2)], atol=0.126)
        assert row.template_duration == pytest.approx(waveform.chirp_length, rel=1e-4)
    if ".xml" in name:
        chirp_times = mass1_mass2_to_tau0_tau3(table.mass1, table.mass2, 30)
        np.testing.assert_allclose([table["tau0"], table["tau3"]], chirp_times, rtol=1e-5)


def test_xml_has_every_column_and_ids_that_are_unique_across_parts(bank, tmp_path):
    from igwn_ligolw import lsctables, utils

    ids = []
    for path in export(bank, tmp_path / "bank.xml", split=3):
        document = utils.load_filename(str(path))
        for kind in (lsctables.ProcessTable, lsctables.ProcessParamsTable):
            assert set(kind.get_table(document).columnnamesreal) == set(kind.validcolumns)
        table = lsctables.SnglInspiralTable.get_table(document)
        assert set(table.columnnamesreal) == set(table.validcolumns)
        ids += [(row.event_id, row.Gamma0) for row in table]
    assert sorted(ids) == [(number, number) for number in range(len(bank))]


def test_the_hash_is_the_one_pycbc_computes(bank, tmp_path):
    from pycbc.waveform import TemplateBank

    (path,) = export(bank, tmp_path / "bank.hdf")
    with h5py.File(path, "a") as file:
        ours = file["template_hash"][:]
        del file["template_hash"], file.attrs["parameters"]
    np.testing.assert_array_equal(ours, TemplateBank(str(path)).table.template_hash)


def test_pycbc_splits_an_export(bank, tmp_path):
    export(bank, tmp_path / "bank.hdf")
    run(tmp_path, "pycbc_hdf5_splitbank --bank-file bank.hdf --output-filenames a.hdf b.hdf")
    parts = [read_bank_file(tmp_path / name, 10).mass1 for name in ("a.hdf", "b.hdf")]
    np.testing.assert_array_equal(np.concatenate(parts), bank.templates.mass1)


def test_banksim_finds_what_verify_finds_in_an_export(bank, tmp_path):
    (path,) = export(bank, tmp_path / "bank.hdf")
    verdict = verify(path, replace(RUN, signals=12), sample_rate=1024)
    signals = next(iter(verdict.populations.values()))
    np.testing.assert_allclose(signals.match, banksim(tmp_path, path, signals), atol=1e-3)


def test_verify_agrees_with_banksim_on_a_bank_by_pycbc(tmp_path):
    run(
        tmp_path,
        "pycbc_geom_nonspinbank --pn-order threePointFivePN --f-low 30 --f-upper 512 --delta-f 0.5 "
        "--min-match 0.97 --min-mass1 10 --max-mass1 12 --min-mass2 10 --max-mass2 12 "
        f"--psd-model {MODEL} --output-file pycbc.hdf",
        through=[sys.executable, "-c", FEWER_BINARIES],
    )
    with pytest.warns(UserWarning, match="Taken from the bank file.*--min-mass1 10"):
        verdict = verify(tmp_path / "pycbc.hdf", cutoff="isco", signals=12, sample_rate=1024)
    signals = next(iter(verdict.populations.values()))
    np.testing.assert_allclose(signals.match, banksim(tmp_path, "pycbc.hdf", signals), atol=1e-3)


def test_verify_finds_the_hole_that_a_deleted_template_leaves(bank, tmp_path):
    (path,) = export(bank, tmp_path / "bank.hdf")
    assert verify(path, RUN).passed
    gone = len(bank) // 2
    with h5py.File(path, "a") as file:
        for name in list(file):
            file[name] = np.delete(file.pop(name)[:], gone)
    holes = verify(path, replace(RUN, signals=1)).holes
    assert holes.worst < RUN.min_match
    at = holes.match.argmin()
    point = dict.fromkeys(["min_mass1", "max_mass1"], holes.mass1[at])
    point |= dict.fromkeys(["min_mass2", "max_mass2"], holes.mass2[at])
    assert verify(bank, signals=1, **point).passed


@pytest.mark.parametrize("suffix", [".hdf", ".xml"])
def test_sbank_grows_an_export_and_its_bank_can_be_verified(bank, suffix, tmp_path):
    export(bank, tmp_path / f"seed{suffix}")
    said = run(
        tmp_path,
        f"sbank --bank-seed seed{suffix} --output-filename more{suffix} --approximant TaylorF2 "
        "--mass1-min 14 --mass1-max 15 --spin1-min 0 --spin1-max 0 --aligned-spin --flow 30 "
        f"--noise-model {MODEL} --match-min 0.97 --convergence-threshold 5 --verbose "
        "--instrument H1",
    )
    assert f"seed with {len(bank)} precomputed templates" in said
    verdict = verify(tmp_path / f"more{suffix}", replace(RUN, min_mass=14, max_mass=15))
    assert f"final bank size: {len(bank) + verdict.templates}\n" in said
    assert verdict.populations["masses"].match.max() > 0.99
