"""Each format's columns give the signal that PyCBC or LAL makes of them, or are refused by name."""

import json
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pytest
from reviewing import NOISE, every_match, settings_for

import tbank_dask as tbank
from tbank_dask import InputError
from tbank_dask.cluster import dask_runner
from tbank_dask.io.banks.reading.readers import read_bank_file, read_signal_file
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.table import Binaries

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PAIR = {"mass1": 14.0, "mass2": 4.0}
STARS = {"mass1": 2.6, "mass2": 2.2}
TILTED = PAIR | {"spin1x": 0.6, "spin1z": 0.1, "inclination": 1.4}
F_LOW = 40


@pytest.fixture(autouse=True)
def _in_one_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dask_runner, "open_runner", lambda **_: nullcontext(InProcess()))


def csv(row, name="s.csv"):
    with Path(name).open("w", encoding="utf-8") as file:
        file.write(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    return name


def hdf(row, group="/", **attributes):
    with h5py.File("s.hdf", "w") as file:
        file.attrs.update(attributes)
        for title, value in row.items():
            file.require_group(group)[title] = [value]
    return "s.hdf"


def xml(row, table="sim_inspiral"):
    kinds = {str: "lstring", int: "int_4s", float: "real_8"}
    columns = "".join(f'<Column Name="{k}" Type="{kinds[type(v)]}"/>' for k, v in row.items())
    stream = f'<Stream Name="{table}:table" Delimiter="," Type="Local">'
    cells = ",".join(map(json.dumps, row.values()))
    with Path("s.xml").open("w", encoding="utf-8") as file:
        file.write(f'<LIGO_LW><Table Name="{table}:table">{columns}{stream}{cells}')
        file.write("</Stream></Table></LIGO_LW>")
    return "s.xml"


def table(row):
    return Binaries(columns={name: np.array([value]) for name, value in row.items()})


def ours(template, path, **more):
    band = {"f_low": F_LOW, "f_upper": 512, "sample_rate": 4096}
    noise = NOISE.frequency, NOISE.psd
    verdict = tbank.verify(csv(template, "b.csv"), noise=noise, signal_file=path, **band | more)
    return verdict.populations["signal_file"].match[0]


def theirs(template, signal):
    settings = settings_for(f_low=F_LOW, sample_rate=4096)
    return every_match(settings, table(template), table(signal), None)[0][0, 0]


def named(model, row=PAIR, **more):
    return row | {"approximant": model} | more


# A file, the template, what the file means under PyCBC's names, and what in that it is about.
CASES = {
    "ascending node": (
        lambda: csv(named("IMRPhenomXPHM", TILTED, long_asc_nodes=0.8)),
        named("IMRPhenomD", spin1z=0.1),
        named("IMRPhenomXPHM", TILTED),
        {"long_asc_nodes": 0.8},
    ),
    "spins at its own start": (
        lambda: csv(named("IMRPhenomXPHM", TILTED, f_lower=25)),
        named("IMRPhenomD", spin1z=0.1),
        named("IMRPhenomXPHM", TILTED),
        {"f_ref": 25},
    ),
    "eccentricity at its own start": (
        lambda: csv(named("TaylorF2Ecc", STARS, eccentricity=0.1, f_lower=25)),
        named("TaylorF2Ecc", STARS, eccentricity=0.1, f_ref=25),
        named("TaylorF2Ecc", STARS, eccentricity=0.1),
        {"f_ref": 25},
    ),
    "static_params": (
        lambda: hdf(
            STARS | {"eccentricity": 0.1},
            "samples",
            static_params=["approximant", "f_ref", "lambda1"],
            **{"approximant": "TaylorF2Ecc", "f_ref": 25.0, "lambda1": "None"},
        ),
        named("TaylorF2Ecc", STARS, eccentricity=0.1, f_ref=25),
        named("TaylorF2Ecc", STARS, eccentricity=0.1),
        {"f_ref": 25},
    ),
    "numrel_data": (
        lambda: xml(
            STARS | {"waveform": "TaylorF2", "numrel_data": "lambda1=3000, lambda2:REAL8=5000"}
        ),
        named("TaylorF2", STARS),
        named("TaylorF2", STARS),
        {"lambda1": 3000, "lambda2": 5000},
    ),
    "amp_order": (
        lambda: xml(
            PAIR | {"waveform": "TaylorT4threePointFivePN", "inclination": 1.4, "amp_order": 0}
        ),
        named("TaylorF2"),
        named("TaylorT4", inclination=1.4),
        {"amplitude_order": 0},
    ),
    "an order after the name": (
        lambda: xml(PAIR | {"waveform": "TaylorF2twoPN"}),
        named("TaylorF2"),
        named("TaylorF2"),
        {"phase_order": 4},
    ),
    "orders as text": (
        lambda: hdf(named("TaylorF2", spin1z=0.7, phase_order=b"8", spin_order=b"3")),
        named("TaylorF2", spin1z=0.7),
        named("TaylorF2", spin1z=0.7),
        {"spin_order": 3},
    ),
    "mode_array": (
        lambda: hdf(
            named("IMRPhenomXHM", inclination=1.4), static_args=["mode_array"], mode_array="22 2-2"
        ),
        named("IMRPhenomXAS"),
        named("IMRPhenomXHM", inclination=1.4),
        {"mode_array": "22 2-2"},
    ),
    "f_final as LAL's reference": (
        lambda: xml(TILTED | {"waveform": "IMRPhenomXPHMpseudoFourPN", "f_final": 60.0}),
        named("IMRPhenomD", spin1z=0.1),
        named("IMRPhenomXPHM", TILTED),
        {"f_ref": 60},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_column_gives_pycbcs_match(case):
    write, template, signal, point = CASES[case]
    right = theirs(template, signal | point)
    assert abs(right - theirs(template, signal)) > 0.006
    assert ours(template, write()) == pytest.approx(right, abs=0.003)


@pytest.mark.parametrize("case", ["mode_array", "f_final as LAL's reference", "numrel_data"])
def test_a_match_file_gives_the_same_signals_again(case):
    write, template, *_ = CASES[case]
    first = ours(template, write(), match_file="m.csv")
    assert ours(template, "m.csv") == pytest.approx(first, abs=1e-4)


def test_harmonics_may_be_numbers_in_a_table_in_memory():
    numbers, text = (
        read_signal_file("table", 1, table=PAIR | {"mode_array": [modes]}).binaries.mode_bits
        for modes in (33.0, "33")
    )
    assert numbers == text > 0


def test_a_model_with_no_reference_frequency_starts_where_its_orbit_is_given():
    from pycbc.filter import match
    from pycbc.types import FrequencySeries
    from pycbc.waveform import get_fd_waveform

    signal, template = named("EccentricFD", eccentricity=0.2, f_lower=20), named("TaylorF2")
    waves = [
        get_fd_waveform(**{"f_lower": F_LOW} | row, delta_f=1 / 32)[0] for row in (signal, template)
    ]
    for wave in waves:
        wave.resize(2048 * 32 + 1)
    psd = np.exp(np.interp(waves[0].sample_frequencies, NOISE.frequency, np.log(NOISE.psd)))
    right = match(*waves, FrequencySeries(psd, 1 / 32), F_LOW, 512)[0]
    assert ours(template, csv(signal)) == pytest.approx(right, abs=0.003)
    with pytest.raises(InputError, match="f_ref above a signal's start, and EccentricFD"):
        ours(template, csv(signal | {"f_ref": 60}))
    with pytest.raises(InputError, match="has spin, and EccentricFD has none"):
        ours(template, csv(signal | {"spin1z": 0.3}))


def test_pycbcs_fast_inspiral_filters_without_its_tides():
    stars = STARS | {"lambda1": 3000, "lambda2": 5000}
    right = theirs(named("TaylorF2", STARS), named("TaylorF2", stars))
    found = ours(named("SPAtmplt", stars), csv(named("TaylorF2", stars)))
    assert found == pytest.approx(right, abs=0.003) and right < 0.99


def test_a_signals_order_holds_against_the_banks_and_goes_with_its_model():
    lower, full = named("TaylorF2twoPN"), named("TaylorF2threePointFivePN")
    right = theirs(named("TaylorF2", phase_order=4), named("TaylorF2"))
    assert ours(lower, csv(full)) == pytest.approx(right, abs=0.003) and right < 0.99
    assert ours(full, csv(lower), signal_approximant="TaylorF2") > 0.997


def test_an_order_is_not_lost_on_the_papers_waveforms():
    with pytest.raises(InputError, match="phase_order, which only LAL's models take"):
        ours(STARS, csv(STARS | {"phase_order": 4}))


def test_a_banks_lower_order_is_its_setting_or_refused():
    assert read_bank_file(csv(named("TaylorF2twoPN")), 1).recorded == {"pn_order": 2}
    with pytest.raises(InputError, match="approximant gives a post-Newtonian order"):
        read_bank_file(csv(named("TaylorF2RedSpintwoPN")), 1)


LVK = {"mass1_det": 38.0, "mass2_det": 30.0, "cbc_model": "IMRPhenomXPHM", "d_lum": 400.0}
LVK |= {"f22_ref_spin": 20.0, "f22_start": 15.0, "spin1x": 0.2}
AS_OURS = {"mass1": 38, "approximant": "IMRPhenomXPHM", "distance": 400, "f_ref": 20, "f_lower": 15}
SENSITIVITY = {"mass1_source": 20.0, "mass2_source": 10.0, "redshift": 0.5, "spin1x": 0.2}
SENSITIVITY |= {"spin1x_spin1y_spin1z_sampling_pdf": 0.3, "chi_eff": np.nan}
CONVERTED = named("IMRPhenomD", waveform="IMRPhenomDpseudoFourPN", phase_order=b"8", amp_order=-1)
CONVERTED |= {"geocent_end_time": 1, "f_final": 30.0, "numrel_data": "", "taper": "TAPER_START"}


def remapped(expression):
    names = [[expression.format(body), f"mass{body}"] for body in "12"]
    return lambda: hdf(PAIR | {"redshift": 0.5}, "samples", remapped_params=names)


def pesummary():
    with h5py.File("s.hdf", "w") as file:
        file["C01/posterior_samples"] = np.rec.fromarrays([[9.0], [8.0]], names="mass_1,mass_2")
        file["C01/priors/samples/mass_1"] = [5.0]
        file["C01/meta_data/meta_data/f_ref"] = [11.0]
        file["C01/approximant"] = [b"IMRPhenomXPHM"]
    return "s.hdf"


def pandas(kind=b"frame"):
    with h5py.File("s.hdf", "w") as file:
        file["frame/block0_items"] = np.array([b"mass_1", b"mass_2", b"luminosity_distance"])
        file["frame/block0_values"] = [[36.0, 30.0, 500.0]]
        file["frame"].attrs["pandas_type"] = np.bytes_(kind)
    return "s.hdf"


@pytest.mark.parametrize(
    ("write", "meant"),
    [
        (
            lambda: hdf(LVK | {"longAscNodes": 1.0}, "cbc_waveform_params"),
            AS_OURS | {"long_asc_nodes": 1},
        ),
        (lambda: xml(LVK | {"meanperano": 2.0}, "sim_cbc"), AS_OURS | {"mean_per_ano": 2}),
        (lambda: hdf(SENSITIVITY, "injections"), {"mass1": 30, "spin1x": 0.2}),
        (lambda: hdf(CONVERTED), {"approximant": "IMRPhenomD", "f_ref": 30, "f_final": 0}),
        (lambda: csv(PAIR | {"remnant_spin": "nan"}), PAIR),
        (lambda: xml(PAIR | {"f_final": 300.0}), {"f_ref": 0, "f_final": 300}),
        (remapped("srcmass{}"), {"mass1": 21, "mass2": 6}),
        (remapped("mass{}/(1+redshift(distance))"), {"mass1": 21}),
        (remapped("srcmass{}*(1+redshift)"), PAIR),
        (pesummary, {"mass1": 9, "f_ref": 11, "approximant": "IMRPhenomXPHM"}),
        (pandas, {"mass1": 36, "mass2": 30, "distance": 500}),
    ],
)
def test_a_layout_is_read_as_its_writer_meant(write, meant):
    found = read_signal_file(write(), 1).binaries
    assert {name: found.column(name)[0] for name in meant} == meant


def test_both_readings_of_a_low_f_final_are_named():
    (note,) = read_signal_file(xml(PAIR | {"f_final": 50.0}), 1).notes
    assert "reference frequency" in note and "an end" in note


def test_each_of_pycbcs_waveform_parameters_is_taken_or_refused():
    from pycbc.waveform.waveform import default_args

    of_the_grid = {"delta_f", "delta_t", "approximant", "numrel_data"}
    for title in sorted(default_args.keys() - of_the_grid - PAIR.keys()):
        value = {"mode_array": "22", "f_final_func": "SchwarzISCO"}.get(title, 1.0)
        try:
            signals = read_signal_file(hdf(PAIR | {title: value}), 1).binaries
        except InputError as error:
            assert f"{title} gives" in str(error)
        else:
            assert signals.has(title.replace("mode_array", "mode_bits")), title


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: hdf(LVK | {"PrecVersion": 102}, "cbc_waveform_params"), "PrecVersion gives"),
        (lambda: xml(LVK | {"dchi2": 0.1}, "sim_cbc"), "dchi2 gives"),
        (lambda: xml(PAIR | {"numrel_data": "dQuadMon1=3"}), "numrel_data gives 'dQuadMon1'"),
        (lambda: hdf(PAIR | {"mode_array": "all"}), "mode_array is 'all'"),
        (lambda: hdf(PAIR, "samples", static_params=["dchi3"], dchi3=0.1), "dchi3 gives"),
        (lambda: hdf(PAIR | {"phase_order": 2.5}), "phase_order 2.5; it must be a whole number"),
        (lambda: pandas(b"frame_table"), "layout of pandas"),
    ],
)
def test_what_cannot_be_honoured_is_named(write, message):
    with pytest.raises(InputError, match=message):
        read_signal_file(write(), 1)
