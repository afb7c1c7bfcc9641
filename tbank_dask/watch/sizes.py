"""How a fresh bank's size relates to its estimate, which is smooth in the noise but biased."""

from contextlib import suppress

from tbank_dask.errors import InputError
from tbank_dask.io.store.versions import Store
from tbank_dask.records import Bank
from tbank_dask.run import pipeline
from tbank_dask.settings import keys_of

# With no fresh build to go by, the estimate is taken to be as much too high as it ever is. The
# fresh bank that this may call for then gives the true scale.
UNKNOWN_SCALE = 2 / 3
VERSIONS_TRIED = 10


def size_scale(store: Store, bank: Bank) -> float:
    """Templates over estimate, for the last fresh build before `bank` or `bank` itself.

    Each decision hands it on, since `--keep` may remove that version.
    """
    if not bank.kept:
        return _scale_of(bank)
    if (recorded := recorded_scale(store, bank)) is not None:
        return recorded
    for version in store.versions()[::-1][:VERSIONS_TRIED]:
        with suppress(InputError):  # damaged, or pruned meanwhile
            earlier = store.read(version)
            if not earlier.kept and _same_region(earlier, bank):
                return _scale_of(earlier)
    return UNKNOWN_SCALE


def recorded_scale(store: Store, bank: Bank) -> float | None:
    last = store.last_good_check()
    return last.figures.get("size_scale") if last and last.version == bank.version else None


def _scale_of(bank: Bank) -> float:
    return len(bank) / pipeline.estimate_templates(bank.settings, bank.noise, bank.listed)


def _same_region(one: Bank, other: Bank) -> bool:
    keys = (*keys_of("region"), *keys_of("spin"), *keys_of("waveform"))
    return all(getattr(one.settings, key) == getattr(other.settings, key) for key in keys)
