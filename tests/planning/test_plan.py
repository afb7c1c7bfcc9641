"""A plan says what the build then does."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pycbc.conversions import mchirp_from_mass1_mass2
from pycbc.pnutils import get_inspiral_tf
from pycbc.psd.analytical_space import sensitivity_curve_lisa_SciRD

from tbank_dask import InputError, Settings, build, plan
from tbank_dask.cli.main import main
from tbank_dask.physics.noise import lisa
from tbank_dask.run.planning import of_plane, of_sampled, of_sheet, slices
from tbank_dask.sampled.choice import tiles

BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 1024}
SMALL = Settings(**BAND, min_mass=4, max_mass=8, method="fitted", signals=1000)
LARGE = replace(SMALL, min_mass=1.1, max_mass=4, signals=5000)


def chirp_masses(bank):
    return mchirp_from_mass1_mass2(bank.templates.mass1, bank.templates.mass2)


def assert_like(planned, bank, size, rank):
    """Within a share of the `size`, and of the templates under each chirp mass."""
    summary = bank.summary()
    assert planned.tiles_tried < planned.tiles
    assert planned.templates == pytest.approx(len(bank), rel=size)
    assert planned.filters == pytest.approx(summary["filters"], rel=size)
    assert planned.cost == pytest.approx(summary["cost"], rel=size)
    kept = summary["recovery_fraction_chirp_mass_weighted"]
    assert 1 - planned.volume_kept == pytest.approx(1 - kept, rel=0.3)
    for share, mass in planned.chirp_masses.items():
        assert (chirp_masses(bank) < mass).mean() == pytest.approx(share, abs=rank)


@pytest.fixture(scope="module")
def large():
    return build(LARGE)


@pytest.fixture
def few_slabs(monkeypatch):
    monkeypatch.setattr(of_plane, "BUILT", 2)
    monkeypatch.setattr(of_plane, "TRIED", 2)


def test_a_small_bank_s_plan_is_exact():
    planned, bank = plan(SMALL), build(SMALL)
    assert (planned.templates, planned.tiles, planned.tiles_tried) == (len(bank), 1, 1)
    assert planned.cost == pytest.approx(bank.summary()["cost"])
    assert planned.chirp_masses[0.5] == pytest.approx(np.median(chirp_masses(bank)))
    assert planned.workers == 1 and planned.seconds == planned.cpu_seconds > 0
    assert 30 < planned.memory_mb < 30_000
    inspiral = get_inspiral_tf(0, 4, 4, 0, 0, 30, approximant="SPAtmplt")[0]
    assert planned.longest_seconds == pytest.approx(-inspiral[0], rel=0.03)


def test_slabs_stand_for_the_plane(large, few_slabs):
    assert_like(plan(LARGE), large, size=0.02, rank=0.02)


def test_slices_stand_for_a_huge_bank(large, few_slabs, monkeypatch):
    monkeypatch.setattr(slices, "LARGE", 10_000)
    monkeypatch.setattr(slices, "SLICE_TEMPLATES", 1000)
    assert_like(plan(LARGE), large, size=0.1, rank=0.04)


def test_a_seed_bank_s_templates_count_once(large, few_slabs):
    half = large[::2]
    planned = plan(LARGE, seed_bank=large)
    assert planned.kept == len(large) <= planned.templates < 1.02 * len(large)
    assert plan(LARGE, seed_bank=half).templates > 1.8 * len(half)


def test_tiles_stand_for_the_sheet_in_all_its_zones(monkeypatch):
    monkeypatch.setattr(of_sheet, "BUILT", 2)
    monkeypatch.setattr(of_sheet, "TRIED", 2)
    settings = Settings(
        **BAND,
        min_mass=2,
        max_mass=2.15,
        max_ns_spin_mag=0.02,
        approximant="SPAtmplt:mtotal<4.15 TaylorF2:else",
        min_match="0.99:mtotal<4.15 0.97:else",
        signals=300,
    )
    assert_like(plan(settings), build(settings), size=0.2, rank=0.1)


def test_tiles_stand_for_listed_signals(tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIGNALS", 30)
    monkeypatch.setattr(of_sampled, "BUILT", 2)
    monkeypatch.setattr(of_sampled, "TRIED", 2)
    masses = np.outer(np.geomspace(8, 16, 8), 1 + 1e-5 * np.arange(10)).ravel()  # eight clumps
    table, path = np.column_stack([masses, masses]), tmp_path / "signals.csv"
    np.savetxt(path, table, delimiter=",", header="mass1,mass2", comments="")
    planned = plan(Settings(**BAND, signal_file=path))
    assert (planned.tiles_tried, planned.tiles) == (2, 4)
    assert planned.templates == pytest.approx(8, abs=2)


def test_the_command_gives_a_row_for_each_match_and_stores_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = "--psd-model aLIGO --f-low 30 --f-upper 1024 --min-mass 4 --max-mass 8 --method fitted"
    words = ["plan", *flags.split(), "--signals", "1000", "--workers", "1", "-m", "0.97, .95"]
    words += ["-o", "bank.zarr", "--export", "bank.hdf", "--max-templates", "100"]
    assert main([*words, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    loose, tight = found["rows"]
    assert (loose["min_match"], tight["min_match"]) == (0.95, 0.97)
    assert found["templates"] == loose["templates"] < tight["templates"] == len(build(SMALL))
    assert 0.95**3 < loose["volume_kept"] < tight["volume_kept"] < 1
    assert found["cpu_seconds"] > 0 and found["memory_mb"] > 0
    assert "--max-templates" in found["notes"][0]
    assert main(words) == 0
    row = capsys.readouterr().out.splitlines()[3].split()
    assert row[:3] == ["0.97", f"{tight['templates']:,}", f"{tight['volume_kept']:.1%}"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("match", ["0.95,1.2", "0.95,", "0.95;0.97", "0.95,high"])
def test_a_bad_list_of_matches_is_refused(match, capsys):
    flags = "--psd-model aLIGO --f-low 30 --f-upper 1024 --min-mass 4 --max-mass 8"
    assert main(["plan", *flags.split(), "--min-match", match]) == 2
    assert "--min-match" in capsys.readouterr().err


def test_an_absurd_bank_is_refused_in_words():
    with pytest.raises(InputError, match=r"would hold about .* Raise the least mass"):
        plan(replace(SMALL, min_mass=0.001, f_low=10, min_match=0.999))


def test_lisa_s_curve_is_near_the_mission_s_requirement():
    required = sensitivity_curve_lisa_SciRD(10_001, 1e-5, 1e-4)
    rows = np.array([20, 100, 300, 1000])
    np.testing.assert_allclose(lisa(rows * 1e-5), required.numpy()[rows], rtol=0.15)
