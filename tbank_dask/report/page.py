"""Write a bank's report: one HTML page, and if asked each plot as a file."""

from contextlib import ExitStack
from pathlib import Path

from tbank_dask.errors import InputError, RunError
from tbank_dask.extras import require
from tbank_dask.files.atomic import PathLike, atomic_path, check_folder, check_target
from tbank_dask.records import Bank
from tbank_dask.report import markup

IMAGE_FORMATS = ("png", "svg", "pdf")


def check_report_target(path: PathLike, images: PathLike | None, image_format: str) -> None:
    """Refuse what `write_report` could not write."""
    check_target(path, (".html", ".htm"))
    if image_format not in IMAGE_FORMATS:
        raise InputError(
            f"--image-format is {image_format!r}; it must be {' or '.join(IMAGE_FORMATS)}."
        )
    if images is not None:
        check_folder(images)
    require("matplotlib", "plot")


def write_report(
    bank: Bank, path: PathLike, *, images: PathLike | None = None, image_format: str = "png"
) -> list[Path]:
    """Return the page and the images. None of them appears until all are written."""
    check_report_target(path, images, image_format)
    from tbank_dask.pipeline import advice
    from tbank_dask.report.canvas import house_style, render
    from tbank_dask.report.plots import all_plots

    pictures, files = [], {}
    with house_style():
        for name, title, caption, figure in all_plots(bank):
            png = render(figure, "png")
            pictures.append(markup.Picture(name, title, caption, png))
            if images is not None:
                content = png if image_format == "png" else render(figure, image_format)
                files[Path(images, f"{name}.{image_format}")] = content
    # A file's name, and so a setting, need not be valid UTF-8.
    page = markup.page(bank.summary(), advice(bank), pictures).encode(errors="replace")
    files = {Path(path): page, **files}
    try:
        with ExitStack() as written:
            for target, content in files.items():
                target.parent.mkdir(parents=True, exist_ok=True)
                written.enter_context(atomic_path(target)).write_bytes(content)
    except OSError as error:
        raise RunError(f"Cannot write the report {path}: {error.strerror or error}.") from error
    return list(files)
