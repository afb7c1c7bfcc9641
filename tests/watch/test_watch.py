"""What `tbank watch --once` decides, and what it does about it."""

import os
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import real_processes as real
from quick_commands import answer, tbank

from tbank_dask.errors import InputError, RunError
from tbank_dask.io.files.run_file import make_run
from tbank_dask.io.noise import newest
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess
from tbank_dask.watch import decision as watch

RUMBLE = 3  # of the first curve. Less brings in low frequencies, which need more templates


class Site:
    """A folder with a noise file, a store and the pipeline's bank file."""

    def __init__(self, folder):
        self.noise, self.export = folder / "asd.txt", folder / "bank.hdf"
        self.path = folder / "bank.zarr"
        self.store = Store(self.path)
        files = {"asd_file": self.noise, "output": self.path, "export": self.export}
        self.values = {**real.TINY, **{key: str(path) for key, path in files.items()}}

    def command(self, **changes):
        return "watch", "--once", *real.flags(**self.values | changes, workers=1)

    def once(self, **changes):
        decision = answer(*self.command(**changes))
        return decision["action"], decision["version"]

    def tick(self, runner=None, **changes):
        """The same in this process."""
        return watch.tick(make_run(self.values | changes), runner or InProcess())

    def assert_exported(self, version):
        with h5py.File(self.export) as file:
            masses = np.sort(file["mass1"][:])
        np.testing.assert_array_equal(masses, np.sort(self.store.read(version).templates.mass1))


class NoCluster:
    def map(self, stage, *_):
        raise AssertionError(f"the {stage} stage ran")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    real.write_curve(Site(folder).noise, RUMBLE)
    Site(folder).tick()
    return folder


@pytest.fixture
def site(first, tmp_path):
    """With version 1 built and exported."""
    return Site(shutil.copytree(first, tmp_path / "site"))


@pytest.fixture(params=["generated", "measured"])
def curves(request, tmp_path):
    """Three different curves, by the observing run that they stand for."""
    if request.param == "generated":
        rumbles = {"O2": 0, "O3a": 1, "O3b": 10}
        return {run: real.write_curve(tmp_path / run, rumble) for run, rumble in rumbles.items()}
    if not real.CURVES.exists():
        pytest.skip("the measured curves are not here")
    return {run: real.CURVES / f"H1_{run}_asd.txt" for run in ("O2", "O3a", "O3b")}


def test_a_curve_times_three_keeps_the_bank(tmp_path, curves):
    site = Site(tmp_path)
    shutil.copyfile(curves["O3a"], site.noise)
    assert site.once() == ("built", 1)
    exported = site.export.stat()
    np.savetxt(site.noise, np.loadtxt(curves["O3a"]) * [1, 3])
    assert site.once() == ("kept", 1)
    assert site.export.stat().st_mtime_ns == exported.st_mtime_ns


