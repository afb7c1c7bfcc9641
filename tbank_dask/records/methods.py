"""The public methods of banks and verdicts that take more than their records hold.

Each imports the package's upper floors when it is called.
"""

from typing import TYPE_CHECKING, Any, cast

from tbank_dask.numerics.arrays import Complexes

if TYPE_CHECKING:
    from tbank_dask.records.bank import Bank, CutBank
    from tbank_dask.records.tables import Sample


class Shown:
    def plot(self, name: str | None = None) -> Any:
        """The Matplotlib figures of its page, by name; or the one of that `name`."""
        from tbank_dask.report.notebook import plot

        return plot(self, name)

    def _repr_html_(self) -> str:
        from tbank_dask.report.notebook import short_summary

        return short_summary(self)


class Searched:
    def best_templates(
        self, signals: Any, *, noise: Any = None, use_sky_location: bool = False, **changes: Any
    ) -> "Sample":
        """Each signal's best `match`, and the row of the `template` that gives it.

        `signals` and the keywords are as in `verify`. Waveforms are kept for the next call.
        """
        from tbank_dask.api import best_templates

        choices = {"noise": noise, "use_sky_location": use_sky_location}
        return best_templates(cast("Bank", self), signals, changes, **choices)


class Filtering:
    def filters(self, row: int, frequencies: Any, *, noise: Any = None) -> Complexes:
        """Shape (filters, frequencies): those of one template, at these frequencies in Hz.

        They are orthonormal over the band, under the bank's noise curve or `noise`.
        """
        from tbank_dask.run.sampled_banks.filters import filters_of

        return filters_of(cast("Bank | CutBank", self), row, frequencies, noise)
