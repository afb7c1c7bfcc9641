"""`tbank info` says how far a running or stopped build got."""

import json
import os
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import pytest
import real_processes as real
from stored_banks import made_up_bank

from tbank_dask import Settings
from tbank_dask.cli.main import main
from tbank_dask.cluster.resuming import resuming
from tbank_dask.io.noise.load import load_noise
from tbank_dask.io.store import work
from tbank_dask.io.store.unfinished import unfinished_builds
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess

SETTINGS = Settings(**real.TINY, psd_model="Virgo")
REACHED = {"stage": "repair", "tasks_done": 2, "tasks": 5, "earlier_tasks": 3}
IN_WORDS = "in the repair stage, with 2 of 5 tasks done, and 3 before those"


def stop_at(last, batch):
    if batch == last:
        raise KeyboardInterrupt


@contextmanager
def building(store):
    """Stands still where `REACHED` says, and is then stopped."""
    with (
        suppress(KeyboardInterrupt),
        resuming(InProcess(), store, SETTINGS, load_noise(SETTINGS), lambda _: None) as runner,
    ):
        runner.map("seeds", stop_at, None, range(3))
        with suppress(KeyboardInterrupt):
            runner.map("repair", stop_at, 2, range(5))
        yield
        raise KeyboardInterrupt


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "bank.zarr")


@pytest.fixture
def info(store, capsys):
    return lambda *words: (main(["info", store.location, *words]), *capsys.readouterr())


def test_a_store_with_no_bank_yet_is_still_an_error(store, info):
    assert info("--json")[:2] == (2, "")
    start = datetime.now(UTC).replace(microsecond=0)
    for _ in range(2):  # a resumed build counts the tasks that it skipped
        with building(store):
            pass
        code, out, err = info()
        assert (code, out, err.count("\n")) == (2, "", 1)
        assert f"no bank at {store.location} yet. A build stopped {IN_WORDS}" in err
    code, out, _ = info("--json")
    [build] = json.loads(out)["unfinished"]
    assert start <= datetime.fromisoformat(build.pop("time")) <= datetime.now(UTC)
    assert (code, build) == (2, {"state": "stopped", **REACHED})


@pytest.mark.parametrize("words", ["verify", "report page.html", "export bank.hdf"])
def test_other_commands_say_how_far_the_first_build_got(store, capsys, tmp_path, words):
    with building(store):
        pass
    command, *files = words.split()
    assert main([command, store.location, *(str(tmp_path / name) for name in files)]) == 2
    assert f"yet. A build stopped {IN_WORDS}" in capsys.readouterr().err


def test_a_running_build_shows_beside_the_current_bank(store, info, monkeypatch, tmp_path):
    store.add(made_up_bank())
    assert json.loads(info("--json")[1])["unfinished"] == [] and "Unfinished" not in info()[1]
    monkeypatch.setattr(work, "WRITE_SECONDS", 0.01)
    with building(store):
        real.until(lambda: f"Unfinished     A build is running {IN_WORDS}" in info()[1])
        code, out, _ = info("--json")
        assert (code, json.loads(out)["current"]) == (0, 1)
        [claim] = tmp_path.rglob(f"{work.PREFIX}*/*.claim")
        os.utime(claim, (claim.stat().st_mtime - 3600,) * 2)  # as if killed on another host
        assert unfinished_builds(store.location)[0].state == "stopped"


@pytest.mark.parametrize(
    "note", [None, "", "[]", '{"stage": 1}', json.dumps({**REACHED, "tasks": "x"})]
)
def test_work_with_no_sound_note_shows_its_time_alone(store, info, tmp_path, note):
    with building(store):
        pass
    [path] = tmp_path.rglob(work.REACHED)
    path.unlink() if note is None else path.write_text(note)
    code, _, err = info()
    assert code == 2 and "A build stopped, at 20" in err
