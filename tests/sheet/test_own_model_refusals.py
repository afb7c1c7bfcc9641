"""A model of the user's that is rough, fails or is wrongly declared is refused with the cause."""

import runpy

import numpy as np
import pytest
from run_slices import WORKFLOWS

import tbank_dask
from tbank_dask import InputError, OwnModel, RunError, Settings

RUN = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 400, "signals": 50}
RUN |= {"min_mass": 5, "max_mass": 5.02, "max_bh_spin_mag": 0.01}
LIMITS = {"dipole": (-1e-4, 1e-4)}
smooth = runpy.run_path(WORKFLOWS / "own_model.py")["strain"]


def noisy(frequency, **binary):
    rng = np.random.default_rng(abs(hash(tuple(binary.values()))))
    return smooth(frequency, **binary) * np.exp(0.05j * rng.standard_normal(len(frequency)))


def jumping(frequency, **binary):
    return smooth(frequency, **binary) * np.exp(
        2j * (binary["dipole"] > 0) * np.log(frequency) ** 2
    )


def build(function, name="Mine", **changes):
    return tbank_dask.build(Settings(**RUN, own_model=OwnModel(name, function, LIMITS), **changes))


def test_the_model_that_the_rough_ones_are_made_from_is_placed():
    assert build(smooth).summary()["worst"] >= 0.97


@pytest.mark.parametrize("function", [noisy, jumping])
def test_a_rough_model_is_refused(function):
    with pytest.raises(InputError, match=r"Mine is not smooth enough to place.*such as masses"):
        build(function)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda frequency, mass1, mass2: frequency, "TypeError"),
        (lambda frequency, **_: frequency[1:], "ValueError"),
        (lambda frequency, **_: frequency * np.nan, "not finite"),
    ],
)
def test_a_failing_function_is_named_with_the_binary(function, cause):
    with pytest.raises(RunError, match=f"Mine failed for masses.*{cause}"):
        build(function)


@pytest.mark.parametrize(
    ("name", "limits", "message"),
    [
        ("My model", {}, "cannot be a name"),
        ("Mine", {"2pn": (0, 1)}, "cannot be a name"),
        ("Mine", {"a/b": (0, 1)}, "cannot be a name"),
        *(
            ("Mine", {taken: (0, 1)}, f"{taken} has a meaning already")
            for taken in ("lambda1", "chi_eff", "m1", "match", "template_id", "sqrt")
        ),
        ("Mine", dict.fromkeys("abcd", (0, 1)), "at most 3 names"),
        ("Mine", [("a", 0, 1)], "must map"),
        *(
            ("Mine", {"a": ends}, "two numbers, the lower first")
            for ends in ((1, 0), (0, np.inf), (np.nan, 1), (0, 1, 2), 1, ("low", "high"))
        ),
    ],
)
def test_bad_names_and_limits_are_refused(name, limits, message):
    with pytest.raises(InputError, match=message):
        OwnModel(name, smooth, limits)


def test_what_is_not_the_user_s_own_is_refused():
    with pytest.raises(InputError, match="must be callable"):
        OwnModel("Mine", "TaylorF2")
    with pytest.raises(InputError, match="TaylorF2 is a model of LAL's"):
        build(smooth, "TaylorF2")
    with pytest.raises(InputError, match="--max-lambda does not apply to the model Mine"):
        build(smooth, max_lambda=100)
