"""TOML runs, and how flags override them."""

import pytest

from tbank_dask import InputError, Settings, read_settings
from tbank_dask.cli.main import make_parser
from tbank_dask.cli.options import run_from

RUN = 'min_mass = 1\nmax_mass = 30\nf_low = 30\nf_upper = 2000\npn_order = "twoPN"\n'
EXPECTED = Settings(min_mass=1, max_mass=30, f_low=30, f_upper=2000, pn_order=2)


@pytest.fixture
def run(tmp_path):
    """The run that `tbank build` makes of more lines of TOML, and flags."""

    def parse(lines, *flags):
        (tmp_path / "run.toml").write_text(RUN + lines)
        return run_from(make_parser()[0].parse_args(["build", str(tmp_path / "run.toml"), *flags]))

    return parse


@pytest.mark.parametrize(
    "content",
    [
        RUN.encode(),
        RUN.encode("utf-8-sig"),
        RUN.replace("\n", "\r\n").encode("utf-16"),
        RUN.replace("_", "-").encode(),
        RUN.replace(" ", "\xa0").encode(),
        RUN.replace("30", '"30"').encode(),
        f'{RUN}cutoff = "Fixed"'.encode(),
        f"# fréquences\n{RUN}".encode("cp1252"),
    ],
    ids=["plain", "mark", "UTF-16", "dashes", "no-break spaces", "quoted", "case", "legacy"],
)
def test_a_run_as_people_save_it(content, tmp_path):
    (tmp_path / "run.toml").write_bytes(content)
    assert read_settings(tmp_path / "run.toml") == EXPECTED


def test_a_path_in_a_legacy_code_page_is_not_guessed(tmp_path):
    (tmp_path / "run.toml").write_bytes(f'{RUN}asd_file = "été.txt"'.encode("cp1252"))
    with pytest.raises(InputError, match="asd_file is not UTF-8"):
        read_settings(tmp_path / "run.toml")


def test_paths_in_the_file_are_relative_to_it_and_those_in_flags_are_not(run, tmp_path):
    lines = 'asd_file = "noise/H1.txt"\noutput = "s3://banks/H1.zarr"\nexport = "/srv/H1.hdf"'
    found = run(lines)
    assert found.settings.asd_file == str(tmp_path / "noise" / "H1.txt")
    assert (found.output, found.export) == ("s3://banks/H1.zarr", "/srv/H1.hdf")
    assert run(lines, "-o", "here.zarr").output == "here.zarr"


def test_flags_override_the_file(run):
    lines = 'psd_file = "all.xml"\ndetector = "H1"\nscheduler = "tcp://127.0.0.1:8786"'
    found = run(lines, "--psd-model", "aLIGO", "--max-mass", "10", "--workers", "3")
    changed = {**EXPECTED.to_dict(), "psd_model": "aLIGO", "max_mass": 10}
    assert (found.settings, found.scheduler, found.workers) == (Settings(**changed), None, 3)
    assert run(lines, "--detector", "L1").settings.psd_file.endswith("all.xml")


@pytest.mark.parametrize(("every", "seconds"), [('"15m"', 900), ('"1.5 h"', 5400), ("90", 90)])
def test_the_keys_of_watch(run, every, seconds):
    found = run(f"every = {every}\ntolerance = 0.001\nkeep = 5")
    assert (found.every, found.tolerance, found.keep) == (seconds, 0.001, 5)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("min_mtach = 0.9", "unknown key, min_mtach. Did you mean min_match"),
        ("[region]\nmin_eta = 0.1", r"table \[region\]"),
        ("min-mass = 2", "gives min_mass twice"),
        ("min_match = 0,97", "not valid TOML.*line 6"),
        ("workers = 0", "--workers is 0"),
        ("workers = true", "--workers is True"),
        ('workers = 2\nscheduler_file = "s.json"', "--scheduler-file and --workers"),
        ('every = "soon"', "such as 90s"),
        ("tolerance = nan", "--tolerance is nan"),
        ("output = 3", "--output is 3"),
    ],
)
def test_refusals(run, lines, message):
    with pytest.raises(InputError, match=message):
        run(lines)


@pytest.mark.parametrize("folder", ["O4[a]", "what?", "*"])
def test_an_export_among_the_noise_files_is_refused_in_any_folder(tmp_path, folder):
    for name in folder, "whats":
        (tmp_path / name).mkdir()
    path = tmp_path / folder / "run.toml"
    path.write_text(f'{RUN}asd_file = "*.csv"\nexport = "bank.csv"')
    with pytest.raises(InputError, match="be taken for it"):
        read_settings(path)
    path.write_text(f'{RUN}asd_file = "*.csv"\nexport = "../whats/bank.csv"')
    assert read_settings(path).asd_file == str(tmp_path / folder / "*.csv")