def test_a_new_curve_rebuilds_and_a_truncated_one_does_not(tmp_path, curves):
    site = Site(tmp_path)
    for version, run in enumerate(["O2", "O3b"], 1):
        shutil.copyfile(curves[run], site.noise)
        assert site.once() == ("built", version)
        site.assert_exported(version)

    whole = curves["O2"].read_bytes()
    site.noise.write_bytes(whole[: len(whole) // 20])
    code, out, err = tbank(*site.command())
    assert (code, out, err.count("\n")) == (2, "", 1) and "asd.txt" in err
    site.assert_exported(2)
    info = answer("info", site.path)
    *_, built, _, failed = info["history"]
    assert (info["version"], info["last_good_check"]) == (2, built["time"])
    assert failed["action"] == "failed" and failed["reason"] in err


def test_a_touched_or_rounded_file_needs_no_cluster(site):
    site.noise.touch()
    assert site.tick(NoCluster()).action == "kept"
    real.write_curve(site.noise, RUMBLE, scale=1.2345)
    assert site.tick(NoCluster()).action == "kept"


def test_a_slight_change_keeps_the_bank_and_is_measured_once(site):
    real.write_curve(site.noise, 0.97 * RUMBLE)
    decision = site.tick()
    assert decision.action == "kept"
    assert 0.948 < decision.figures["checked_worst"] != site.store.read().summary()["worst"]
    assert site.tick(NoCluster()) == decision


def test_the_tolerance_decides_how_far_the_match_may_fall(site):
    real.write_curve(site.noise, rumble=0)
    kept = site.tick(tolerance=0.2)
    fall = 0.95 - kept.figures["checked_worst"]
    assert kept.action == "kept" and fall > watch.TOLERANCE
    assert site.tick(tolerance=fall + 1e-4).action == "kept"
    built = site.tick(tolerance=fall - 1e-4)
    assert (built.action, built.version) == ("built", 2) and "worst match fell" in built.reason
    assert built.figures["worst"] >= 0.95
    assert site.store.last_good_check().figures == built.figures


def test_a_good_bank_gives_way_to_a_much_smaller_one(tmp_path):
    site = Site(tmp_path)
    real.write_curve(site.noise, rumble=0)
    site.tick()
    real.write_curve(site.noise, RUMBLE)
    decision = site.tick(tolerance=0.2)
    assert decision.action == "built" and "smaller" in decision.reason
    assert len(site.store.read(2)) < 0.95 * len(site.store.read(1))


def test_new_settings_rebuild_but_new_limits_and_file_names_do_not(site):
    renamed = str(shutil.copy(site.noise, site.noise.with_name("other.txt")))
    assert site.tick(NoCluster(), asd_file=renamed, max_templates=9999).action == "kept"
    assert site.tick(min_mass=8).reason == "the settings changed: --min-mass"


def test_the_papers_methods_are_not_rebuilt_for_holes_they_were_born_with(site):
    bank = site.store.read()
    sparse = bank.templates[np.delete(np.arange(len(bank)), range(50, 55))]
    real.write_curve(site.noise, 0.999 * RUMBLE)
    for method, action in ("variable", "kept"), ("fitted", "built"):
        settings = replace(bank.settings, method=method)
        site.store.add(replace(bank, templates=sparse, settings=settings))
        decision = site.tick(method=method)
        assert decision.action == action and decision.figures["checked_worst"] < 0.948


def test_a_bank_that_fails_its_own_check_is_not_published(site):
    class Pessimist(InProcess):
        def map(self, stage, *work):
            results = super().map(stage, *work)
            return (
                [(0.9 * match, row) for match, row in results] if stage == "coverage" else results
            )

    with pytest.raises(RunError):
        site.tick(Pessimist(), min_mass=8)
    assert site.store.versions() == [1] and site.store.history(1)[0].action == "failed"
    site.assert_exported(1)


def test_a_damaged_bank_is_rebuilt(site):
    (site.path / "versions/1/templates/mass1/c.0").unlink()
    assert site.tick().reason == "version 1 is damaged"
    site.assert_exported(2)


def test_a_glob_follows_the_file_written_last(site):
    pattern = str(site.noise.with_name("H1-*.txt"))
    with pytest.raises(InputError, match="No file matches"):
        site.tick(asd_file=pattern)
    for name, written in ("H1-a.txt", 200), ("H1-b.txt", 300), ("H1-c.txt", 100):
        os.utime(shutil.copy(site.noise, site.noise.with_name(name)), (written, written))
    assert site.tick(asd_file=pattern).figures["noise"] == "H1-b.txt"


def test_a_file_may_be_replaced_while_it_is_read_but_not_rewritten(site, monkeypatch):
    load = newest.load_noise

    def during_the_read(action):
        monkeypatch.setattr(newest, "load_noise", lambda settings: (load(settings), action())[0])

    during_the_read(lambda: real.write_curve(site.noise, RUMBLE))
    assert site.tick().action == "kept"
    during_the_read(lambda: site.noise.write_text("20 1e-22\n"))
    with pytest.raises(InputError, match="changed while it was read"):
        site.tick()


def test_the_bank_file_follows_a_restore_and_comes_back_if_lost(site):
    site.tick(min_mass=8)
    code, out, _ = tbank("restore", site.path, "--version", 1)
    assert code == 0 and "bank file holds version 2" in out
    assert site.tick(NoCluster(), keep=1).version == 1
    site.assert_exported(1)
    site.export.unlink()
    site.tick(NoCluster())
    site.assert_exported(1)
    changes = answer("info", site.path, "--changes")["history"]
    assert [entry["action"] for entry in changes] == ["built", "built", "restored"]


def test_keep_prunes(site):
    site.tick(min_mass=8, keep=2)
    assert site.store.versions() == [1, 2]
    site.tick(min_mass=8, keep=1)
    assert site.store.versions() == [2]


def test_a_folder_with_brackets_in_its_name_is_no_glob(site, tmp_path):
    for folder in "O4[a]", "O4a":
        (tmp_path / folder).mkdir()
        shutil.copy(site.noise, tmp_path / folder / f"H1-{folder}.txt")
    found = site.tick(asd_file=str(tmp_path / "O4[a]" / "H1-*.txt"))
    assert found.figures["noise"] == "H1-O4[a].txt"
    with pytest.raises(InputError, match="Cannot read"):
        site.tick(asd_file=str(tmp_path / "O4[a]" / "H1-O4a.txt"))


def test_a_hole_that_an_earlier_search_missed_is_no_reason_to_rebuild(site):
    """The search is no proof, and a later release may have a better one."""
    spinning = {"min_mass": 20, "max_mass": 40, "max_bh_spin_mag": 0.3, "signals": 300}
    site.values = {k: v for k, v in site.values.items() if k not in ("pn_order", "method")}
    site.tick(**spinning)
    bank = site.store.read()
    site.store.add(replace(bank, templates=bank.templates[np.arange(len(bank)) % 20 != 10]))
    real.write_curve(site.noise, 0.999 * RUMBLE)
    decision = site.tick(**spinning)
    assert decision.action == "kept"
    assert decision.figures["checked_worst"] < bank.settings.min_match - watch.TOLERANCE
