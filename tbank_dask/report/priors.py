"""The figures of a bank's priors in words."""

from tbank_dask.records.priors import PriorsSummary
from tbank_dask.report.wording import Rows, counted
from tbank_dask.report.wording.phrases import listed

WORDED_SNRS = 8, 12, 32


def title(summary: PriorsSummary) -> str:
    return f"Priors of {counted(summary['templates'], 'template')} for {summary['population']}"


def rows(summary: PriorsSummary) -> Rows:
    errors = [each for each in summary["sampling_errors"] if each["snr"] in WORDED_SNRS]
    snrs = listed([f"{each['snr']:g}" for each in errors])
    by_template = listed([f"{each['median']:.1%}" for each in errors])
    by_signal = listed([f"{each['median_by_population']:.1%}" for each in errors])
    held = summary["holding"]
    shares = listed([f"{each['share']:.0%}" for each in held])
    by_count = listed([f"{each['templates']:,}" for each in held])
    by_volume = listed([f"{each['templates_by_volume']:,}" for each in held])
    found = [
        ("Noise", summary["noise"]),
        ("Signals", f"{summary['signals']:,}, drawn over the bank and weighted"),
        ("Sampling error", f"{by_template} for the median template, at SNRs {snrs}"),
        ("", f"{by_signal} for the template of the population's median signal"),
        ("Held by", f"{by_count} templates hold {shares} of the population"),
        ("", f"{by_volume} hold as much of its sensitive volume"),
    ]
    if count := summary["unreached"]:
        text = f"{counted(count, 'template')} near no signal of the region, with the least prior"
        found.append(("Unreached", text))
    return found
