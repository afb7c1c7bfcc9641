"""`tbank watch` left running, while its noise file, its cluster and its own processes fail."""

import re
import signal
from contextlib import contextmanager

import psutil
import pytest
import real_processes as real
from quick_commands import started, tbank

from tbank_dask.io.store.versions import Store


def words(folder, **changes):
    files = {"asd_file": folder / "asd.txt", "output": folder / "bank.zarr"}
    return "watch", *real.flags(**real.TINY | files | changes)


class Log:
    def __init__(self, path):
        self.path, self.seen = path, 0

    def wait_for(self, pattern):
        """Wait for a match later than the last one."""
        search = re.compile(pattern).search
        self.seen = real.until(lambda: search(self.path.read_text(), self.seen)).end()


@contextmanager
def service(folder, env=None, **changes):
    """A watcher and its log. It must live to the end, and then stop cleanly on SIGTERM."""
    command, path = [*real.TBANK, *words(folder, every="0.3s", **changes)], folder / "log"
    with path.open("a") as log, real.running(command, stdout=log, stderr=log, env=env) as watcher:
        yield watcher, Log(path)
        children = real.descendants(watcher.pid)
        watcher.terminate()
        assert watcher.wait(real.GIVE_UP_SECONDS) == 0
        real.until(lambda: not any(map(real.alive, children)))
    assert path.read_text().endswith("  stopped\n") and "Traceback" not in path.read_text()


def test_bad_noise_files_are_logged_and_tried_again(tmp_path):
    noise, store = tmp_path / "asd.txt", Store(tmp_path / "bank.zarr")
    with service(tmp_path, workers=1) as (_, log):
        log.wait_for("will try again: Cannot read .*asd.txt")
        whole = real.write_curve(noise, rumble=3).read_bytes()
        log.wait_for("built version 1")
        for content, complaint in [
            (b"", "is empty"),
            (whole[: len(whole) // 10], "reaches beyond"),
            (whole.replace(b"\n1.000000e+02 ", b"\n1.000000e+02 -"), "must be above zero"),
            (bytes(range(256)), "is damaged"),
        ]:
            (tmp_path / "draft").write_bytes(content)
            (tmp_path / "draft").replace(noise)
            log.wait_for(f"will try again: .*{complaint}")
            assert store.read().version == 1
        real.write_curve(noise, rumble=3)
        log.wait_for("kept version 1")
        real.write_curve(noise, rumble=0)
        log.wait_for("built version 2")
    assert store.versions() == [1, 2]


def test_a_lost_scheduler_is_logged_and_its_successor_is_found(tmp_path):
    noise, store = tmp_path / "asd.txt", Store(tmp_path / "bank.zarr")
    file, hold = tmp_path / "scheduler.json", tmp_path / "hold-lines"
    env = real.environment(DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="2s")
    real.write_curve(noise, rumble=3)
    with service(tmp_path, env, scheduler_file=file) as (_, log):
        with (
            real.scheduler(tmp_path) as (scheduler, address),
            real.worker(tmp_path, address, **real.spying(tmp_path)),
        ):
            log.wait_for("built version 1")
            (tmp_path / "tasks").unlink()
            hold.touch()
            real.write_curve(noise, rumble=0)
            real.until(lambda: real.spied(tmp_path)["lines"])
            file.unlink()
            scheduler.kill()
            log.wait_for("will try again: The Dask scheduler was lost during the lines stage")
        log.wait_for("will try again: No scheduler wrote its address")
        assert store.read().version == 1
        with real.scheduler(tmp_path) as (_, address), real.worker(tmp_path, address):
            log.wait_for("built version 2")


def test_a_killed_check_is_tried_again_and_sigterm_ends_a_build_cleanly(tmp_path):
    real.write_curve(tmp_path / "asd.txt")
    (tmp_path / "hold-lines").touch()
    (scratch := tmp_path / "scratch").mkdir()
    env = real.environment(**real.spying(tmp_path), TMPDIR=scratch)
    with service(tmp_path, env, workers=1) as (watcher, log):
        real.until(lambda: real.spied(tmp_path)["lines"])
        [check], cluster = psutil.Process(watcher.pid).children(), real.descendants(watcher.pid)
        check.kill()
        log.wait_for("will try again: The process doing the check died")
        real.until(lambda: not any(map(real.alive, cluster)))
        real.until(lambda: len(real.spied(tmp_path)["lines"]) == 2)
    assert not list(tmp_path.glob("bank.zarr/[!.]*")) and not list(scratch.iterdir())


def test_a_single_check_that_is_stopped_says_so(tmp_path):
    real.write_curve(tmp_path / "asd.txt")
    (tmp_path / "hold-seeds").touch()
    env = real.environment(**real.spying(tmp_path))
    with started(*words(tmp_path, workers=1), "--once", env=env) as command:
        real.until(lambda: real.spied(tmp_path)["seeds"])
        psutil.Process(command.process.pid).send_signal(signal.SIGTERM)
        code, _, err = command.finish()
    assert code == 3 and "stopped before the check was done" in err


@pytest.mark.parametrize(
    ("key", "name", "message"),
    [("output", "", "not a tbank-dask store"), ("export", "absent/bank.hdf", "no folder")],
)
def test_what_no_later_tick_could_mend_stops_the_service_at_once(tmp_path, key, name, message):
    real.write_curve(tmp_path / "asd.txt")
    code, _, err = tbank(*words(tmp_path, **{key: tmp_path / name}))
    assert code == 2 and message in err
