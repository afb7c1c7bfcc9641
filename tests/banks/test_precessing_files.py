"""Precessing banks in files: ours as the searches read them, and others' as we do."""

from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from precessing import BAND, SPINS, binaries, built, little_effort, made_up  # noqa: F401
from stored_banks import assert_same_arrays
from test_searches import loudest, run_in_turn

from tbank_dask import InputError, export, open_bank
from tbank_dask.io.banks.columns import distinct_hashes
from tbank_dask.io.store.versions import Store
from tbank_dask.run.inputs.bank_under_check import load_check

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("little_effort"),
]

PARAMETERS = ("mass1", "mass2", *SPINS, "inclination", "coa_phase")


def as_checked(path, **given):
    """The kind and the templates that `verify` would judge."""
    checked = load_check(path, BAND | given, signal_file=binaries(2).columns)
    return checked.filters[0], checked.templates


@pytest.mark.parametrize("kind", ["harmonics", "sky-max", "plus"])
def test_the_store_gives_back_templates_signals_and_verdict(kind, tmp_path):
    bank = made_up(kind)
    Store(tmp_path).add(bank)
    read = open_bank(tmp_path)
    assert_same_arrays(bank, read)
    assert read.settings == bank.settings
    assert read.summary() == bank.summary() | {"version": 1}
    assert '"format_version": 4' in (tmp_path / "zarr.json").read_text()


@pytest.mark.parametrize(
    ("kind", "suffix"),
    [(kind, suffix) for kind in ("sky-max", "plus") for suffix in ("hdf", "xml", "csv")]
    + [("harmonics", "hdf"), ("harmonics", "csv")],
)
def test_an_export_is_read_back_as_the_same_kind_of_bank(kind, suffix, tmp_path):
    bank = made_up(kind)
    (path,) = export(bank, tmp_path / f"bank.{suffix}")
    (again,) = export(path, tmp_path / "again.hdf")
    for each in path, again:
        found, templates = as_checked(each)
        assert found == kind
        for name in (*PARAMETERS, "num_comps", "reverse_flag"):
            np.testing.assert_allclose(templates.column(name), bank.templates.column(name), 1e-6)


@pytest.mark.parametrize("suffix", ["hdf", "xml"])
def test_pycbc_makes_the_filters_that_were_checked(suffix, tmp_path):
    """The templates start late, so their spins hold only if the file says where they are given."""
    from pycbc.waveform import FilterBankSkyMax, get_fd_waveform

    bank = made_up("sky-max", max_duration=0.3 if suffix == "hdf" else None)
    (path,) = export(bank, tmp_path / f"bank.{suffix}")
    row = {name: bank.templates.column(name)[3] for name in PARAMETERS}
    start = bank.templates.f_lower[3]
    assert (start > 30) == (suffix == "hdf")
    theirs = FilterBankSkyMax(str(path), 2049, 0.25, np.complex64, approximant="IMRPhenomXP",
                              low_frequency_cutoff=start)[3]  # fmt: skip
    meant = get_fd_waveform(approximant="IMRPhenomXP", delta_f=0.25, f_lower=start, f_ref=30, **row)
    for one, other in zip(theirs, meant, strict=True):
        one, other = (each.numpy()[:2000].astype(complex) for each in (one, other))
        assert abs(np.vdot(one, other)) / np.linalg.norm(one) / np.linalg.norm(other) > 0.9999


def test_the_harmonic_search_s_file(tmp_path):
    bank = made_up("harmonics", max_harmonics=5, max_duration=0.3)
    still = dict.fromkeys(SPINS[3:], 0.0)
    still |= {name: bank.templates.column(name) * (np.arange(12) > 0) for name in SPINS[:2]}
    bank = replace(bank, templates=bank.templates.with_columns(**still))
    with pytest.warns(UserWarning) as notes:
        (path,) = export(bank, tmp_path / "bank.hdf")
    said = " ".join(str(each.message) for each in notes)
    for words in "no release", "--low-frequency-cutoff 30", "4 of the templates have over 3":
        assert words in said
    assert "starts all at its cutoff" in said and "--enable-bank-start-frequency" not in said
    angles = "latitude", "longitude", "polarization", "inclination", "orbital_phase"
    needed = {*SPINS, *angles, "mass1", "mass2", "f_lower", "template_duration"}
    with h5py.File(path) as file:
        assert needed | {"num_comps", "reverse_flag"} <= set(file.attrs["parameters"]) == set(file)
        assert file["num_comps"].dtype.kind == file["reverse_flag"].dtype.kind == "i"
        sizes = np.linalg.norm([file[name][:].astype(np.float32) for name in SPINS[3:]], axis=0)
        assert ((sizes > 0) & (sizes < 1e-4)).all()
        assert 0 < file["spin1x"][0] < 1e-4  # the search needs a tilt, which this one lacked
    with pytest.raises(InputError, match="XML has no columns for num_comps"):
        export(bank, tmp_path / "bank.xml")


def test_hashes_are_pycbc_s_and_tell_any_two_templates_apart():
    from pycbc.waveform.bank import tuple_to_hash

    rows = made_up("harmonics").templates[[0] * 5]
    first = np.arange(5) == 0
    rows = rows.with_columns(
        template_id=np.arange(5),
        **{name: np.where(first, 0, rows.column(name)) for name in SPINS if name[-1] != "z"},
        num_comps=np.array([1, 1, 2, 1, 1]),
        reverse_flag=np.array([0, 0, 0, 1, 0]),
        coa_phase=np.array([0, 0, 0, 0, 1.0]),
    )
    hashes = distinct_hashes(rows)
    assert len(set(hashes)) == 5
    assert hashes[0] == tuple_to_hash(tuple(rows.parameters[0]))  # as in an aligned bank
    names = "mass1", "mass2", "inclination", *SPINS
    assert hashes[1] == tuple_to_hash(tuple(rows.column(name)[1] for name in names))


