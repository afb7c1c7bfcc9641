"""Kernels load wherever a user's script runs, and their cache is never stale or fatal."""

import subprocess
import sys

import pytest

from tbank_dask.numerics.compiler import COMPILING, UNCACHED

HEAD = "from tbank_dask.numerics.compiler import compiled, inlined\n"
MODULES = {
    "inner": "FACTOR = 2\n@inlined\ndef scaled(x):\n    return FACTOR * x\n",
    "middle": "from inner import scaled\n@inlined\ndef raised(x):\n    return scaled(x) + 1\n",
    "outer": "import middle\n@compiled\ndef kernel(x):\n    return middle.raised(x)\n",
}
SCRIPT = "from outer import kernel; print(kernel(10), len(kernel.stats.cache_misses))"


def start(folder, script=SCRIPT):
    command = [sys.executable, "-B", "-c", script]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)


def value_and_compilations(process):
    output = process.communicate()[0]
    assert process.returncode == 0
    return tuple(map(int, output.split()))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for name, source in MODULES.items():
        (tmp_path / f"{name}.py").write_text(HEAD + source)
    return tmp_path


def test_a_folder_named_coverage_does_not_stop_the_kernels_loading(folder):
    (folder / "coverage").mkdir()
    assert value_and_compilations(start(folder, f"{SCRIPT}; import coverage")) == (21, 1)


def test_processes_that_start_together_compile_once(folder):
    found = map(value_and_compilations, [start(folder) for _ in range(3)])
    assert sorted(found) == [(21, 0), (21, 0), (21, 1)]


ON_WORKERS = """
from tbank_dask.cluster.dask_runner import open_runner
from outer import kernel
import os, time

def task(folder, _):
    from outer import kernel
    open(f"{folder}/{os.getpid()}.worker", "w").close()
    while sum(name.endswith(".worker") for name in os.listdir(folder)) < 2:
        time.sleep(0.01)
    return kernel(10), len(kernel.stats.cache_misses)

with open_runner(workers=2) as runner:
    values, misses = zip(*runner.map("seeds", task, os.getcwd(), range(2)))
print(max(values), sum(misses))
"""


@pytest.mark.parametrize("script", [SCRIPT, ON_WORKERS], ids=["here", "on workers"])
def test_only_the_first_run_compiles_and_says_so_each_once(folder, script, capfd):
    assert value_and_compilations(start(folder, script)) == (21, 1)
    assert capfd.readouterr().err == f"{COMPILING}\n"
    for worker in folder.glob("*.worker"):
        worker.unlink()
    assert value_and_compilations(start(folder, script)) == (21, 0)
    assert capfd.readouterr().err == ""


def test_a_run_that_can_keep_no_kernels_says_how_to(folder, monkeypatch, capfd):
    (folder / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "__pycache__"))
    monkeypatch.setenv("HOME", str(folder / "__pycache__"))
    assert value_and_compilations(start(folder)) == (21, 1)
    assert capfd.readouterr().err == f"{UNCACHED}\n"


def test_a_change_to_what_a_callee_inlines_is_seen(folder):
    assert value_and_compilations(start(folder)) == (21, 1)
    (folder / "inner.py").write_text(HEAD + MODULES["inner"].replace("2", "3"))
    assert value_and_compilations(start(folder)) == (31, 1)


def test_a_cut_empty_or_spoilt_file_is_compiled_again(folder):
    value_and_compilations(start(folder))
    (path,) = folder.rglob("*.nbc")
    for damage in (lambda data: b"", lambda data: data[:-50], lambda data: data[:-9] + bytes(9)):
        path.write_bytes(damage(path.read_bytes()))
        assert value_and_compilations(start(folder)) == (21, 1)
    assert value_and_compilations(start(folder)) == (21, 0)


def test_a_run_goes_on_when_its_kernels_cannot_be_written(folder):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert value_and_compilations(start(folder, f"{no_room}; {SCRIPT}")) == (21, 1)
    assert not list(folder.rglob("*.nbc"))


def test_a_program_s_own_kernels_bring_no_notice(folder, capfd):
    script = "import outer, numba; print(numba.njit(lambda x: x)(1))"
    assert value_and_compilations(start(folder, script)) == (1,)
    assert capfd.readouterr().err == ""
