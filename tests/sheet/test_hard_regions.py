"""Regions that are thin layers, or whose waveforms end early in the band, build like any other."""

import numpy as np
import pytest

import tbank_dask
from tbank_dask import Settings
from tbank_dask.sheet.holes.cover import Cover

RUN = {"psd_model": "aLIGO", "f_low": 20, "f_upper": 512, "signals": 300, "max_bh_spin_mag": 0.9}
RUN |= {"min_mass": 25, "max_mass": 50}
REGIONS = {
    "a thin zone": {"min_match": "0.995:abs(mchirp-30)<0.01 0.95:else"},
    "a thin cut": {"constraint": "abs(chi_eff-0.3)<0.001"},
    "a thinner cut": {"constraint": "0.3<chi_eff<0.30001"},
    "ISCO near the start": {"approximant": "TaylorF2", "min_mass": 60, "max_mass": 100},
}


@pytest.mark.parametrize("limits", REGIONS.values(), ids=REGIONS)
def test_the_work_fits_the_size_of_the_bank(limits, monkeypatch):
    ascend, ascents = Cover._ascend, []
    monkeypatch.setattr(Cover, "_ascend", lambda c, r: ascents.append(len(r)) or ascend(c, r))
    bank = tbank_dask.build(Settings(**RUN | limits))
    assert len(bank) < 500 and sum(ascents) < 1500 * len(bank)
    assert tbank_dask.verify(bank, seed=1).passed


def test_the_signals_of_a_thin_cut_lie_in_it_and_all_over_its_masses():
    signals = tbank_dask.build(Settings(**RUN | REGIONS["a thin cut"])).coverage
    spin = signals.mass1 * signals.spin1z + signals.mass2 * signals.spin2z
    np.testing.assert_allclose(spin / (signals.mass1 + signals.mass2), 0.3, atol=0.001)
    assert len(signals) == 300 and np.ptp(signals.mass1) > 20 and np.ptp(signals.mass2) > 15
