"""Everything that decides a bank."""

from tbank_dask.settings.checked import Settings, from_record
from tbank_dask.settings.fields import MAX_FILE_MB, keys_of, setting
from tbank_dask.settings.implied import BEYOND_THE_PLANE

__all__ = ["BEYOND_THE_PLANE", "MAX_FILE_MB", "Settings", "from_record", "keys_of", "setting"]
