"""The manual is short and its links lead somewhere. With `--help`, it covers the interface."""

import re
from pathlib import Path

import pytest

import tbank_dask
from tbank_dask.cli.main import make_parser

ROOT = Path(__file__).parents[2]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BESIDE_IT = [ROOT / "CHANGELOG.md", ROOT / "benchmarks/README.md"]
MOST_WORDS = 20_000
FENCED = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)')


def read(page):
    return page.read_text(encoding="utf-8")


def links(page):
    """The file and the anchor, which may be empty, of each link within the repository."""
    found = LINK.findall(FENCED.sub("", read(page)))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_manual_is_short():
    assert sum(len(read(page).split()) for page in MANUAL) <= MOST_WORDS


@pytest.mark.parametrize("page", MANUAL + BESIDE_IT, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_resolves(page):
    broken = [
        (path.name, anchor)
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    readme, *pages = MANUAL
    assert {page.resolve() for page in pages} <= {path for path, _ in links(readme)}


def test_the_manual_has_every_command_and_its_help_explains_every_flag():
    for name, command in make_parser()[1].items():
        assert f"`{name}`" in read(ROOT / "docs/cli.md")
        assert [action.dest for action in command._actions if not action.help] == []


def test_every_public_name_is_in_the_manual():
    page = read(ROOT / "docs/api.md")
    assert [name for name in tbank_dask.__all__ if f"`{name}" not in page] == []
