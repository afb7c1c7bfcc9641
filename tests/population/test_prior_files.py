"""The files of priors as the searches read them, from the command, Python and the watcher."""

import h5py
import numpy as np
import pytest
import real_processes as real
from igwn_ligolw import lsctables, utils
from pycbc.events.stat import get_statistic, parse_statistic_feature_options
from quick_commands import answer, tbank
from strike.stats.inspiral_intrinsics import SourcePopulationModel

import tbank_dask
from tbank_dask import InputError, Settings
from tbank_dask.coverage.geometry import Near
from tbank_dask.io.files.run_file import make_run
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess
from tbank_dask.population.sharing import Tally
from tbank_dask.watch.decision import check_setup, tick

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512, "method": "fitted", "signals": 200}
PEAK = "exp(-(mchirp - 7)**2 / 0.02)"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Topped up, so that its ids are not its rows."""
    path = tmp_path_factory.mktemp("priors") / "bank.zarr"
    seed = tbank_dask.build(Settings(**BAND, min_mass=7, max_mass=9))
    tbank_dask.build(Settings(**BAND, min_mass=6, max_mass=12), seed_bank=seed, output=path)
    return path


@pytest.fixture(scope="module")
def written(store):
    files = {"sgnl": store.parent / "model.h5", "pycbc": store.parent / "H1L1"}
    return tbank_dask.priors(store, population=PEAK, signals_per_template=30, **files)


def chirp_mass(mass1, mass2):
    return (mass1 * mass2) ** 0.6 / (mass1 + mass2) ** 0.2


def test_sgnl_reads_our_values_under_the_ids_of_the_xml(store, written):
    (path,) = tbank_dask.export(store, store.parent / "bank.xml")
    rows = lsctables.SnglInspiralTable.get_table(utils.load_filename(str(path)))
    ids = [int(row.Gamma0) for row in rows]
    assert (
        ids
        == written.template_id.tolist()
        != tbank_dask.open_bank(store).templates.template_id.tolist()
    )
    model = SourcePopulationModel(ids[::-1], store.parent / "model.h5")

    def read(snr):
        return np.array([model.lnP_template_signal(each, snr) for each in ids])

    for snr, ours in zip(written.snr, written.log_prior, strict=True):
        assert read(snr) == pytest.approx(ours, abs=1e-9)
    for snr in 0, 4.5, 9, 14, 1000:
        assert np.isfinite(read(snr)).all() and np.exp(read(snr)).sum() == pytest.approx(
            1, abs=0.05
        )
    off = np.abs([chirp_mass(row.mass1, row.mass2) - 7 for row in rows])
    assert np.exp(read(12))[off < 0.4].sum() > 0.99 and (off < 0.4).mean() < 0.4


def test_pycbc_ranks_by_our_values_in_the_rows_of_the_hdf5(store, written):
    folder, count = store.parent, len(written)
    with h5py.File(folder / "fits.hdf", "w") as fits:
        fits.attrs.update(stat="H1-fit_coeffs", stat_threshold=6.0)
        fits["template_id"] = np.arange(count)
        for name in "fit_coeff", "count_above_thresh", "count_in_template":
            fits[name] = np.ones(count)
    files = [folder / name for name in ("fits.hdf", "H1L1-signal-kde.hdf", "H1L1-template-kde.hdf")]
    ranks = []
    for features in [], ["kde"]:
        options = parse_statistic_feature_options(features, [])
        statistic = get_statistic("exp_fit")("snr", list(map(str, files)), ["H1"], **options)
        triggers = {"snr": np.full(count, 8.0), "template_id": np.arange(count), "ifo": "H1"}
        triggers |= dict.fromkeys(("coa_phase", "end_time", "sigmasq"), np.ones(count))
        ranks.append(statistic.rank_stat_single(("H1", statistic.single(triggers))))
    gain = ranks[1] - ranks[0]
    assert gain == pytest.approx(np.log(count * written.volume_share), abs=1e-4)
    with h5py.File(tbank_dask.export(store, folder / "bank.hdf")[0]) as bank:
        off = np.abs(chirp_mass(bank["mass1"][:], bank["mass2"][:]) - 7)
    assert gain[off < 0.05].min() > gain[off > 1].max() + 5


def test_a_bank_file_on_a_cluster_gives_the_store_s_priors(store, written, tmp_path):
    (path,) = tbank_dask.export(store, tmp_path / "bank.hdf")
    flags = "--population", PEAK, "--signals-per-template", 30, "--workers", 2
    summary = answer("priors", path, *flags, "--pycbc", tmp_path / "p.hdf")
    with h5py.File(tmp_path / "p-signal-kde.hdf") as file:
        assert file["data_kde"][:] == pytest.approx(written.volume_share, rel=1e-3)
        assert file["template_id"][:].tolist() == written.template_id.tolist()
    chance = np.sort(np.exp(written.log_prior[written.snr == 8][0]))[::-1]
    assert [held["share"] for held in summary["holding"]] == [0.5, 0.9, 0.99]
    for held in summary["holding"]:
        assert (
            chance[: held["templates"]].sum()
            >= held["share"]
            > chance[: held["templates"] - 1].sum()
        )


def test_anyone_s_file_keeps_its_rows_and_templates_far_outside_get_the_least_prior(
    store, tmp_path
):
    own = tbank_dask.open_bank(store).templates
    masses = np.column_stack([np.append(own.mass1[::-1], 2), np.append(own.mass2[::-1], 2)])
    np.savetxt(tmp_path / "theirs.csv", masses, delimiter=",", header="mass1,mass2", comments="")
    region = {**BAND, "min_mass": 6, "max_mass": 12, "signals_per_template": 40}
    with pytest.warns(UserWarning, match="gives no template ids"):
        found = tbank_dask.priors(tmp_path / "theirs.csv", sgnl=tmp_path / "m.h5", **region)
    ours = tbank_dask.priors(store, signals_per_template=40)
    assert found.template_id.tolist() == list(range(len(masses))) and found.unreached == 1
    assert found.volume_share[-1] == pytest.approx(1e-6 / len(masses))
    assert np.corrcoef(found.volume_share[-2::-1], ours.volume_share[own.template_id])[0, 1] > 0.9


def test_the_sampling_error_is_the_scatter_between_seeds(store):
    first, second = (tbank_dask.priors(store, signals_per_template=15, seed=n) for n in (1, 2))
    at = first.snr.tolist().index(8)
    pulls = (first.log_prior - second.log_prior)[at] / np.hypot(first.error, second.error)[at]
    assert 0.6 < pulls.std() < 1.25
    assert first.summary()["sampling_error"] == pytest.approx(np.median(first.error[at]))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--population", "8 - mass1"], "negative at masses"),
        (["--population", "salpeter", "--population-file", "s.csv"], "only one"),
        (["--signals-per-template", "0"], "1 or more"),
        (["--signals-per-template", "1e9"], "--max-signals"),
        (["--pycbc", "nowhere/p"], "no folder"),
    ],
)
def test_bad_input_writes_nothing(store, tmp_path, flags, message):
    code, _, err = tbank("priors", store, "--sgnl", tmp_path / "m.h5", *flags)
    assert code == 2 and message in err and not list(tmp_path.iterdir())


def test_priors_never_overwrite_their_bank(store, tmp_path):
    (path,) = tbank_dask.export(store, tmp_path / "bank.hdf")
    with pytest.raises(InputError, match="would overwrite an input"):
        tbank_dask.priors(path, sgnl=path)


def test_a_watcher_keeps_the_priors_beside_its_export(tmp_path):
    names = {"asd_file": "asd.txt", "output": "b.zarr", "export": "b.hdf", "sgnl": "m.h5"}
    values = {key: str(tmp_path / name) for key, name in (names | {"pycbc": "p"}).items()}
    values |= {**real.TINY, "min_mass": 8, "signals": 200, "signals_per_template": 5}
    values |= {"top_up": True, "min_saving": 1}

    def writes(rumble, **changes):
        real.write_curve(tmp_path / "asd.txt", rumble)
        tick(make_run(values | changes), InProcess())
        with h5py.File(tmp_path / "b.hdf") as bank, h5py.File(tmp_path / "m.h5") as model:
            assert model["template_id"][:].tolist() == list(range(len(bank["mass1"])))
            assert model.attrs["bank_version"] == bank.attrs["bank_version"]
        return [each.version for each in Store(values["output"]).history(9, ["wrote-priors"])]

    assert writes(3) == writes(3) == [1]
    with pytest.raises(InputError, match="negative"):
        writes(0, population="-1")
    with h5py.File(tmp_path / "b.hdf") as bank:  # which still agrees with the old priors
        assert bank.attrs["bank_version"] == 1
    assert writes(0) == [1, 2]
    (tmp_path / "p-signal-kde.hdf").unlink()
    assert writes(0) == [1, 2, 2]
    assert writes(0, population="salpeter") == [1, 2, 2, 2]
    for changes in {"sgnl": values["export"]}, {"population": "salpter"}:
        with pytest.raises(InputError):
            check_setup(make_run(values | changes))


def test_padding_and_a_signal_with_no_template_count_for_nothing():
    rows, match = np.array([[1, 0, -1], [-1, -1, -1]]), np.array([[0.9, 0.9, 0], [0, 0, 0]])
    tally = Tally(3)
    tally.add(Near.of(rows, match, np.ones(2)), np.ones(2), np.ones(2))
    found = tally.priors(np.arange(3), np.arange(3), "any")
    assert found.volume_share == pytest.approx([0.5, 0.5, 0], abs=1e-5) and found.unreached == 1
