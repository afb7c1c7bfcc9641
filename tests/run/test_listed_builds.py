"""`build --signal-file`: a bank for the signals of a file."""

from contextlib import nullcontext

import numpy as np
import pytest
from precessing import BAND, REGION, binaries, little_effort  # noqa: F401
from reviewing import aligned
from test_precessing_runs import saved

from tbank_dask import Settings, build, report, verify
from tbank_dask.cli.main import main
from tbank_dask.cluster import dask_runner
from tbank_dask.numerics.runner import InProcess

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("little_effort"),
]


def test_listed_signals_are_covered_stored_and_checked_again(tmp_path):
    signals = aligned(40, (30, 40), (10, 20))
    path, store = saved(tmp_path / "signals.csv", signals), tmp_path / "bank.zarr"
    bank = build(Settings(**BAND, **REGION, signal_file=path), output=store)
    assert len(bank) < len(signals) and bank.verdict.passed and bank.coverage.worst >= 0.97
    assert not bank.templates.further and not bank.settings.given("region")
    path.unlink()
    verdict = verify(store)
    np.testing.assert_array_equal(verdict.populations["signal_file"].mass1, signals.mass1)
    np.testing.assert_allclose(verdict.pooled.match, bank.coverage.match, atol=1e-4)
    assert verdict.signals_seen and not verify(store, signal_file=signals[:3]).signals_seen
    region = {"min_mass": 30, "max_mass": 31, "max_bh_spin_mag": 0.1, "signals": 10}
    assert "masses" in verify(store, **region).populations
    report(store, tmp_path / "page.html")
    assert "chosen for these very signals" in (tmp_path / "page.html").read_text()


def test_signals_out_of_reach_are_a_finding_with_its_remedy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dask_runner, "open_runner", lambda *_, **__: nullcontext(InProcess()))
    edge_on = {"mass1": 45.0, "mass2": 6.0, "spin1x": 0.8, "inclination": 1.5}
    saved(tmp_path / "signals.csv", binaries(6).with_columns(**edge_on))
    flags = "--psd-model aLIGO --f-low 30 --f-upper 512 --signal-file signals.csv"
    assert main(f"build {flags} -o aligned.zarr".split()) == 0
    assert "try --filter harmonics" in capsys.readouterr().out
    assert main(["verify", "aligned.zarr"]) == 1
    assert main(f"build {flags} --filter harmonics --max-harmonics 5 -o five.zarr".split()) == 0
    assert main(["verify", "five.zarr"]) == 0
