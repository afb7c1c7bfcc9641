"""Precessing banks, and banks for listed signals: built, checked, compared, seeded and watched."""

from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
import real_processes as real
from precessing import BAND, REGION, RUN, XP, binaries, built, little_effort, made_up  # noqa: F401
from reviewing import aligned
from stored_banks import spinning_bank

from tbank_dask import InputError, OwnModel, Settings, build, export, open_bank, verify
from tbank_dask.io.banks.writing.writers import write_table
from tbank_dask.io.files.run_file import make_run
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.run.inputs.seed_bank import load_seed_bank
from tbank_dask.watch.decision import check_setup, tick

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("little_effort"),
]


@cache
def aligned_bank():
    return build(Settings(**RUN))


def saved(path, signals):
    write_table(path, signals.columns, {}, hdf5=False)
    return path


def hashes(bank, path):
    with h5py.File(export(bank, path)[0]) as file:
        return file["template_hash"][:].tolist()


def test_each_kind_matches_the_views_of_its_own_binaries_that_it_should():
    own = binaries(12)
    views = {"own": own, "turned": own.with_columns(polarization=0.6)}
    views["tilted"] = own.with_columns(inclination=own.inclination[::-1])
    worst = {
        kind: [verify(bank, signal_file=each).worst > 0.998 for each in views.values()]
        for kind, bank in {k: made_up(k) for k in ("plus", "sky-max")}.items()
    }
    assert worst == {"plus": [True, False, False], "sky-max": [True, True, False]}
    five = {"filter": "harmonics", "max_harmonics": 5, "signal_file": views["tilted"]}
    verdict = verify(made_up("plus"), **five)
    assert verdict.worst > 0.999 and verdict.filters == 60
    fewer = verify(made_up("harmonics"), max_harmonics=1, signal_file=views["tilted"])
    assert fewer.worst < 0.99 and fewer.filters == 12


def test_a_store_and_its_export_are_judged_alike_by_the_bank_s_goal(tmp_path):
    bank = built()
    (path,) = export(bank, tmp_path / "bank.hdf")
    ours, theirs = verify(bank), verify(path, signals=200)
    assert list(ours.populations) == ["masses"] and not len(ours.holes)
    assert ours.min_effective_fitting_factor == theirs.min_effective_fitting_factor == 0.99
    assert ours.filters == theirs.filters == bank.templates.num_comps.sum()
    np.testing.assert_allclose(ours.pooled.match, theirs.pooled.match, atol=1e-5)
    assert ours.summary()["signal_physics"]["spins"] == "precessing"
    for most in ours.filters, ours.filters - 1:
        assert verify(path, max_filters=most, signals=5).passed == (most == ours.filters)
    with pytest.raises(InputError, match="--face-on"):
        verify(bank, face_on=True)


def test_an_aligned_bank_meets_precessing_signals_whichever_bank_comes_first(tmp_path):
    page = tmp_path / "page.html"
    first = verify(built(), compare=aligned_bank(), report=page)
    second = verify(
        aligned_bank(),
        compare=built("sky-max", max_filters=40, approximant="IMRPhenomPv2"),
        signals=20,
    )
    assert (first.filter, first.other.filter) == ("harmonics", None)
    assert (second.filter, second.other.filter) == (None, "sky-max")
    assert second.other.filters == 2 * second.other.templates
    assert second.summary()["signal_approximants"] == ["IMRPhenomPv2"]
    assert second.summary()["signal_physics"]["spins"] == "precessing"
    assert first.summary()["comparison"]["difference"]["recovery_fraction"] > 0.01
    alone = verify(aligned_bank(), filter="harmonics")
    np.testing.assert_allclose(alone.pooled.match, first.other.pooled.match, atol=1e-5)
    for words in "Filters in all", "Templates in precession", "No holes were sought":
        assert words in page.read_text()


def test_an_aligned_seed_bank_is_kept_with_one_harmonic_and_its_hashes(tmp_path):
    seeds = aligned_bank()
    bank = build(Settings(**RUN, filter="harmonics"), seed_bank=seeds)
    assert bank.kept == len(seeds) < len(bank) and bank.verdict.passed
    assert hashes(bank, tmp_path / "b.hdf")[: len(seeds)] == hashes(seeds, tmp_path / "a.hdf")
    exported = open_bank(tmp_path / "b.hdf").templates
    assert (exported.num_comps[: len(seeds)] == 1).all() and set(exported.approximant) == {XP}
    with pytest.raises(InputError, match="Give --filter"):
        build(Settings(**RUN), seed_bank=bank)


def test_an_aligned_seed_s_harmonic_is_the_last_if_its_spin_outweighs_its_orbit(tmp_path):
    """At 25 Hz the orbit's angular momentum is that of a spin of 0.70."""
    seeds = Binaries.of([43.76] * 4, [7.5] * 4, spin1z=[0.5, -0.45, -0.65, -0.75])
    run = RUN | {"f_low": 25, "filter": "harmonics", "seed_bank": saved(tmp_path / "s.csv", seeds)}
    assert load_seed_bank(Settings(**run)).kept.reverse_flag.tolist() == [0, 0, 0, 1]


