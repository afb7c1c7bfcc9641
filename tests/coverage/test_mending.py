"""A spinning build mends what its own check finds, and is then judged on other signals."""

from dataclasses import replace

import numpy as np
import pytest

from tbank_dask import RunError, Settings, build, verify
from tbank_dask.cluster.runner import InProcess
from tbank_dask.coverage import mending
from tbank_dask.coverage.geometry import Placement
from tbank_dask.coverage.verdict import judge, judge_again
from tbank_dask.physics.binaries import Binaries
from tbank_dask.records import Sample
from tbank_dask.report.wording import MENDED, bank_rows
from tbank_dask.sheet.geometry import Sheet

RUN = Settings(
    psd_model="aLIGO",
    min_mass=30,
    max_mass=50,
    max_bh_spin_mag=0.5,
    f_low=25,
    f_upper=512,
    signals=400,
)


@pytest.fixture(scope="module")
def bank():
    return build(RUN)


@pytest.fixture
def careless(bank, monkeypatch):
    """Call it to make the placement lose templates. Gives the signals of each Monte Carlo."""

    def lose(rows, holes=bank.holes):
        placed = Placement(without(bank, rows), bank.seeds, holes, bank.proper_volume)
        drawn, draw = [], Sheet.draw

        def recording(sheet, name, *rest):
            signals = draw(sheet, name, *rest)
            if name == "chirp_times":
                drawn.append(signals)
            return signals

        monkeypatch.setattr(Sheet, "place", lambda *_: placed)
        monkeypatch.setattr(Sheet, "draw", recording)
        return drawn

    return lose


def without(bank, rows):
    return replace(bank.templates[np.delete(np.arange(len(bank)), rows)], template_id=None)


def busiest(bank):
    return np.bincount(bank.coverage.template).argmax()


def hole_left(bank, lost):
    hole = verify(replace(bank, templates=without(bank, lost)), signals=20).holes[:1]
    assert hole.worst < 0.97
    return hole


def test_a_missed_hole_is_mended_and_judged_on_fresh_signals(bank, careless):
    drawn = careless(busiest(bank))
    mended = build(replace(RUN, max_share_below=0.005))
    assert "mending" in mended.stage_times and "mending" not in bank.stage_times
    assert ("", MENDED) in bank_rows(mended.summary())
    assert ("", MENDED) not in bank_rows(bank.summary())
    assert len(drawn) > 1 and len(bank) <= len(mended) < len(bank) + 10
    np.testing.assert_array_equal(mended.coverage.mass1, drawn[-1].mass1)
    assert not np.isin(mended.coverage.mass1, np.concatenate([d.mass1 for d in drawn[:-1]])).any()
    np.testing.assert_array_equal(mended.templates.template_id, np.arange(len(mended)))
    assert (np.diff(mended.templates.tau0) >= 0).all()


def test_a_hole_that_only_verify_would_find_is_mended(bank, careless):
    few = replace(RUN, signals=20)
    lost = min(set(range(len(bank))) - set(build(few).coverage.template))
    careless(lost)
    assert not verify(replace(bank, templates=without(bank, lost)), signals=20).passed
    mended = build(few)
    verdict = verify(mended)
    assert "mending" in mended.stage_times and verdict.passed
    assert mended.holes.worst <= verdict.holes.worst


def test_a_second_review_finds_what_verify_finds(bank):
    settings = replace(RUN, signals=2000)
    sheet, runner = Sheet(settings, bank.noise), InProcess()
    before = judge(sheet, without(bank, busiest(bank)).binaries, settings, runner)
    again = judge_again(sheet, bank.templates.binaries, before, runner)
    anew = judge(sheet, bank.templates.binaries, settings, runner)
    assert not before.passed and again.summary()["below"] == anew.summary()["below"]
    np.testing.assert_array_equal(again.holes.match, anew.holes.match)


def test_a_share_that_is_allowed_is_not_mended(bank, careless):
    drawn = careless(busiest(bank))
    assert build(replace(RUN, max_share_below=0.5)).coverage.worst < 0.97 and len(drawn) == 1


def test_the_build_fails_after_its_last_pass(bank, careless, monkeypatch):
    monkeypatch.setattr(Sheet, "mending_passes", 2)
    monkeypatch.setattr(mending, "ROUNDS", 0)
    drawn = careless(np.arange(1, len(bank)))
    with pytest.raises(RunError, match="Nothing was stored"):
        build(replace(RUN, signals=8))
    assert len(drawn) == 3


def test_a_hole_that_the_placement_admits_is_searched_again(bank, careless):
    lost = np.array([busiest(bank)])
    careless(lost, hole_left(bank, lost))
    mended = build(replace(RUN, signals=20, max_share_below=0.04))
    assert len(mended.holes) > 1 and 0.969 < mended.holes.worst < 0.98


def test_a_tile_s_hole_that_another_tile_covers_gets_no_template(bank, careless):
    careless([], Sample.matched(bank.templates.binaries[:1], np.array([0.9])))
    built = build(RUN)
    assert len(built) == len(bank) and "mending" not in built.stage_times
    assert 0.97 < built.holes.worst < 0.98


def test_a_few_new_holes_at_every_search_do_not_fail_a_large_build(bank, careless, monkeypatch):
    """As in a whole observing run's bank, whose placement admits a hole too."""
    lost, searches = np.array([busiest(bank)]), []

    def one_more(sheet, templates, known, runner, dense=False):
        searches.append(dense)
        light = 26.0 - 2 * len(searches)  # past the region, where no template is
        return sheet.fitting_factors(templates, Binaries.of([light], [light]), runner)

    careless(lost, hole_left(bank, lost))
    monkeypatch.setattr(Sheet, "deepest_holes", one_more)
    with pytest.raises(RunError, match="left a hole"):
        build(replace(RUN, signals=20))
    searches.clear()
    monkeypatch.setattr(mending, "FEW_MENDED", 0.5)
    assert build(replace(RUN, signals=20)).holes.worst > 0.999
    assert len(searches) == 1 + Sheet.mending_passes  # since each found a deep hole
    assert searches[:2] == [False, False] and all(searches[2:])  # the second is the mending's
    searches.clear()
    monkeypatch.setattr(mending, "SHALLOW", 1 / 0.03)
    mended = build(replace(RUN, signals=20))
    assert searches == [False, False] and mended.holes.worst > 0.999
    assert {24, 22} < set(mended.templates.mass1)
