"""A bank that nothing has checked, in words: a file, or a part of a bank."""

from typing import Any

from tbank_dask.io.banks.file_bank import FileBank
from tbank_dask.physics.binaries.parameters import DECLARED
from tbank_dask.records import UncheckedBank
from tbank_dask.report.wording import Rows, counted, region_rows
from tbank_dask.report.wording.phrases import labelled
from tbank_dask.run.inputs.given_bank import stated_settings
from tbank_dask.run.inputs.recorded import column_notes
from tbank_dask.run.inputs.regions import SIGNAL_LIMITS
from tbank_dask.settings.values import spelt_flags

UNITS = {"solMass": " solar masses", "Hz": " Hz"}


def summary_of(bank: UncheckedBank) -> dict[str, Any]:
    """Its summary, with what a file states beside its templates."""
    summary: dict[str, Any] = {**bank.summary(), "bank_file": None, "stated": {}, "notes": []}
    if isinstance(bank, FileBank):
        stated = stated_settings(bank.whole)
        notes = [*bank.notes, *column_notes(bank.path, bank.whole)]
        summary |= {"bank_file": bank.path, "stated": stated, "notes": notes}
    return summary


def title(summary: dict[str, Any]) -> str:
    name = f"{summary['bank_file']}: " if summary["bank_file"] else ""
    whole = f" cut from {summary['cut_from']:,}" if summary["cut_from"] else ""
    return f"{name}{counted(summary['templates'], 'template')}{whole}, not checked"


def caveat(summary: dict[str, Any]) -> str:
    if summary["bank_file"] is None:
        return "The coverage of a whole bank does not hold for a part. tbank_dask.verify finds it."
    return (
        "A bank file holds no noise curve and no coverage. To measure that, run tbank verify with "
        "a noise curve."
    )


def rows(summary: dict[str, Any]) -> Rows:
    found = []
    for name, (low, high) in summary["ranges"].items():
        span = f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"
        found.append((name, span + UNITS.get(DECLARED[name].units if name in DECLARED else "", "")))
    if "f_lower" not in summary["ranges"]:
        found.append(("f_lower", "not given"))
    named = [f"{name} ({count:,})" for name, count in summary["approximants"].items()]
    found.append(("Models", ", ".join(named) or "no template names one"))
    if summary["bank_file"]:
        others = {
            key: value for key, value in summary["stated"].items() if key not in SIGNAL_LIMITS
        }
        lines = [text for _, text in region_rows(summary["stated"])]
        lines += [" ".join(spelt_flags(others))] * bool(others)
        found += labelled("File states", lines or ["no region, band or minimal match"])
    return found
