"""`watch --top-up`, and the watching of spinning banks."""

import h5py
import numpy as np
import pytest
import real_processes as real
from quick_commands import answer, tbank

from tbank_dask import Settings, build, export, verify
from tbank_dask.errors import InputError
from tbank_dask.io.banks.reading.readers import read_bank_file
from tbank_dask.io.files.run_file import make_run
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess
from tbank_dask.watch.decision import check_setup, tick

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PLANE = {**real.TINY, "min_mass": 8}
SHEET = {"min_mass": 30, "max_mass": 50, "max_bh_spin_mag": 0.5, "f_low": 25, "f_upper": 500}
both = pytest.mark.parametrize("values", [PLANE, SHEET], ids=["plane", "sheet"])


class Stages(InProcess):
    """Notes each stage that has tasks to run, and is interrupted at the one named `stop`."""

    def __init__(self, stop=None):
        self.stop, self.ran = stop, []

    def map(self, stage, function, shared, batches, arrived=None):
        if stage == self.stop and {"lines", "placing"} & set(self.ran):
            raise KeyboardInterrupt
        self.ran += [stage] * bool(batches)
        return super().map(stage, function, shared, batches, arrived)


class Site:
    """Version 1 is built for a curve with `rumble`; less of it needs more templates."""

    def __init__(self, folder, values, rumble=3):
        self.folder, self.store = folder, Store(folder / "bank.zarr")
        files = {"asd_file": "asd.txt", "output": "bank.zarr", "export": "bank.hdf"}
        self.values = {"signals": 300, **values, **{k: str(folder / v) for k, v in files.items()}}
        self.tick(rumble)

    def tick(self, rumble, runner=None, **changes):
        real.write_curve(self.folder / "asd.txt", rumble)
        return tick(make_run(self.values | {"top_up": True} | changes), runner or InProcess())

    def exported(self):
        with h5py.File(self.folder / "bank.hdf") as file:
            return list(zip(file["template_hash"][:], file["mass1"][:], strict=True))


@both
def test_holes_are_closed_and_every_template_keeps_its_row_and_hash(tmp_path, values):
    site = Site(tmp_path, values)
    for version, rumble in (2, 1), (3, 0):
        before, decision = site.exported(), site.tick(rumble, min_saving=0.9, keep=1)
        assert (decision.action, decision.version) == ("topped-up", version)
        added = len(site.exported()) - len(before)
        assert added > 0 and site.exported()[: len(before)] == before
        assert "match fell" in decision.reason and f"{added} added to" in decision.reason
        assert "fresh_templates" not in decision.figures
        assert verify(site.store.read(), seed=1).worst > decision.figures["promised"] - 0.001
    assert site.store.last_good_check().action == "topped-up"
    assert site.tick(0, Stages(), min_saving=0.9).action == "kept"


