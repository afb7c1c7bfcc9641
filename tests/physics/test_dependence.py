"""What probing finds in a model, against what the papers of these models say they have."""

import pytest

from tbank_dask.physics.models.effects import effects_of


@pytest.mark.parametrize(
    ("model", "effects"),
    [
        ("IMRPhenomD", set()),
        ("IMRPhenomXAS", set()),
        ("SPAtmplt", set()),
        ("SEOBNRv4_opt", set()),
        ("EccentricFD", {"eccentricity", "higher modes"}),
        ("IMRPhenomNSBH", {"tides"}),
        ("TaylorF2Ecc", {"tides", "eccentricity"}),
        ("IMRPhenomXHM", {"higher modes"}),
        ("IMRPhenomXP", {"precession"}),
        ("IMRPhenomPv2_NRTidalv2", {"tides", "precession"}),
        ("IMRPhenomXO4a", {"precession", "higher modes"}),
        ("NoSuchModel", None),
    ],
)
def test_a_model_s_effects_are_found_in_silence(model, effects, capfd):
    assert effects_of.__wrapped__(model) == effects
    assert capfd.readouterr() == ("", "")
