"""The files that a check was asked for."""

from pathlib import Path
from typing import NamedTuple

from tbank_dask.errors import InputError
from tbank_dask.io.banks.writing.matches import check_match_target, write_matches
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.numerics.runner import Runner
from tbank_dask.records import Verdict
from tbank_dask.records.summary import CheckSummary
from tbank_dask.report.page import check_report_target, write_check_report
from tbank_dask.run.inputs.bank_under_check import BankUnderCheck
from tbank_dask.run.inputs.options import check_apart


class Outputs(NamedTuple):
    match_file: PathLike | None
    page: PathLike | None
    images: PathLike | None
    image_format: str

    def check(self, checked: BankUnderCheck) -> None:
        """Refuse a file that `write` could not write."""
        if self.match_file is not None:
            check_match_target(self.match_file)
            check_apart(self.match_file, checked.input_paths)
        if self.page is not None:
            check_report_target(self.page, self.images, self.image_format)
        elif self.images is not None:
            raise InputError("--images saves the plots of a page. Give --report FILE.html too.")

    def completed(self, verdict: Verdict, runner: Runner) -> Verdict:
        """With what only a page needs."""
        from tbank_dask.run.losses import with_spacing

        return verdict if self.page is None else with_spacing(verdict, runner)

    def write(self, checked: BankUnderCheck, verdict: Verdict, summary: CheckSummary) -> list[Path]:
        """Returns the images."""
        if self.match_file is not None:
            write_matches(verdict, checked.templates, self.match_file, checked.verbatim)
        if self.page is None:
            return []
        plots = self.images, self.image_format
        return write_check_report(checked, verdict, summary, self.page, *plots)[1:]
