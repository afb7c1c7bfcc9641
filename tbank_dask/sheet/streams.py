"""Random numbers for placing and for seeking holes, apart from those of any Monte Carlo."""

import numpy as np

PURPOSES = ("size estimate", "placement", "search for holes", "mending")


def stream(purpose: str, task: int, seed: int = 0) -> np.random.Generator:
    """The populations' streams have no spawn key, so none of them is one of these."""
    key = PURPOSES.index(purpose), task
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
