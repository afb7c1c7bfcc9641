"""Templates that are chosen from candidates: each step alone, and whole builds."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from precessing import BAND, RUN, XP, built, little_effort  # noqa: F401
from reviewing import aligned, turned
from scipy.stats import kstest

from tbank_dask import InputError, Settings, build, priors, verify
from tbank_dask.cluster.dask_runner import open_runner
from tbank_dask.io.noise.load import load_noise
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.run.inputs.defaults import stated
from tbank_dask.sampled.choice import one_tile, tiles
from tbank_dask.sampled.choice.greedy import Choice, Table, best_steps
from tbank_dask.sampled.choice.problem import Part
from tbank_dask.sampled.choice.size import Probed
from tbank_dask.sampled.choice.training import by_size
from tbank_dask.sampled.geometry import Sampled
from tbank_dask.sampled.populations import Precessing, spin_size

pytestmark = pytest.mark.usefixtures("little_effort")
WIDER = RUN | {"min_mass1": 34, "max_mass1": 40, "min_mass2": 9, "max_mass2": 10}


def geometry(**values):
    run = stated(Settings(**values))
    return Sampled(run, load_noise(run))


def random_table(seed, signals=30, candidates=7, filters=2):
    rng = np.random.default_rng(seed)
    loss = np.sort(rng.random((signals, candidates, filters + 1)))[..., ::-1].astype(np.float32)
    loss[..., 0] = 1
    return Table(np.tile(np.arange(candidates), (signals, 1)), loss, rng.random(signals))


def total(table, counts):
    return table.weight @ table.loss[:, np.arange(len(counts)), counts].min(axis=1)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(strategies.integers(0, 1000), strategies.lists(strategies.integers(0, 20), max_size=12))
def test_gains_stay_true_through_any_steps(seed, steps):
    table = random_table(seed)
    choice = Choice(table, np.arange(3.0), np.zeros(7, int))
    for step in steps:
        choice.take(*divmod(step, 3))
    for candidate, count in product(range(7), (1, 2)):
        more = choice.counts.copy()
        more[candidate] = max(more[candidate], count)
        gain = total(table, choice.counts) - total(table, more)
        assert choice.gain[candidate, count] == pytest.approx(gain, abs=1e-5)


def test_exchanges_undo_a_greedy_first_step():
    """The candidate that covers most is in no best pair."""
    covered = [0, 1, 2], [3, 4, 5], [1, 2, 3, 4]
    loss = np.ones((6, 3, 2), np.float32)
    for candidate, signals in enumerate(covered):
        loss[signals, candidate, 1] = 0
    table = Table(np.tile(np.arange(3), (6, 1)), loss, np.ones(6))
    steps = best_steps(table, np.arange(2.0), np.zeros(3, int), 3, 3)
    assert sorted(steps) == [(0, 1), (1, 1)]


@pytest.mark.parametrize("seed", range(5))
def test_a_choice_keeps_its_budget_and_comes_near_the_best(seed):
    table, counts = random_table(seed), np.zeros(7, int)
    for candidate, count in best_steps(table, np.arange(3.0), counts, 4, 4):
        counts[candidate] = count
    best = min(total(table, list(each)) for each in product(range(3), repeat=7) if sum(each) <= 4)
    assert counts.sum() <= 4 and total(table, counts) < 1.1 * best


def test_sampling_by_size_keeps_sums():
    rng = np.random.default_rng(0)
    size = rng.pareto(1.5, 2000) + 0.1
    sums = [(1 / by_size(size, 200, rng)[1]).sum() for _ in range(200)]
    assert np.mean(sums) == pytest.approx(2000, rel=0.02)


@pytest.mark.parametrize("first", [0.0, 1.0])
def test_rows_of_no_size_can_be_drawn(first):
    rows, chance = by_size(np.append(first, np.zeros(9)), 5, np.random.default_rng(0))
    assert len(rows) == 5 and ((chance > 0) & (chance <= 1)).all()


def test_signals_are_even_in_log_mass_and_in_the_size_of_each_spin():
    limits = {"min_mass1": 10, "max_mass1": 40, "min_mass2": 1, "max_mass2": 2.5}
    spins = {"min_bh_spin_mag": 0.5, "max_bh_spin_mag": 0.9, "max_ns_spin_mag": 0.05}
    run = Settings(**BAND, **limits, **spins, filter="plus")
    drawn = Precessing.of(run).draw(4000, np.random.default_rng(1))
    even = [
        np.log(drawn.mass1 / 10) / np.log(4),
        np.log(drawn.mass2) / np.log(2.5),
        (spin_size(drawn, 1) - 0.5) / 0.4,
        spin_size(drawn, 2) / 0.05,
        (1 + drawn.spin1z / spin_size(drawn, 1)) / 2,
    ]
    assert min(kstest(each, "uniform").pvalue for each in even) > 0.005


def test_two_halves_share_a_part_s_signals_evenly():
    problem, rng = geometry(**WIDER, filter="harmonics")._problem, np.random.default_rng(0)
    halves = Probed.of(problem, Part(), rng).halves(problem)
    whole = problem.draw(Part(), 3000, rng)
    parts = Binaries.join([problem.draw(half, 1500, rng) for half in halves])
    for name in ("mass1", "mass2", "spin1z"):
        assert kstest(whole.column(name), parts.column(name)).pvalue > 0.005


def test_neighbouring_tiles_never_run_at_once():
    centres = np.random.default_rng(0).random((200, 2))
    order, needs = tiles._turns(centres)
    assert all(need < place for place, own in enumerate(needs) for need in own)
    for one, other in combinations(range(200), 2):
        if np.linalg.norm(centres[order[one]] - centres[order[other]]) < 0.02:
            assert one in needs[other]


def test_a_bank_in_tiles_meets_its_goal_on_new_signals_with_few_more_filters(monkeypatch):
    run = Settings(**WIDER | {"signals": 600}, filter="harmonics")
    whole = build(run)
    monkeypatch.setattr(tiles, "TILE_TEMPLATES", 0.9 * tiles_of(run)[0].templates)
    assert len(tiles_of(run)) >= 2
    cut = build(run)
    verdict = verify(cut, seed=5, signals=1500, min_effective_fitting_factor=0.989)
    assert verdict.passed and cut.summary()["filters"] < 1.6 * whole.summary()["filters"]


def tiles_of(run):
    sampled = Sampled(stated(run), load_noise(run))
    none = Binaries.of([], [])
    return tiles.cut_into_tiles(
        sampled._problem, Part(), sampled._size, none, (0, 3, 0), InProcess()
    )


@pytest.mark.parametrize(("kind", "filters"), [("harmonics", 41), ("sky-max", 41), ("plus", 20)])
def test_tiles_share_out_a_budget_of_filters(monkeypatch, kind, filters):
    monkeypatch.setattr(tiles, "TILE_TEMPLATES", 5)
    cut = tiles_of(Settings(**WIDER, filter=kind, max_filters=filters))
    assert len(cut) > 1 and sum(tile.filters for tile in cut) == filters - (kind == "sky-max")


def test_harmonics_keep_more_volume_than_as_many_filters_of_another_kind():
    def kept(kind):
        bank = build(Settings(**WIDER | {"signals": 400}, filter=kind, max_filters=24))
        assert bank.summary()["filters"] <= 24
        return bank.summary()["recovery_fraction"]

    assert kept("harmonics") > kept("sky-max") + 0.02


def test_a_share_below_is_met_within_the_region_s_limits():
    rule = {"constraint": "chi_eff>0", "min_bh_spin_mag": 0.3, "signals": 400}
    bank = build(Settings(**WIDER | rule, filter="harmonics", max_share_below=0.05))
    templates = bank.templates
    assert verify(bank, seed=3, signals=1000).summary()["share_below"] < 0.065
    assert (templates.mass1 * templates.spin1z + templates.mass2 * templates.spin2z).min() > 0
    assert np.abs(spin_size(templates, 1) - 0.4).max() < 0.1 + 1e-9
    assert np.abs(templates.mass1 - 37).max() < 3 + 1e-6


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"max_harmonics": 1}, "No bank can reach this goal.*raise --max-harmonics"),
        ({"max_duration": 0.15}, "No bank can reach this goal.*raise --max-duration"),
        ({"max_share_below": 0.001}, "cannot show a share below of 0.001.*more --signals"),
        ({"max_share_below": 0.0}, "No holes are sought"),
    ],
)
def test_a_goal_out_of_reach_is_refused_before_any_task(values, words):
    with pytest.raises(InputError, match=words):
        geometry(**WIDER | {"max_bh_spin_mag": 0.9} | values, filter="harmonics").estimate_size()


def test_a_search_s_whole_samples_are_made_up_for():
    bank = build(Settings(**WIDER, filter="harmonics", sample_rate=1024))
    assert bank.summary()["effective_fitting_factor"] >= 0.99


def test_listed_signals_need_fewer_templates_than_they_use_of_a_region_s_bank():
    region = {"min_mass1": 14, "max_mass1": 16, "min_mass2": 10, "max_mass2": 12}
    samples = aligned(400, (14.5, 15.5), (10.5, 11.5), (0.2, 0.2))
    ordinary = build(Settings(**BAND, **region, max_bh_spin_mag=0.3, signals=200))
    used = len(set(verify(ordinary, signal_file=samples.columns).pooled.template))
    run = stated(Settings(**BAND, signal_file="samples.csv"))
    sampled = Sampled(run, load_noise(run), samples.with_model(run.model))
    chosen = sampled._chosen(sampled._problem, sampled._listed, samples[:0], 0, InProcess())
    assert len(chosen) <= used
    assert sampled.fitting_factors(chosen, sampled._listed, InProcess()).worst >= 0.97


def test_isolated_signals_each_get_a_template():
    signals = aligned(40, (30, 40), (10, 20)).with_model("IMRPhenomD")
    run = stated(Settings(**BAND, signal_file="samples.csv"))
    sampled = Sampled(run, load_noise(run), signals)
    chosen = sampled._chosen(sampled._problem, signals, signals[:0], 0, InProcess())
    assert sampled.fitting_factors(chosen, signals, InProcess()).worst >= 0.97


def test_listed_signals_keep_their_eccentricity_and_tides_in_their_templates():
    further = {"eccentricity": np.linspace(0, 0.1, 12), "lambda2": np.linspace(0, 2000, 12)}
    signals = aligned(12, (1.4, 1.401), (1.3, 1.301), (0.01, 0.01), **further)
    signals = signals.with_model("TaylorF2Ecc")
    band = BAND | {"f_low": 80}
    run = stated(Settings(**band, signal_file="samples.csv", approximant="TaylorF2Ecc"))
    sampled = Sampled(run, load_noise(run), signals)
    chosen = sampled._chosen(sampled._problem, signals, signals[:0], 0, InProcess())
    assert chosen.has("eccentricity") and set(chosen.f_ref) == {80}
    assert sampled.fitting_factors(chosen, signals, InProcess()).worst >= 0.97


def test_a_low_minimal_match_takes_few_templates():
    bank = build(Settings(**WIDER, filter="harmonics", min_match=0.85, max_share_below=0.03))
    assert bank.verdict.passed and 0 < len(bank) < 12


def test_a_listed_signal_that_lal_cannot_make_is_named():
    signals = turned(XP, 3, (50, 52), (12, 13)).with_model([XP, "IMRPhenomD", XP])
    run = stated(Settings(**BAND, signal_file="samples.csv"))
    with pytest.raises(InputError, match="LAL cannot make 1 of the signals"):
        Sampled(run, load_noise(run), signals).fitting_factors(
            aligned(2, (50, 52), (12, 13)), signals, InProcess()
        )


def test_a_model_in_the_time_domain_gets_a_bank(monkeypatch):
    monkeypatch.setattr(one_tile, "ROUNDS", 1)
    bank = built("plus", approximant="IMRPhenomTP", max_filters=4, signals=30)
    assert len(bank) == 4 and bank.summary()["recovery_fraction"] > 0.85


def test_a_bank_of_harmonics_gets_its_priors():
    bank = built()
    found = priors(bank, population="log-uniform")
    winners = np.bincount(verify(bank, signals=1500).pooled.template, minlength=len(bank))
    assert np.corrcoef(np.exp(found.log_prior[-1]), winners)[0, 1] > 0.8


def test_worker_processes_give_the_same_bank(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_TEMPLATES", 3)
    run = Settings(**RUN, filter="harmonics", max_filters=12)

    def as_here(effort):
        from tbank_dask.sampled.choice import one_tile

        one_tile.FEWEST, one_tile.FOR_VOLUME = effort

    with open_runner(workers=2) as runner:
        runner.client.run(as_here, (one_tile.FEWEST, one_tile.FOR_VOLUME))
        spread = build(run, client=runner.client)
    for name, values in build(run).templates.columns.items():
        assert np.array_equal(values, spread.templates.columns[name])
