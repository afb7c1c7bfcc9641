"""`watch` publishes no bank for a curve that is implausibly better, unless it is asked to."""

import shutil
from itertools import permutations

import numpy as np
import pytest
import real_processes as real
from made_strain import GPS, strain, write_gwosc
from quick_commands import answer, tbank

from tbank_dask import InputError, Settings, build
from tbank_dask.io.files.run_file import make_run
from tbank_dask.io.noise.load import load_noise
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.noise import aligo
from tbank_dask.watch.decision import tick

RUN = real.TINY | {"min_mass": 10, "f_low": 30, "f_upper": 400, "signals": 100, "keep": 1}
HZ = np.arange(20, 500, 0.5)
BETTER = {
    "all over": 1e-4 * HZ / 100,
    "a little all over": 0.05 * (HZ / 100) ** 0.1,
    "at the bottom": np.where((HZ > 25) & (HZ < 40), 0.02, 1),
    "in the middle": np.where((HZ > 100) & (HZ < 130), 0.05, 1),
    "at the top": np.where((HZ > 300) & (HZ < 400), 0.03, 1),
}


class Site:
    def __init__(self, folder):
        self.folder, self.store = folder, Store(folder / "bank.zarr")
        files = {"psd_file": "psd.txt", "output": "bank.zarr", "export": "bank.csv"}
        self.values = RUN | {key: str(folder / name) for key, name in files.items()}

    def write(self, factor):
        np.savetxt(self.folder / "psd.txt", np.c_[HZ, aligo(HZ) * factor])

    def tick(self, factor, **changes):
        self.write(factor)
        return tick(make_run(self.values | changes), InProcess())


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    Site(folder := tmp_path_factory.mktemp("site")).tick(1)
    return folder


@pytest.fixture
def site(first, tmp_path):
    return Site(shutil.copytree(first, tmp_path / "site"))


@pytest.mark.parametrize("where", BETTER)
@pytest.mark.parametrize("changes", [{}, {"top_up": True}, {"f_low": 28}], ids=str)
def test_the_curve_is_refused_in_the_history_and_nothing_is_lost(site, where, changes):
    exported = (site.folder / "bank.csv").read_bytes()
    with pytest.raises(InputError, match=r"implausibly better.*--accept-better-noise") as refusal:
        site.tick(BETTER[where], **changes)
    (entry,) = site.store.history(1)
    assert (entry.action, entry.version, entry.reason) == ("failed", 1, str(refusal.value))
    assert entry.figures["noise_gain"]["factor"] > 10
    assert site.store.versions() == [1] and (site.folder / "bank.csv").read_bytes() == exported
    assert site.tick(1).action == "kept"


def test_a_damaged_bank_is_not_replaced_on_such_a_curve_either(site):
    shutil.rmtree(site.folder / "bank.zarr/versions/1")
    with pytest.raises(InputError, match="implausibly better"):
        site.tick(BETTER["all over"])
    assert site.tick(1).action == "built"


@pytest.mark.parametrize("in_file", [False, True])
def test_the_operator_need_ask_only_once(site, in_file):
    site.write(BETTER["a little all over"])
    words = "--once", *real.flags(**site.values, workers=1)
    code, out, err = tbank("watch", *words)
    assert (code, out) == (2, "") and "implausibly better" in err
    (run := site.folder / "run.toml").write_text("accept_better_noise = true")
    taken = answer("watch", run if in_file else "--accept-better-noise", *words)
    assert taken["action"] == "built" and "It was taken" in taken["figures"]["noise_notes"][0]
    assert site.tick(BETTER["a little all over"] * (HZ / 100) ** 0.01).action == "kept"


def test_a_detector_may_recover_from_a_bad_spell_but_not_to_a_curve_that_was_disowned(site):
    assert site.tick(1e3 * (1 + (100 / HZ) ** 6)).action == "built"
    assert site.tick(1).version == 3
    site.tick(BETTER["all over"], accept_better_noise=True, keep=9)
    site.store.restore(3)
    with pytest.raises(InputError, match="implausibly better"):
        site.tick(BETTER["all over"])


def gain(factor):
    """Below 100 Hz, and of another shape for each factor."""
    return 1 / (1 + (factor - 1) / (1 + (HZ / 100) ** 4))


def test_small_gains_do_not_add_up_past_the_last_curve_that_a_person_chose(site):
    every_step = {"tolerance": 0, "min_match": 0.96}
    assert site.tick(gain(5), **every_step).action == "built"
    with pytest.raises(InputError, match="implausibly better"):
        site.tick(gain(25), **every_step)
    assert site.tick(gain(25), accept_better_noise=True).action == "built"
    assert site.tick(gain(125), **every_step).action == "built"
    with pytest.raises(InputError, match="implausibly better"):
        site.tick(gain(625), **every_step)


def test_a_persons_build_is_trusted_after_it_has_been_pruned(site):
    site.write(gain(25))
    site.store.add(build(make_run(site.values).settings))
    assert site.tick(gain(125), min_match=0.96).action == "built"
    assert site.store.versions() == [3]
    with pytest.raises(InputError, match="implausibly better"):
        site.tick(gain(625))


def test_a_model_is_a_persons_choice(site):
    values = {key: value for key, value in site.values.items() if key != "psd_file"}
    tick(make_run(values | {"psd_model": "Virgo", "min_match": 0.96}), InProcess())
    with pytest.raises(InputError, match="implausibly better"):
        site.tick(1)


def test_a_part_that_was_added_to_the_band_is_guarded_too(site):
    site.tick(np.where(HZ < 27, 1e4, 1), f_low=20)
    with pytest.raises(InputError, match="from 20 to 25 Hz"):
        site.tick(1, f_low=20)


@pytest.mark.parametrize("new_store", [True, False])
def test_nothing_is_published_for_a_filtered_curve_even_if_asked(site, new_store):
    if new_store:
        shutil.rmtree(site.folder / "bank.zarr")
    with pytest.raises(InputError, match="low-pass filtered"):
        site.tick(1 / (1 + (HZ / 250) ** 8), accept_better_noise=True)
    assert site.store.current() == (None if new_store else 1)


def test_a_lifted_notch_is_no_gain(site):
    site.tick(np.where((HZ > 45) & (HZ < 90), np.inf, 1), f_low=31)
    assert "noise_gain" not in site.tick(1).figures


def test_a_channel_that_dies_for_longer_than_the_watcher_looks_back(tmp_path):
    values = RUN | {"strain_file": tmp_path, "output": str(tmp_path / "bank.zarr")}
    run = make_run(values | {"strain_duration": 32})
    write_gwosc(tmp_path / "0.hdf5", strain(32, rumble=10))
    tick(run, InProcess())
    write_gwosc(tmp_path / "1.hdf5", 1e-3 * strain(32, seed=1), GPS + 32)
    with pytest.raises(InputError, match="implausibly better"):
        tick(run, InProcess())
    assert Store(run.store).versions() == [1]


@pytest.mark.skipif(not real.CURVES.exists(), reason="the measured curves are not here")
@pytest.mark.parametrize("band", [(10.25, 1024), (20, 2048), (27, 45)])
def test_real_drift_is_plausible(band):
    from tbank_dask.watch.plausible import implausible_gain, levels_of

    region = {"min_mass": 5, "max_mass": 8, "f_low": band[0], "f_upper": band[1]}
    paths = [real.CURVES / f"H1_{run}_asd.txt" for run in ("O2", "O3a", "O3b")]
    for old, new in permutations([load_noise(Settings(**region, asd_file=p)) for p in paths], 2):
        assert implausible_gain(levels_of(old, *band), new, *band) is None
