"""A bank or a verdict in a notebook: its short summary, and the figures of its page."""

import base64
from html import escape
from typing import Any

from tbank_dask.errors import InputError, require, suggestion
from tbank_dask.records import Bank, Verdict
from tbank_dask.report import markup, unchecked, wording


class Figures(dict[str, Any]):
    """Matplotlib figures by name. A notebook shows them all, each under its caption."""

    def __init__(self, plots: list[Any]) -> None:
        super().__init__({each.name: each.figure for each in plots})
        self._plots = plots

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<p><strong>{escape(title)}</strong> (<code>{name}</code>). {escape(caption)}</p>"
            f'<img alt="{escape(title)}" style="max-width: 100%" '
            f'src="data:image/png;base64,{base64.b64encode(figure._repr_png_()).decode()}">'
            for name, title, caption, figure in self._plots
        )


def short_summary(subject: Any) -> str:
    summary = subject.summary()
    if isinstance(subject, Verdict):
        rows = wording.verdict_rows(summary, verbose=False)
        return markup.card(wording.verdict_title(summary), rows)
    if isinstance(subject, Bank):
        return markup.card(wording.bank_title(summary), wording.bank_rows(summary, verbose=False))
    summary = unchecked.summary_of(subject)
    return markup.card(unchecked.title(summary), unchecked.rows(summary))


def plot(subject: Any, name: str | None) -> Any:
    require("matplotlib", "plot")
    from tbank_dask.report.figures import sections_of
    from tbank_dask.report.plots.canvas import Plot, house_style

    plots = []
    with house_style():
        for each in sections_of(subject):
            if isinstance(each, Plot):
                plots.append(each)
                if each.name == name:
                    return each.figure
    if name is None:
        return Figures(plots)
    names = [each.name for each in plots]
    raise InputError(
        f"There is no plot {name!r}.{suggestion(str(name), names)} Choose from {', '.join(names)}."
    )
