"""Impossible settings are refused with the flag that is at fault."""

from pathlib import Path

import numpy as np
import pytest

from tbank_dask import InputError, Settings

RUN = {"psd_model": "Virgo", "min_mass": 1, "max_mass": 30, "f_low": 30, "f_upper": 2000}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"min_mass": 40}, "--min-mass is 40; it must be at most --max-mass, 30"),
        ({"min_mass": -1}, "--min-mass is -1; it must be above 0"),
        ({"min_mass": None}, "Give --min-mass"),
        ({"max_mass": None}, "Give --max-mass"),
        ({"max_mass": "inf"}, "--max-mass is 'inf'; it must be a finite number"),
        ({"max_mass": True}, "--max-mass is True"),
        ({"max_mass": [1, 2]}, "must be a finite number"),
        ({"max_total_mass": 1.5}, "--min-mass 1 and --max-total-mass 1.5"),
        ({"max_eta": 0.3}, "at most 0.25"),
        ({"max_mass_ratio": 0.5}, "1 or more"),
        ({"min_match": 1}, "--min-match is 1"),
        ({"min_match": 97}, "such as 0.97"),
        ({"min_match": "0,97"}, "--min-match is '0,97'"),
        ({"f_low": None}, "--f-low is missing"),
        ({"f_low": 2000}, "below --f-upper"),
        ({"pn_order": 7}, "2, 2.5, 3 or 3.5"),
        ({"cutoff": "merger"}, "fixed or isco"),
        ({"cutoff": "isco", "max_mass": 100}, "largest total mass that works is 146.5"),
        ({"asd_file": "H1.txt"}, "--psd-model and --asd-file"),
        ({"signals": 0}, "--signals is 0"),
        ({"signals": 2.5}, "whole number"),
        ({"signals": 10**8}, "raise --max-signals"),
        ({"seed": -1}, "0 or more"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        Settings(**{**RUN, **changes})


def test_text_numpy_and_paths_become_plain_values():
    loose = Settings(
        asd_file=Path("H1.txt"),
        min_mass=np.float32(1),
        max_mass="30",
        f_low=np.int64(30),
        f_upper="2e3",
        pn_order="twoPN",
        signals="1e4",
    )
    assert loose == Settings(**{**RUN, "psd_model": None}, asd_file="H1.txt", pn_order=2)
    assert {type(value) for value in loose.to_dict().values()} == {str, int, float}
    assert Settings(**loose.to_dict()) == loose


def test_a_limit_can_be_raised():
    assert Settings(**RUN, signals=10**8, max_signals=10**8).signals == 10**8
