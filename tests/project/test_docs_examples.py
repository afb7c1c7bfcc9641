"""The manual's examples run.

A block runs if its fence reads `sh run` or `python run`, and one fenced `toml NAME.toml` is saved
under that name. A page's blocks share a scratch folder that holds a copy of workflows/. Its shell
blocks run first, as one script, and then its Python blocks, as one program.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(sh|python|toml) (run|\w+\.toml)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
INTERPRETERS = {"sh": ["bash", "-e", "-o", "pipefail"], "python": [sys.executable]}
PATIENCE_SECONDS = 900


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def run(command, folder):
    """An example may leave a server behind: it must neither hold a pipe open nor outlive this."""
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with (folder / "examples.log").open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=env, stdout=log, stderr=log, start_new_session=True
        )
    try:
        assert process.wait(PATIENCE_SECONDS) == 0, (folder / "examples.log").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    ignore = shutil.ignore_patterns("*.zarr")
    shutil.copytree(ROOT / "workflows", tmp_path / "workflows", ignore=ignore)
    for language, name, text in blocks(page):
        with (tmp_path / (f"examples.{language}" if name == "run" else name)).open("ab") as file:
            file.write(text.encode())
    for language, interpreter in INTERPRETERS.items():
        if (tmp_path / f"examples.{language}").exists():
            run([*interpreter, f"examples.{language}"], tmp_path)
