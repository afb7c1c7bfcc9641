"""Each ready run of docs/pipelines.md passes `verify` as that page's commands would search it."""

import re

import pytest
from run_slices import WORKFLOWS, slice_of

from tbank_dask import build, export, verify

PAGE = (WORKFLOWS.parent / "docs/pipelines.md").read_text(encoding="utf-8")
RUNS = sorted(set(re.findall(r"`(\w+)\.toml`", PAGE)))
# By the run that each block of commands builds. The first block's also serve the other runs.
COMMANDS = re.findall(r"```sh\ntbank build workflows/(\w+)\.toml(.*?)```", PAGE, re.DOTALL)
FLAGS = {
    "f_low": "--low-frequency-cutoff|--f-low|--flow",
    "f_upper": "--f-final",
    "max_duration": "--max-duration",
    "sample_rate": "--sample-rate",
}


def told(commands, key):
    return {float(value) for value in re.findall(rf"(?:{FLAGS[key]}) ([\d.]+)", commands)}


@pytest.mark.parametrize(("run", "commands"), COMMANDS, ids=[run for run, _ in COMMANDS])
def test_the_commands_have_the_runs_band_and_models(run, commands):
    settings = slice_of(run)
    for key in FLAGS:
        assert told(commands, key) <= {getattr(settings, key)}, key
    for words in re.findall(r"--approximant (?:0:1000:)?(.*?) --", commands):
        assert words.replace("'", "") == settings.approximant


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("run", RUNS)
def test_an_exported_slice_passes_at_the_pages_sample_rate(run, tmp_path):
    (rate,), settings = told(str(COMMANDS), "sample_rate"), slice_of(run, signals=100)
    (path,) = export(build(settings), tmp_path / ("b.xml.gz" if run == "sgnl" else "b.hdf"))
    assert settings.sample_rate == rate
    assert verify(path, sample_rate=rate, signals=100, seed=1).passed
