"""Write the report on a bank or a check: one HTML page, and if asked each plot as a file."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from tbank_dask.errors import InputError, RunError, require
from tbank_dask.io.files.atomic import PathLike, atomic_path, check_folder, check_target
from tbank_dask.records import Bank, UncheckedBank, Verdict
from tbank_dask.records.summary import CheckSummary
from tbank_dask.report import markup

if TYPE_CHECKING:
    from tbank_dask.run.inputs.bank_under_check import BankUnderCheck

IMAGE_FORMATS = ("png", "svg", "pdf")


def check_report_target(path: PathLike, images: PathLike | None, image_format: str) -> None:
    """Refuse what `write_report` or `write_check_report` could not write."""
    check_target(path, (".html", ".htm"))
    if image_format not in IMAGE_FORMATS:
        raise InputError(
            f"--image-format is {image_format!r}; it must be {' or '.join(IMAGE_FORMATS)}."
        )
    if images is not None:
        check_folder(images)
    require("matplotlib", "plot")


def write_report(
    bank: Bank | UncheckedBank,
    path: PathLike,
    location: str | None,
    images: PathLike | None = None,
    image_format: str = "png",
) -> list[Path]:
    """Return the page and the images. None of them appears until all are written.

    `location` is the bank's store, if known.
    """
    check_report_target(path, images, image_format)
    if isinstance(bank, UncheckedBank):
        return _write_unchecked(bank, path, images, image_format)
    from tbank_dask.report.figures import all_plots
    from tbank_dask.run.pipeline import advice

    sections, files = _rendered(lambda: all_plots(bank), images, image_format)
    return _write(path, markup.page(bank.summary(), location, advice(bank), sections), files)


def _write_unchecked(
    bank: UncheckedBank, path: PathLike, images: PathLike | None, image_format: str
) -> list[Path]:
    from tbank_dask.report import unchecked
    from tbank_dask.report.figures import sections_of

    summary = unchecked.summary_of(bank)
    sections, files = _rendered(lambda: sections_of(bank), images, image_format)
    words = unchecked.title(summary), unchecked.caveat(summary), unchecked.rows(summary)
    return _write(path, markup.unchecked_page(*words, summary["notes"], sections), files)


def checked_of(verdict: Verdict) -> "BankUnderCheck":
    if verdict.checked is None:
        raise InputError("This verdict is a build's own. Plot or report the bank itself.")
    return cast("BankUnderCheck", verdict.checked)


def write_check_report(
    checked: "BankUnderCheck",
    verdict: Verdict,
    summary: CheckSummary,
    page: PathLike,
    images: PathLike | None = None,
    image_format: str = "png",
) -> list[Path]:
    """As `write_report`, for what `verify` found."""
    from tbank_dask.report.figures import check_sections

    sections, files = _rendered(
        lambda: check_sections(checked, verdict, summary), images, image_format
    )
    return _write(page, markup.check_page(summary, sections, checked.names[0]), files)


def _rendered(
    make: Callable[[], Iterable[Any]], images: PathLike | None, image_format: str
) -> tuple[list[markup.Section], dict[Path, bytes]]:
    """The plots and tables for the page, and the plots as the files for the folder `images`."""
    from tbank_dask.report.plots.canvas import house_style, render

    sections: list[markup.Section] = []
    files = {}
    with house_style():
        for each in make():
            if isinstance(each, markup.Listing):
                sections.append(each)
                continue
            name, title, caption, figure = each
            png = render(figure, "png")
            sections.append(markup.Picture(name, title, caption, png))
            if images is not None:
                content = png if image_format == "png" else render(figure, image_format)
                files[Path(images, f"{name}.{image_format}")] = content
    return sections, files


def _write(path: PathLike, page: str, images: dict[Path, bytes]) -> list[Path]:
    # A file's name, and so a setting, need not be valid UTF-8.
    files = {Path(path): page.encode(errors="replace"), **images}
    try:
        with ExitStack() as written:
            for target, content in files.items():
                target.parent.mkdir(parents=True, exist_ok=True)
                written.enter_context(atomic_path(target)).write_bytes(content)
    except OSError as error:
        raise RunError(f"Cannot write the report {path}: {error.strerror or error}.") from error
    return list(files)
