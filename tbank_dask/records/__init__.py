"""What a build and a check produce. Masses are in solar masses and chirp times in seconds."""

from tbank_dask.records.bank import Bank, CutBank
from tbank_dask.records.tables import (
    EFFECTIVE_SHARE,
    FIRST_STAGE,
    KEPT,
    LINE,
    NO_LINE,
    NOT_MEASURED,
    REPAIR,
    STAGES,
    Sample,
    Seeds,
    Templates,
    Unmade,
    with_min_match,
    with_optimal_snr,
)
from tbank_dask.records.unchecked import UncheckedBank
from tbank_dask.records.verdict import Basis, Verdict

__all__ = [
    "EFFECTIVE_SHARE",
    "FIRST_STAGE",
    "KEPT",
    "LINE",
    "NOT_MEASURED",
    "NO_LINE",
    "REPAIR",
    "STAGES",
    "Bank",
    "Basis",
    "CutBank",
    "Sample",
    "Seeds",
    "Templates",
    "UncheckedBank",
    "Unmade",
    "Verdict",
    "with_min_match",
    "with_optimal_snr",
]
