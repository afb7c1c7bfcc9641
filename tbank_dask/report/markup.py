"""The report as HTML. All text passes through `escape`, and nothing is fetched or run."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from tbank_dask.errors import flag
from tbank_dask.records.summary import BankSummary, CheckSummary, Findings
from tbank_dask.report import wording
from tbank_dask.version import __version__

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff;
       max-width: 66rem; margin: 0 auto; padding: 1rem 1.25rem 4rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; line-height: 1.25 }
h2 { font-size: 1.15rem; margin: 2.25rem 0 .25rem }
#verdict { padding: .75rem 1rem; border-left: .4rem solid; border-radius: .25rem }
#verdict.passed { border-color: #00805d; background: #e6f5f0 }
#verdict.accepted { border-color: #e69f00; background: #fdf5e3 }
#verdict.failed { border-color: #d0202f; background: #fcebec }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .25rem .75rem .25rem 0;
         border-bottom: 1px solid #e8ebee }
th { width: 10rem; font-weight: 600 }
summary { cursor: pointer; margin-top: .75rem }
nav { display: flex; flex-wrap: wrap; gap: .15rem 1.1rem; margin-top: 1.25rem }
a, summary { color: #1a5f99 }
figure { margin: 0; break-inside: avoid }
figcaption { color: #4c5864; margin-bottom: .5rem }
img { width: 100%; height: auto }
section > p { color: #4c5864; margin: 0 0 .5rem }
.listing { overflow-x: auto; font-size: .9rem; font-variant-numeric: tabular-nums }
.listing th, .listing td { width: auto; text-align: right; white-space: nowrap; border: 0;
                           padding: .15rem .5rem; overflow-wrap: normal }
.listing thead th { white-space: normal; vertical-align: bottom }
.listing thead, .listing tbody { border-bottom: 1px solid #d5dae0; break-inside: avoid }
.listing tbody th { text-align: left; font-weight: 400; padding-left: 0 }
.listing tr + tr { color: #4c5864; background: #f5f7f9 }
.listing.text tr > :last-child { text-align: left; white-space: normal; min-width: 16rem }
@media print { nav { display: none } h2 { break-after: avoid } .listing { font-size: .7rem } }
"""


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    png: bytes


class Listing(NamedTuple):
    """A table of numbers, in `groups` of rows that belong together. A row starts with its label."""

    name: str
    title: str
    caption: str
    header: Sequence[str]
    groups: Sequence[Sequence[Sequence[str]]]
    ends_in_text: bool = False


Section = Picture | Listing


def page(
    summary: BankSummary, location: str | None, notes: Iterable[str], sections: Sequence[Section]
) -> str:
    packages = ", ".join(f"{name} {version}" for name, version in summary["packages"].items())
    rows = wording.bank_rows(summary, verbose=False)
    return _page(
        wording.heading(summary, location),
        _banner(wording.bank_banner(summary)),
        [*rows, ("Built", summary["created"])],
        notes,
        [*_more(rows, wording.bank_rows(summary)), *_settings(summary), ("Packages", packages)],
        sections,
    )


def check_page(
    summary: CheckSummary, sections: Sequence[Section], location: str | None = None
) -> str:
    # A comparison has a table of its own.
    rows = wording.verdict_rows({**summary, "comparison": None}, verbose=False)
    more = _more(rows, wording.verdict_rows(summary))
    return _page(
        wording.heading(summary, location),
        _banner(wording.verdict_banner(summary)),
        rows,
        summary["notes"],
        [*more, *_settings(summary), ("Packages", f"tbank-dask {__version__}")],
        sections,
    )


def unchecked_page(
    title: str, caveat: str, rows: wording.Rows, notes: Iterable[str], sections: Sequence[Section]
) -> str:
    verdict = f'<p id="verdict"><strong>Nothing was checked.</strong> {escape(caveat)}</p>'
    return _page(title, verdict, rows, notes, [("Packages", f"tbank-dask {__version__}")], sections)


def card(title: str, rows: wording.Rows) -> str:
    """For a notebook, whose own style would right-align the cells and read $ as mathematics."""
    table = _table(rows, ' style="text-align: left; vertical-align: top; padding-right: 1em"')
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(title)}</strong></p>\n{table}</div>"
    )


def _more(rows: wording.Rows, verbose: wording.Rows) -> wording.Rows:
    """Those that `rows` lack, each under the label that it has or goes on from."""
    more, label, last = [], "", ""
    for own, text in verbose:
        label = own or label
        if (own, text) not in rows:
            more.append(("" if label == last else label, text))
            last = label
    return more


def _settings(summary: Findings) -> wording.Rows:
    return [(flag(key), str(value)) for key, value in summary["settings"].items()]


def _page(
    title: str,
    verdict: str,
    rows: wording.Rows,
    notes: Iterable[str],
    details: wording.Rows,
    sections: Sequence[Section],
) -> str:
    links = (f'<a href="#{escape(each.name)}">{escape(each.title)}</a>' for each in sections)
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title>\n<style>{STYLE}</style>\n</head>\n<body>",
            f"<h1>{escape(title)}</h1>",
            verdict,
            _table(rows),
            *(f"<p>Note: {escape(note)}</p>" for note in notes),
            "<details><summary>More figures, all settings and the packages</summary>",
            _table(details),
            "</details>",
            f"<nav>{' '.join(links)}</nav>",
            *map(_section, sections),
            "</body>\n</html>\n",
        ]
    )


def _banner(banner: wording.Banner) -> str:
    outcome, headline, text = map(escape, banner)
    return f'<p id="verdict" class="{outcome}"><strong>{headline}</strong> {text}</p>'


def _table(rows: wording.Rows, style: str = "") -> str:
    cells: list[tuple[str, list[str]]] = []
    for label, text in rows:
        if label or not cells:
            cells.append((label, []))
        cells[-1][1].append(escape(text))
    lines = (
        f'<tr><th scope="row"{style}>{escape(label)}</th><td{style}>{"<br>".join(texts)}</td></tr>'
        for label, texts in cells
    )
    return "\n".join(["<table>", *lines, "</table>"])


def _section(section: Section) -> str:
    content = _figure(section) if isinstance(section, Picture) else _listing(section)
    name, title = escape(section.name), escape(section.title)
    return f'<section id="{name}">\n<h2>{title}</h2>\n{content}\n</section>'


def _figure(picture: Picture) -> str:
    data = base64.b64encode(picture.png).decode()
    return (
        f"<figure>\n<figcaption>{escape(picture.caption)}</figcaption>\n"
        f'<img alt="Plot: {escape(picture.title)}" src="data:image/png;base64,{data}">\n</figure>'
    )


def _listing(listing: Listing) -> str:
    def row(label: str, *cells: str) -> str:
        rest = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        return f'<tr><th scope="row">{escape(label)}</th>{rest}</tr>'

    header = "".join(f'<th scope="col">{escape(name)}</th>' for name in listing.header)
    return "\n".join(
        [
            f"<p>{escape(listing.caption)}</p>",
            f'<div class="listing{" text" if listing.ends_in_text else ""}"><table>',
            f"<thead><tr>{header}</tr></thead>",
            *(f"<tbody>{''.join(row(*each) for each in rows)}</tbody>" for rows in listing.groups),
            "</table></div>",
        ]
    )
