"""The command as a process of its own: in a terminal that is not UTF-8, and stopped as it loads."""

import os
import subprocess
import sys

import pytest
import real_processes as real

from tbank_dask.cli.main import make_parser

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
STARTS = {
    "script": "from tbank_dask.cli.main import main; sys.exit(main())",
    "module": "import runpy; runpy.run_module('tbank_dask', run_name='__main__')",
}
# Sends this process Ctrl-C when it first looks for NumPy.
INTERRUPTER = """
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)

def plainly():
    signal.raise_signal(signal.SIGINT)

def in_an_extension():
    try:
        plainly()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None

def in_a_finalizer():
    type("Lock", (), dict(__del__=lambda _: plainly()))()
    time.sleep(30)

class Finder:
    def find_spec(self, name, *_):
        if name == "numpy":
            {where}()

sys.meta_path.insert(0, Finder())
"""


def run(*words, **environment):
    env = real.environment(**environment)
    done = subprocess.run([*real.TBANK, *words], capture_output=True, env=env)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("command", make_parser()[1])
def test_help_in_an_ascii_terminal(command):
    code, out, err = run(command, "--help", **ASCII)
    assert (code, err) == (0, b"")
    assert out.startswith(b"usage:") and out.isascii() and b"\\" not in out


def test_a_summary_is_spelled_in_what_the_terminal_has(tmp_path):
    store, flags = tmp_path / "bank.zarr", real.flags(**real.TINY, psd_model="aLIGO", workers=1)
    code, _, err = run("build", *flags, "-o", store, **ASCII)
    assert (code, err) == (0, b"")
    code, out, _ = run("info", store, PYTHONIOENCODING="utf-8")
    assert code == 0 and "±" in (text := out.decode())
    assert run("info", store, **ASCII) == (0, text.replace("±", "+/-").encode(), b"")
    assert run("info", store, PYTHONIOENCODING="latin-1") == (0, text.encode("latin-1"), b"")


@pytest.mark.parametrize(
    ("name", "environment", "shown"),
    [
        (b"caf\xe9.zarr", ASCII, b"caf\xe9.zarr"),
        ("\u9280.zarr".encode(), {"PYTHONUTF8": 1, "PYTHONIOENCODING": "ascii"}, b"\\u9280.zarr"),
    ],
)
def test_an_error_names_a_file_in_any_encoding(name, environment, shown, tmp_path):
    code, _, err = run("info", os.fsencode(tmp_path) + b"/" + name, **environment)
    assert code == 2 and shown in err


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("where", ["plainly", "in_an_extension", "in_a_finalizer"])
def test_ctrl_c_during_the_imports(start, where, tmp_path):
    script = INTERRUPTER.format(where=where) + STARTS[start]
    done = real.run([sys.executable, "-c", script, "info", tmp_path / "bank.zarr"])
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "tbank: interrupted.\n")