@pytest.fixture(scope="module")
def versions(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"), PLANE)
    site.tick(0, min_saving=1)
    return site.store.read(1), site.store.read(2)


@pytest.mark.parametrize("suffix", [".hdf", ".xml", ".csv"])
def test_a_kept_template_stays_in_its_part_of_a_split(versions, tmp_path, suffix):
    parts = [export(bank, tmp_path / f"{bank.version}{suffix}", split=3) for bank in versions]
    for first, paths in enumerate(zip(*parts, strict=True)):
        old, new = (read_bank_file(path, 10, labelled=True) for path in paths)
        count = len(old.mass1)
        np.testing.assert_array_equal(new.mass1[:count], old.mass1)
        ids = new.labels.ids(len(new.mass1), "")
        np.testing.assert_array_equal(ids, first + 3 * np.arange(len(ids)))


def test_the_saving_decides_between_a_top_up_and_a_rebuild(tmp_path):
    site = Site(tmp_path, PLANE)
    topped = site.tick(0, min_saving=1).figures["templates"]
    saving = 1 - len(build(site.store.read().settings)) / topped
    for share, action in (saving + 0.005, "topped-up"), (saving - 0.005, "built"):
        site.store.restore(1)
        decision = site.tick(0, min_saving=share)
        assert decision.action == action
    assert "smaller than a topped-up one" in decision.reason and not site.store.read().kept
    assert decision.figures["topped_up_templates"] == topped


def test_the_estimate_is_scaled_by_the_last_fresh_build_even_once_that_is_pruned(tmp_path):
    site = Site(tmp_path, SHEET)
    first = len(site.store.read())
    topped = site.tick(0, min_saving=1, keep=1).figures["templates"]
    site.tick(0, min_saving=1)
    decision = site.tick(3, min_saving=1, tolerance=0.1)
    assert decision.figures["size_ratio"] == pytest.approx(first / topped)
    decision = site.tick(3, min_saving=0.9 * (1 - first / topped), tolerance=0.1)
    assert (decision.action, decision.figures["templates"]) == ("built", first)


def test_a_bank_grown_by_hand_is_scaled_by_the_fresh_one_before_it(tmp_path):
    site = Site(tmp_path, PLANE)
    first = site.store.read()
    real.write_curve(tmp_path / "asd.txt", 0)
    grown = build(first.settings, seed_bank=site.store.location, output=site.store.location)
    decision = site.tick(3, min_saving=1, tolerance=0.1)
    assert decision.figures["size_ratio"] == pytest.approx(len(first) / len(grown))


def test_new_settings_are_met_by_a_top_up_unless_a_fresh_bank_is_much_smaller(tmp_path):
    site = Site(tmp_path, PLANE)
    before, decision = site.exported(), site.tick(3, min_mass=7, min_saving=0.5)
    assert decision.action == "topped-up" and "--min-mass" in decision.reason
    assert site.exported()[: len(before)] == before
    assert site.tick(3, min_mass=14, min_saving=0.5).action == "built"


def test_every_rebuild_starts_from_the_seed_bank(tmp_path):
    seeds = tmp_path / "seeds.csv"
    seeds.write_text("mass1,mass2\n12,9\n40,30\n")
    site = Site(tmp_path, PLANE | {"seed_bank": str(seeds)})
    assert site.tick(3, top_up=False).action == "kept"
    decision = site.tick(0, top_up=False)
    assert (decision.action, decision.figures["kept"]) == ("built", 2)
    assert [mass for _, mass in site.exported()[:2]] == [12, 40]


def test_a_spinning_bank_is_kept_without_placing_and_rebuilt_for_holes(tmp_path):
    site, runner = Site(tmp_path, SHEET), Stages()
    assert site.tick(2.95, runner, top_up=False).action == "kept"
    assert set(runner.ran) == {"coverage", "sorting", "holes"}
    assert site.tick(0, top_up=False).action == "built" and not site.store.read().kept


def test_an_interrupted_top_up_resumes(tmp_path):
    site = Site(tmp_path, SHEET)
    site.tick(0, min_saving=1)
    expected = site.exported()
    site.store.restore(1)
    with pytest.raises(KeyboardInterrupt):
        site.tick(0, Stages("coverage"), min_saving=1)
    decision = site.tick(0, runner := Stages(), min_saving=1)
    assert decision.figures["resumed_tasks"] and "placing" not in runner.ran
    assert site.exported() == expected


def test_the_flag_and_the_key_top_up_and_the_history_says_so(tmp_path):
    site = Site(tmp_path, PLANE)
    (tmp_path / "run.toml").write_text("top_up = true\nmin_saving = 1")
    for rumble, words in (1, ["--top-up", "--min-saving", 1]), (0, [tmp_path / "run.toml"]):
        real.write_curve(tmp_path / "asd.txt", rumble)
        decision = answer("watch", "--once", *words, *real.flags(**site.values, workers=1))
        assert decision["action"] == "topped-up"
    assert tbank("info", site.store.location, "--changes")[1].count("topped-up version") == 2


@pytest.mark.parametrize(
    "bad", [{"top_up": "no"}, {"min_saving": 25}, {"top_up": True, "method": "simple"}]
)
def test_impossible_top_ups_are_refused_at_the_start(bad, tmp_path):
    values = Settings(**PLANE, psd_model="aLIGO").to_dict() | {"output": str(tmp_path / "b")}
    with pytest.raises(InputError, match=r"--top-up|--min-saving"):
        check_setup(make_run(values | bad))
