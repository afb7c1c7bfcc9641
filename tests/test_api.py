"""The public Python interface."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import tbank_dask
from tbank_dask import InputError, Settings, build, open_bank, verify
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.noise import aligo

RUN = Settings(
    psd_model="aLIGO", min_mass=6, max_mass=12, f_low=30, f_upper=512, cutoff="fixed", signals=200
)
FREQUENCY = np.arange(10.0, 1025.0)


@pytest.fixture(scope="module")
def bank():
    return build(RUN, noise=(FREQUENCY, aligo(FREQUENCY)))


def test_the_public_names():
    expected = """Bank InputError OwnModel Plan Priors RunError Settings Verdict __version__ build
        export join match open_bank plan priors read_settings report verify waveform"""
    assert tbank_dask.__all__ == expected.split()
    assert all(hasattr(tbank_dask, name) for name in tbank_dask.__all__)


def test_report_is_the_function_even_after_its_package_is_loaded():
    code = "from tbank_dask.report import __doc__; import tbank_dask; print(tbank_dask.report)"
    assert subprocess.check_output([sys.executable, "-c", code]).startswith(b"<function report")


def test_versions_are_added_and_read_back(tmp_path):
    first = build(RUN, output=tmp_path / "bank.zarr")
    second = build(replace(RUN, min_match=0.9), output=tmp_path / "bank.zarr")
    assert (first.version, second.version) == (1, 2)
    assert len(open_bank(tmp_path / "bank.zarr")) == len(second) < len(first)
    assert open_bank(tmp_path / "bank.zarr", version=1).settings == RUN
    assert verify(tmp_path / "bank.zarr", version=1).templates == len(first)


def test_a_client_gives_the_same_bank_and_stays_open():
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        there = build(RUN, client=client)
        assert client.submit(abs, -1).result() == 1
    np.testing.assert_array_equal(there.templates.mass1, build(RUN).templates.mass1)


def test_noise_in_memory_replaces_the_named_curve_and_stays_with_the_bank(bank):
    assert (bank.settings.psd_model, bank.noise.name) == (None, "noise array")
    assert verify(bank).passed
    assert not verify(bank, noise=(FREQUENCY, np.ones_like(FREQUENCY))).passed
    with pytest.raises(InputError, match="only from 30 to 512 Hz"):
        verify(bank, f_low=25)


def test_a_wider_band_reloads_a_model():
    assert verify(build(RUN), f_low=15).worst < RUN.min_match


def test_a_higher_f_low_gives_no_match_above_one(bank):
    for sample in verify(bank, f_low=45).populations.values():
        assert 0.99 < sample.match.max() <= 1


def test_keywords_narrow_the_region_and_windows_confine_the_signals(bank):
    for sample in verify(bank, max_total_mass=15).populations.values():
        assert (sample.mass1 + sample.mass2).max() <= 15 + 1e-6
    for sample in verify(bank, tau0_window=(2, 2.5)).populations.values():
        tau0 = points_from_masses(sample.mass1, sample.mass2, 30)[:, 0]
        assert 2 - 1e-6 <= tau0.min() <= tau0.max() <= 2.5 + 1e-6


@pytest.mark.parametrize(
    ("masses", "one_row"), [({"max_mass": 6}, False), ({"max_mass2": 6}, True)]
)
def test_equal_limits_give_one_template_or_one_row(masses, one_row):
    bank = build(replace(RUN, **masses))
    assert (len(bank) > 1) == one_row
    np.testing.assert_allclose(bank.templates.mass2, 6, rtol=1e-6)
    assert verify(bank).passed


def test_misuse_is_explained(bank):
    with pytest.raises(InputError, match="must come from Settings"):
        build("run.toml")
    with pytest.raises(InputError, match=r"must be a distributed\.Client"):
        build(RUN, client="tcp://127.0.0.1:8786")
    with pytest.raises(InputError, match="--max-templates"):
        build(replace(RUN, max_templates=5))
    with pytest.raises(InputError, match="--version"):
        verify(bank, version=1)
    with pytest.raises(TypeError, match="cutof"):
        verify(bank, cutof="isco")
