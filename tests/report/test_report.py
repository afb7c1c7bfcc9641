"""The report: its close-ups tell the truth, and its page opens in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache

import matplotlib
import numpy as np
import pytest
from matplotlib.path import Path as Polygon

from tbank_dask import InputError, RunError, Settings, build, report
from tbank_dask.cli.main import main
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import masses_from_points
from tbank_dask.physics.noise import aligo
from tbank_dask.plane import populations
from tbank_dask.plane.problem import make_problem
from tbank_dask.plane.search.monte_carlo import fitting_factors
from tbank_dask.records import LINE, Sample, Templates
from tbank_dask.report import figures as plots
from tbank_dask.report.plots import curves
from tbank_dask.report.plots.canvas import RED, new_figure, render
from tbank_dask.report.plots.close_ups import draw_straightened
from tbank_dask.report.tiling import Tiling
from tbank_dask.report.wording import describe_match

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

RUN = Settings(
    psd_model="aLIGO", min_mass=5, max_mass=20, f_low=30, f_upper=512, signals=500, method="fitted"
)
CASES = {
    "fitted": {},
    "variable": {"method": "variable"},
    "simple": {"method": "simple"},
    "isco": {"cutoff": "isco", "min_mass": 6, "max_mass": 10},
    "early warning": {"min_mass": 1.35, "max_mass": 1.4, "f_low": 20, "f_upper": 32},
    "chirp-mass slice": {"min_mass": 0.3, "min_chirp_mass": 0.6, "max_chirp_mass": 0.6002},
    "one row": {"max_mass2": 5},
    "one template": {"max_mass": 5, "signals": 1},
}
FIGURES = [
    *("noise", "mesh", "templates-chirp-times", "templates-masses", "close-up-middle"),
    *("low-matches", "match-histogram", "share-below", "stage-times"),
]
MARKUP = "<img src=x onerror=alert(1)><b>&amp;\"'$\\oops$ é.txt"
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
BROWSER_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
# The report runs no script, so this page looks into it from outside.
INSPECTOR = """<!DOCTYPE html><meta charset="utf-8"><pre id="found"></pre>
<script>
function inspect(page) {
  found.textContent = JSON.stringify({
    text: page.body.innerText,
    tags: [...page.querySelectorAll("*")].map(element => element.localName),
    images: [...page.images].map(image => [image.closest("section")?.id, image.naturalWidth]),
    links: [...page.links].map(link => link.hash.slice(1)),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
}
</script>
<iframe src="report.html" width="500" onload="inspect(this.contentDocument)"></iframe>
"""


@cache
def built(case):
    return build(replace(RUN, **CASES[case]))


def without_the_middle(bank):
    """The bank less the template that is nearest to the centre of its first close-up."""
    gone = Tiling(bank).close_ups()["middle"].members[0]
    return replace(bank, templates=bank.templates[np.arange(len(bank)) != gone])


def figures_in(path):
    return re.findall(r'<section id="([\w-]+)">', path.read_text(encoding="utf-8"))


@pytest.fixture
def one_plot(monkeypatch):
    """Drawing takes seconds, and the tests of files need only something to write."""
    monkeypatch.setattr(plots, "all_plots", lambda bank: [curves.stage_times(bank)])


def open_in_browser(folder):
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium or Chrome on PATH")
    (folder / "inspector.html").write_text(INSPECTOR)
    flags = [*BROWSER_FLAGS.split(), f"--user-data-dir={folder / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [browser, *flags, (folder / "inspector.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
    found = re.search(r'<pre id="found">(.+?)</pre>', done.stdout, re.DOTALL)
    assert found, done.stderr
    return json.loads(html.unescape(found[1]))


def test_a_browser_finds_the_figures_and_shows_a_file_name_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frequency = np.arange(20.0, 600.0)
    np.savetxt(MARKUP, np.c_[frequency, np.where(frequency == 60, np.inf, aligo(frequency))])
    bank = build(replace(RUN, psd_model=None, psd_file=MARKUP), output="bank.zarr")
    # A user's own matplotlib settings must not reach the report.
    with matplotlib.rc_context({"text.usetex": True, "savefig.dpi": 5}):
        assert main(["report", "bank.zarr", "report.html", "--images", "new/plots"]) == 0

    page = open_in_browser(tmp_path)
    shown = [name for name, _ in page["images"]]
    assert [name for name in shown if name in FIGURES] == FIGURES
    assert all(width > 1000 for _, width in page["images"])
    assert page["links"] == shown and page["overflow"] == 0
    assert sorted(shown) == sorted(path.stem for path in tmp_path.glob("new/plots/*.png"))
    assert page["text"].startswith(
        f"bank.zarr, version 1: {len(bank):,} templates for masses 5 to 20"
    )
    assert page["text"].index("No holes.") < page["text"].index(MARKUP)
    assert page["text"].count(MARKUP) == 2
    assert not {"b", "script", "link"} & set(page["tags"])
    assert not re.search(r'(src|href)="(?!data:|#)', (tmp_path / "report.html").read_text())


@pytest.mark.parametrize("damaged", [False, True], ids=["whole", "less one template"])
@pytest.mark.parametrize("case", list(CASES)[:-1])
def test_a_point_is_drawn_as_covered_if_and_only_if_it_is(case, damaged):
    bank = without_the_middle(built(case)) if damaged else built(case)
    tiling, random = Tiling(bank), np.random.default_rng(0)
    problem, min_match, lowest = tiling.problem, bank.settings.min_match, 1
    for view in tiling.close_ups().values():
        spread = view.chart.from_plane(random.uniform(*view.window, (1, 1500, 2)))[0]
        signals = problem.region.clip(spread)
        signals = signals[view.shows(signals)]
        match = fitting_factors(problem, tiling.points, signals, InProcess())
        xy = view.flatten(signals)
        covered = np.any([Polygon(c).contains_points(xy) for c in view.flatten(view.contours)], 0)
        clear = np.abs(match - min_match) > 5e-4
        assert clear.sum() > 100
        np.testing.assert_array_equal(covered[clear], match[clear] > min_match)
        lowest = min(lowest, match.min())
    assert lowest < min_match or not damaged


@pytest.mark.parametrize("case", ["fitted", "isco", "chirp-mass slice"])
def test_red_shows_where_a_template_is_missing_and_nowhere_else(case):
    def red_pixels(bank):
        tiling, figure = Tiling(bank), new_figure(4)
        draw_straightened(figure.subplots(), tiling, tiling.close_ups()["middle"])
        pixels = np.frombuffer(render(figure, "raw"), np.uint8).reshape(-1, 4)[:, :3]
        return (pixels == list(bytes.fromhex(RED[1:]))).all(axis=-1).sum()

    assert red_pixels(built(case)) == 0
    assert red_pixels(without_the_middle(built(case))) > 100


def test_the_ellipses_drawn_are_the_stored_ones():
    tiling, members = Tiling(built("variable")), np.arange(0, 100, 9)
    tau0, tau3 = (tiling.ellipses(members) - tiling.points[members, None]).T
    g00, g03, g33 = tiling.bank.templates.ellipse[members].T
    np.testing.assert_allclose(g00 * tau0**2 + 2 * g03 * tau0 * tau3 + g33 * tau3**2, 1)


def test_the_worst_match_is_in_a_close_up():
    tiling = Tiling(built("simple"))
    assert any(view.shows(tiling.worst_point()[None])[0] for view in tiling.close_ups().values())


def test_the_histogram_counts_every_signal_on_its_side_of_the_minimal_match():
    match = np.array([0.5, 0.96999, 0.97, 0.98, 1.0])
    bank = replace(built("fitted"), coverage=Sample(match + 6, match + 5, match))
    bars = curves.match_histogram(bank.verdict).figure.axes[0].patches
    red = [bar for bar in bars if bar.get_facecolor() == matplotlib.colors.to_rgba(RED)]
    assert [sum(bar.get_height() for bar in each) for each in (red, bars)] == [2, 5]


@pytest.mark.parametrize("case", ["simple", "one template"])
def test_every_kind_of_bank_has_every_figure(case, tmp_path):
    assert report(built(case), tmp_path / "report.html") == list(tmp_path.iterdir())
    assert set(FIGURES) <= set(figures_in(tmp_path / "report.html"))


def test_a_million_templates_make_a_page_of_a_few_megabytes(tmp_path):
    count, small = 1_000_000, built("fitted")
    settings = replace(RUN, min_mass=0.25, max_mass=10)
    points = populations.draw(make_problem(settings, small.noise), "chirp_times", count, 0)
    points = points[points[:, 0].argsort()]
    masses, line = masses_from_points(points, settings.f_low), np.full(count, LINE)
    templates = Templates(*masses, *points.T, np.ones((count, 3)), line, line)
    signals = Sample(*(mass[::10] for mass in masses), np.linspace(0.9, 1, count // 10))
    bank = replace(small, settings=settings, templates=templates, coverage=signals, holes=signals)
    (page,) = report(bank, tmp_path / "report.html")
    assert set(FIGURES) <= set(figures_in(page))
    assert page.stat().st_size < 4e6


def test_the_verdict_never_rounds_a_hole_away(one_plot, tmp_path):
    hole = Sample(np.array([9.0]), np.array([8.0]), np.array([0.969996]))
    (page,) = report(replace(built("fitted"), holes=hole), tmp_path / "report.html")
    assert re.search(r"This bank has holes.*at 1 of.*worst is 0\.969996\.", page.read_text())
    assert describe_match(0.970004, 0.97) == "0.9700"


@pytest.mark.parametrize(("kind", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_other_image_formats(one_plot, kind, start, tmp_path):
    _, image = report(built("fitted"), tmp_path / "r.html", images=tmp_path, image_format=kind)
    assert image.name == f"stage-times.{kind}" and image.read_bytes().startswith(start)


def test_any_version_of_a_store(one_plot, tmp_path, capsys):
    store, page = tmp_path / "bank.zarr", tmp_path / "report.html"
    for case in ("one row", "one template"):
        Store(str(store)).add(built(case))
    assert main(["report", str(store), str(page), "--version", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"version": 1, "files": [str(page)]}
    assert f"version 1: {len(built('one row'))} templates" in page.read_text()
    report(store, page)
    assert "version 2: 1 template " in page.read_text()


def test_a_file_name_that_is_not_utf8(one_plot, tmp_path):
    named = replace(RUN, psd_model=None, asd_file=os.fsdecode(b"\xe9t\xe9.txt"))
    (page,) = report(replace(built("fitted"), settings=named), tmp_path / "report.html")
    assert "?t?.txt" in page.read_text(encoding="utf-8")


def test_a_full_disk_leaves_the_old_page_and_no_image(one_plot, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    page = tmp_path / "report.html"
    page.write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(RunError, match="No space left"):
        report(built("fitted"), page, images=tmp_path)
    assert (list(tmp_path.iterdir()), page.read_text()) == ([page], "old")


def test_refusals(tmp_path, monkeypatch):
    bank, page = built("one template"), tmp_path / "report.html"
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken is not a folder"):
        report(bank, page, images=tmp_path / "taken" / "plots")
    with pytest.raises(InputError, match="png or svg or pdf"):
        report(bank, page, image_format="gif")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r'pip install ".\[plot\]"'):
        report(bank, page)
    assert not page.exists()
