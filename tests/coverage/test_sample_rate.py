"""A bank built for a sample rate holds its match whenever between two samples a signal arrives."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from reference import run

from tbank_dask import InputError, Settings, build, export, verify
from tbank_dask.io.banks.reading.readers import read_bank_file
from tbank_dask.physics.binaries.chirp_times import masses_from_points, points_from_masses
from tbank_dask.plane.metric import Chart
from tbank_dask.plane.problem import make_problem
from tbank_dask.plane.search.neighbours import Neighbours
from tbank_dask.plane.search.vertices import match_gradients

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RUN = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512, "signals": 300}
PLANE = Settings(**RUN, min_mass=8, max_mass=12, cutoff="isco")
SHEET = Settings(**RUN, min_mass=35, max_mass=50, max_bh_spin_mag=0.4)


def pairs(cutoff):
    settings, noise = run(**RUN, min_mass=4, max_mass=9, cutoff=cutoff, sample_rate=1024)
    space, angle = make_problem(settings, noise).space, np.arange(4.0)
    centres = points_from_masses(np.full(4, 8.0), np.full(4, 4.0), 30)
    others = Chart(space, centres).from_plane(np.column_stack([np.cos(angle), np.sin(angle)]))
    return settings, noise, space, centres, others


def worst_arrival(series, per_sample):
    near = np.roll(series, per_sample - series.argmax())[: 2 * per_sample + 1]
    fine = np.interp(np.arange(200 * per_sample) / 100, np.arange(len(near)), near)
    return fine.reshape(2, -1).max(axis=0).min()


@pytest.mark.parametrize("cutoff", ["fixed", "isco"])
def test_the_worst_arrival_is_that_of_a_full_fft(cutoff):
    from pycbc.waveform import get_fd_waveform

    _, noise, space, centres, others = pairs(cutoff)
    frequency, arrivals = np.arange(512 * 16) / 16, 32

    def whitened(point):
        mass1, mass2 = masses_from_points(point, 30)
        end = float(space.f_end(point[None])[0])
        made = {"delta_f": 1 / 16, "f_lower": 30, "f_final": end, "phase_order": 4}
        wave = get_fd_waveform(approximant="TaylorF2", mass1=mass1, mass2=mass2, **made)[0]
        wave.resize(len(frequency))
        wave = wave.numpy() / np.sqrt(np.interp(frequency, noise.frequency, noise.psd))
        return wave / np.linalg.norm(wave)

    products = [whitened(a) * whitened(b).conj() for a, b in zip(centres, others, strict=True)]
    series = [np.abs(np.fft.fft(each, 1024 * 16 * arrivals)) for each in products]
    expected = [worst_arrival(each, arrivals) for each in series]
    found = space.match(space.waves(centres), space.waves(others))
    np.testing.assert_allclose(found, expected, atol=2e-4)
    assert (found < np.max(series, axis=1) - 0.005).all()


def test_the_slopes_are_those_of_the_worst_arrival():
    *_, space, centres, others = pairs("fixed")
    bank, rows = Neighbours(space, space.waves(centres)), np.arange(4)[:, None]
    chart, _, gradient = match_gradients(bank, others, rows)
    for axis, step in enumerate(0.02 * np.eye(2)):
        ends = (chart.from_plane(np.tile(sign * step, (4, 1))) for sign in (1, -1))
        ahead, behind = (bank.matches(space.waves(points), rows) for points in ends)
        slope = (ahead - behind) / (0.04 * space.mismatch)
        np.testing.assert_allclose(gradient[..., axis], slope, atol=0.03)


@pytest.mark.parametrize("settings", [PLANE, SHEET], ids=["plane", "sheet"])
def test_only_a_bank_built_for_the_rate_holds_there(settings, tmp_path):
    assert verify(build(settings), sample_rate=1024).worst < 0.968
    bank = build(replace(settings, sample_rate=1024))
    verdict = verify(bank, seed=1, signals=1500)
    assert verdict.worst > 0.9695
    (path,) = export(bank, tmp_path / "bank.hdf")
    assert verify(path, seed=1, signals=1500).worst == pytest.approx(verdict.worst, abs=1e-4)
    assert verify(bank, seed=1, sample_rate=1e6).worst > verdict.worst + 5e-4


def test_the_rate_of_pycbcs_strain_is_not_taken_for_the_banks(tmp_path):
    with h5py.File(tmp_path / "bank.hdf", "w") as file:
        file.update(mass1=[10.0], mass2=[9.0])
        arguments = ["sample_rate:4096", "f_upper:512"]
        file.attrs.update(program="pycbc_geom_nonspinbank", arguments=arguments)
    assert read_bank_file(tmp_path / "bank.hdf", 1).recorded == {"f_upper": "512"}


def test_the_hole_search_needs_no_lucky_signal():
    bank = build(PLANE)
    verdict = verify(bank, sample_rate=1024, signals=5000)
    sought = verify(bank, sample_rate=1024, signals=1).holes.worst
    assert sought <= min(sample.worst for sample in verdict.populations.values()) < 0.969


def test_a_rate_that_leaves_too_little_cannot_be_built_for_but_can_be_checked():
    tight = replace(PLANE, min_match=0.995, sample_rate=1024)
    with pytest.raises(InputError, match="leaves too little"):
        build(tight)
    assert not verify(build(PLANE), tight).passed
    with pytest.raises(InputError, match="needs 1024 or more"):
        replace(PLANE, sample_rate=1000)
