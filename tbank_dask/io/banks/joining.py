"""One table from the templates that a bank has and those that are added to it."""

import numpy as np

from tbank_dask.io.banks.columns import template_hashes
from tbank_dask.records import KEPT, Templates


def joined(present: Templates, added: Templates) -> Templates:
    """By rising tau0. Kept templates keep their ids, and all others are numbered on from them."""
    whole = Templates.join([present, added])
    whole = whole[whole.tau0.argsort(kind="stable")]
    kept = whole.stage == KEPT
    numbers = whole.template_id[kept].max(initial=-1) + np.cumsum(~kept)
    # A kept template with a start or a model of its own may lie just where a new one is needed.
    hashes = template_hashes(whole)
    clash = ~kept & np.isin(hashes, hashes[kept])
    own = np.where(clash, hashes ^ numbers, whole.template_hash)
    ids = np.where(kept, whole.template_id, numbers)
    return whole.with_columns(template_id=ids, template_hash=own)
