"""The search for holes where templates lie in layers, and most corners are on no face."""

import numpy as np

from tbank_dask import Settings, build
from tbank_dask.numerics.tables import take
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.search import Search
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.neighbours import least_mismatches
from tbank_dask.sheet.probes.even import even_probes
from tbank_dask.sheet.probes.faces import Faces
from tbank_dask.sheet.probes.training import with_surrogate
from tbank_dask.sheet.problem import make_problem

THICK = {"min_mass1": 5.5, "max_mass1": 8.5, "min_mass2": 1, "max_mass2": 1.7}
THICK |= {"min_chirp_mass": 2.33, "max_chirp_mass": 2.36}
THICK |= {"max_bh_spin_mag": 0.2, "max_ns_spin_mag": 0.05}
THICK |= {"psd_model": "aLIGO175MpcT1800545", "f_low": 15, "f_upper": 1024, "signals": 100}


def searched(problem, templates, seed, effort, over):
    rng = np.random.default_rng(seed)
    manifold = with_surrogate(Manifold(problem.domain, problem.signals, problem.max_mismatch), rng)
    faces = Faces(manifold)
    cover = Cover(manifold, manifold.fixed(problem.templates.waveforms(templates)), rng, floor=-1)
    Search(cover, faces, even_probes(manifold, faces, rng)).run(effort, over)
    cover.confirm(over, 0.01, rounds=5)
    return cover


def corners(cover, over):
    return take(cover.candidates.waveforms, cover.worse_than(over))


def test_a_search_finds_nearly_every_deep_corner_that_a_longer_one_does():
    bank = build(Settings(**THICK, approximant="IMRPhenomXAS"))
    problem, templates = make_problem(bank.settings, bank.noise), bank.templates.binaries
    longer, usual = searched(problem, templates, 0, 1, 0.5), searched(problem, templates, 1, 1, 0.8)
    deep = corners(longer, 0.94)
    apart = np.sqrt(least_mismatches(usual.manifold, deep, corners(usual, 0.9)).clip(0))
    assert len(deep) > len(bank) and (apart > 0.35).mean() < 0.005
