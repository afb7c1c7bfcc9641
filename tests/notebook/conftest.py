"""A small bank of each geometry. Only the plane's is built: the calls work on any templates."""

import pytest
from precessing import made_up
from stored_banks import spinning_bank

import tbank_dask as tbank


@pytest.fixture(scope="session")
def plane():
    run = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512, "method": "fitted", "signals": 50}
    return tbank.build(tbank.Settings(**run, min_mass=8, max_mass=12))


@pytest.fixture(params=["plane", "sheet", "harmonics", "sky-max"])
def bank(request, plane):
    if request.param == "plane":
        return plane
    return spinning_bank(min_mass=20) if request.param == "sheet" else made_up(request.param)
