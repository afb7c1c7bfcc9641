"""The figures of a bank or a check in words, for the terminal, the page and a notebook."""

from tbank_dask.report.wording.phrases import (
    Rows,
    counted,
    describe_holes,
    describe_match,
    describe_min_match,
    describe_outside,
    percent,
    population_label,
)
from tbank_dask.report.wording.rows import bank_rows, verdict_rows
from tbank_dask.report.wording.settings import region_rows, waveform_rows
from tbank_dask.report.wording.verdicts import (
    Banner,
    bank_banner,
    bank_title,
    heading,
    verdict_banner,
    verdict_title,
)

__all__ = [
    "Banner",
    "Rows",
    "bank_banner",
    "bank_rows",
    "bank_title",
    "counted",
    "describe_holes",
    "describe_match",
    "describe_min_match",
    "describe_outside",
    "heading",
    "percent",
    "population_label",
    "region_rows",
    "verdict_banner",
    "verdict_rows",
    "verdict_title",
    "waveform_rows",
]