def sbank_templates(rows):
    from sbank.waveforms import IMRPhenomPv2Template

    bank = SimpleNamespace(flow=30.0, optimize_flow=None, fhigh_max=512.0, flow_column=None)
    return [
        IMRPhenomPv2Template(*(float(rows.column(name)[at]) for name in PARAMETERS[:8]), 1.0, 2.0,
                             rows.inclination[at], 3.0, rows.coa_phase[at], bank)
        for at in range(len(rows))
    ]  # fmt: skip


def write_xml(path, rows, program, **flags):
    from igwn_ligolw import ligolw, lsctables, utils

    document = ligolw.Document()
    root = document.appendChild(ligolw.LIGO_LW())
    document.register_process(program, flags)
    table = root.appendChild(lsctables.SnglInspiralTable.new())
    for number, template in enumerate(sbank_templates(rows)):
        table.append(row := template.to_sngl())
        row.process_id, row.event_id = 0, number
    utils.write_filename(document, str(path))
    return path


def write_hdf(path, rows):
    records = np.concatenate([each.to_storage_arr() for each in sbank_templates(rows)])
    with h5py.File(path, "w") as file:
        file.update({name: records[name] for name in records.dtype.names})
    return path


def test_other_programs_banks_are_filtered_as_they_were_placed(tmp_path):
    """mbank's XML has sbank's columns, and records no flags."""
    rows = binaries(4)
    files = [
        (write_hdf(tmp_path / "sbank.hdf", rows), "sky-max"),
        (write_xml(tmp_path / "sbank.xml", rows, "sbank", approximant="IMRPhenomPv2"), "sky-max"),
        (write_xml(tmp_path / "mbank.xml", rows, "mbank"), "plus"),
    ]
    for path, kind in files:
        found, templates = as_checked(path)
        assert found == kind
        for name in PARAMETERS:
            np.testing.assert_allclose(templates.column(name), rows.column(name), rtol=1e-6)
    assert (as_checked(files[0][0], f_low=20)[1].f_ref == 30).all()  # where sbank gave the spins
    found, templates = as_checked(files[2][0], filter="harmonics", max_harmonics=4)
    assert found == "harmonics" and (templates.num_comps == 4).all()
    with pytest.raises(InputError, match="harmonics are those of IMRPhenomXP"):
        as_checked(files[0][0], filter="harmonics")


def test_pycbc_inspiral_skymax_recovers_a_precessing_signal(tmp_path):
    """The strain is the signal alone, so its SNR is the optimal one times the bank's match."""
    from pycbc import DYN_RANGE_FAC, psd
    from pycbc.filter import sigma
    from pycbc.frame import write_frame
    from pycbc.types import TimeSeries
    from pycbc.waveform import get_fd_waveform
    from test_searches import START

    from tbank_dask import verify

    rate, seconds, merger = 1024, 32, 20
    model = {"approximant": "IMRPhenomPv2"}
    bank = built("sky-max", max_filters=120, **model)
    export(bank, tmp_path / "bank.hdf")
    binary = {"mass1": 51.0, "mass2": 12.4, "spin1x": 0.48, "spin1z": 0.1, "inclination": 1.2}
    band = {"f_lower": 30, "f_ref": 30, "delta_f": 1 / seconds, "distance": 300 / DYN_RANGE_FAC}
    plus, cross = get_fd_waveform(**binary, **model, **band)
    signal = plus * np.cos(1.0) - cross * np.sin(1.0)
    signal.resize(rate * seconds // 2 + 1)
    noise = psd.from_string("aLIGOZeroDetHighPower", len(signal), 1 / seconds, 10)
    np.savetxt(tmp_path / "psd.txt", np.c_[noise.sample_frequencies, noise][10 * seconds : -1])
    noise.data[noise.numpy() == 0] = np.inf
    samples = np.roll(np.fft.irfft(signal.numpy()), merger * rate) * rate / DYN_RANGE_FAC
    write_frame(str(tmp_path / "h.gwf"), "H1:FAKE", TimeSeries(samples, 1 / rate, epoch=START))
    command = f"""pycbc_inspiral_skymax --sky-maximization-method precessing --bank-file bank.hdf
        --output H1-found.hdf --low-frequency-cutoff 30 --frame-files h.gwf --channel-name H1:FAKE
        --sample-rate {rate} --strain-high-pass 10 --pad-data 4 --allow-zero-padding
        --gps-start-time {START + 4} --gps-end-time {START + seconds - 4}
        --segment-length {seconds} --segment-start-pad 8 --segment-end-pad 4
        --trig-start-time {START + merger - 4} --trig-end-time {START + merger + 4}
        --psd-model aLIGOZeroDetHighPower --snr-threshold 2 --chisq-bins 0
        --cluster-method window --cluster-window 1 --processing-scheme cpu:1"""
    run_in_turn(tmp_path, [command])
    snr, time = loudest(tmp_path / "H1-found.hdf")
    judged = {"signal_file": binary | {"polarization": [0.5]}, "sample_rate": rate, "f_upper": 511}
    ours = verify(tmp_path / "bank.hdf", psd_file=tmp_path / "psd.txt", **judged).worst
    assert snr / sigma(signal, noise * DYN_RANGE_FAC**2, 30) == pytest.approx(ours, abs=0.003)
    assert ours > 0.95 and time == pytest.approx(merger, abs=0.1)