class Site:
    def __init__(self, folder, **values):
        files = {"asd_file": "asd.txt", "output": "bank.zarr", "export": "bank.hdf"}
        self.values = {**values, **{key: str(folder / name) for key, name in files.items()}}
        self.values.pop("psd_model")
        self.store = Store(self.values["output"])

    def tick(self, rumble, **changes):
        real.write_curve(Path(self.values["asd_file"]), rumble)
        return tick(make_run(self.values | changes), InProcess())


def test_a_watcher_keeps_a_bank_that_meets_its_goal_and_tops_up_one_that_does_not(tmp_path):
    site = Site(tmp_path, **RUN | {"f_low": 20, "f_upper": 500}, filter="harmonics", min_saving=1)
    assert site.tick(3).action == "built"
    before = hashes(site.store.read(), tmp_path / "before.hdf")
    kept = site.tick(2.9)
    assert kept.action == "kept" and "effective fitting factor on the new curve" in kept.reason
    topped = site.tick(0, top_up=True)
    assert topped.action == "topped-up" and "effective fitting factor fell" in topped.reason
    assert site.store.read().verdict.passed
    assert hashes(site.store.read(), tmp_path / "after.hdf")[: len(before)] == before
    with pytest.raises(InputError, match="leaves no room"):
        check_setup(make_run(site.values | {"top_up": True, "max_filters": 9}))


def test_a_watcher_follows_what_its_signal_file_holds(tmp_path):
    signals = aligned(8, (30, 40), (10, 20))
    site = Site(tmp_path, **BAND | {"f_upper": 500}, signal_file=saved(tmp_path / "a.csv", signals))
    assert site.tick(3).action == "built"
    assert site.tick(3, signal_file=saved(tmp_path / "copy.csv", signals)).action == "kept"
    saved(tmp_path / "a.csv", signals[:5])
    assert "the signals of --signal-file" in site.tick(3).reason


@pytest.mark.parametrize("kind", ["harmonics", "sky-max", "plus", "aligned", "inspiral"])
def test_a_template_s_filters_are_orthonormal_and_span_its_own_signal(kind):
    from pycbc.waveform import get_fd_waveform

    banks = {
        "aligned": aligned_bank,
        "inspiral": lambda: build(Settings(**real.TINY, psd_model="aLIGO")),
    }
    bank = banks.get(
        kind, lambda: made_up(kind, **{"max_harmonics": 5} if kind == "harmonics" else {})
    )()
    settings, row = bank.settings, 4 if kind == "harmonics" else -1
    frequency = np.arange(settings.f_low + 1 / 32, settings.f_upper, 1 / 32)
    whitening = np.sqrt(4 / 32 / np.interp(frequency, bank.noise.frequency, bank.noise.psd))
    filters = bank.filters(row, frequency)
    np.testing.assert_array_equal(bank[[row]].filters(0, frequency[::-1]), filters[:, ::-1])
    assert len(filters) == {"harmonics": 5, "sky-max": 2}.get(kind, 1)
    overlaps = (filters * whitening) @ (filters * whitening).conj().T
    overlaps = overlaps.real if kind == "sky-max" else overlaps
    np.testing.assert_allclose(overlaps, np.eye(len(filters)), atol=5e-3)
    binary = {name: values[row] for name, values in bank.templates.binaries.columns.items()}
    binary |= {"approximant": settings.model or "TaylorF2", "f_final": settings.f_upper}
    binary |= {"phase_order": 4} if kind == "inspiral" else {}
    plus = get_fd_waveform(**binary, delta_f=1 / 32)[0].numpy()[np.rint(32 * frequency).astype(int)]
    unit = plus * whitening / np.linalg.norm(plus * whitening)
    series = np.fft.ifft(unit * (filters * whitening).conj(), 16 * len(unit), norm="forward")
    assert (np.abs(series[: 1 if kind == "sky-max" else 5]) ** 2).sum(axis=0).max() > 0.995
    with pytest.raises(InputError, match="row is 1000"):
        bank.filters(1000, frequency)


def test_the_filter_of_an_own_model_has_unit_norm():
    model = OwnModel("Falling", lambda frequency, **_: (1 + 1j) / frequency)
    bank, frequency = spinning_bank(own_model=model), np.arange(1, 600, 1 / 32)
    (found,) = bank.filters(0, frequency)
    assert not found[(frequency < 30) | (frequency > 512)].any()
    assert (found * frequency)[frequency == 40] == pytest.approx(
        (found * frequency)[frequency == 80]
    )
    psd = np.interp(frequency, bank.noise.frequency, bank.noise.psd)
    assert 4 / 32 * (np.abs(found) ** 2 / psd).sum() == pytest.approx(1, abs=1e-3)
