"""A spinning build mends what its own check finds, and is then judged on other signals."""

from dataclasses import replace

import numpy as np
import pytest

from tbank_dask import RunError, Settings, build, verify
from tbank_dask.coverage.geometry import Found, Placement
from tbank_dask.records import Sample
from tbank_dask.run import mending
from tbank_dask.sheet.geometry import Sheet

BAND = {"psd_model": "aLIGO", "f_low": 25, "f_upper": 512, "signals": 400}
RUN = Settings(**BAND, min_mass=30, max_mass=50, max_bh_spin_mag=0.5)


@pytest.fixture(scope="module")
def bank():
    return build(RUN)


@pytest.fixture
def careless(bank, monkeypatch):
    """Call it to make the placement lose templates. Gives the signals of each Monte Carlo."""

    def lose(rows):
        placed = Placement(without(bank, rows), None, bank.holes[:0], bank.proper_volume)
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


def blind(monkeypatch, attempts):
    """The first so many searches for holes find none."""
    mend = Sheet.mend

    def search(sheet, templates, lows, attempt, runner):
        if attempt >= attempts:
            return mend(sheet, templates, lows, attempt, runner)
        return Found(templates[:0], Sample.matched(templates[:1], np.ones(1)))

    monkeypatch.setattr(Sheet, "mend", search)


@pytest.mark.parametrize("every", [2, 7])
def test_holes_that_the_placement_left_are_closed_before_any_signal_is_drawn(bank, careless, every):
    lost = np.arange(0, len(bank), every)
    drawn = careless(lost)
    assert not verify(replace(bank, templates=without(bank, lost)), signals=20).passed
    drawn.clear()
    mended = build(RUN)
    assert len(drawn) == 1 and "mending" not in mended.stage_times
    assert len(mended) < len(bank) + 3 * len(lost)
    np.testing.assert_array_equal(mended.templates.template_id, np.arange(len(mended)))
    assert (np.diff(mended.templates.tau0) >= 0).all()
    assert all(verify(mended, seed=seed).passed for seed in (1, 2))


def test_signals_that_are_below_are_mended_and_fresh_ones_judge(bank, careless, monkeypatch):
    drawn = careless(busiest(bank))
    blind(monkeypatch, attempts=1)
    mended = build(RUN)
    assert "mending" in mended.stage_times and len(drawn) == 2
    np.testing.assert_array_equal(mended.coverage.mass1, drawn[1].mass1)
    assert not np.isin(mended.coverage.mass1, drawn[0].mass1).any()
    assert verify(mended).passed


def test_a_share_that_is_allowed_passes(bank, careless, monkeypatch):
    drawn = careless(busiest(bank))
    blind(monkeypatch, attempts=1)
    assert build(replace(RUN, max_share_below=0.5)).coverage.worst < 0.97 and len(drawn) == 1


def test_a_build_that_cannot_close_a_hole_says_where_and_stores_nothing(
    bank, careless, monkeypatch, tmp_path
):
    drawn = careless(busiest(bank))
    blind(monkeypatch, attempts=mending.MOST_ATTEMPTS)
    with pytest.raises(RunError, match=r"masses .* spins .* Nothing was stored"):
        build(RUN, output=tmp_path / "bank.zarr")
    assert len(drawn) == mending.MOST_ATTEMPTS


def test_the_seed_changes_the_signals_and_not_the_bank(bank):
    other = build(replace(RUN, seed=1))
    np.testing.assert_array_equal(other.templates.mass1, bank.templates.mass1)
    assert not np.isin(other.coverage.mass1, bank.coverage.mass1).any()
