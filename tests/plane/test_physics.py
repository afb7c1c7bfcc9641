"""Chirp times, noise fits, the metric and exact matches, against LAL and PyCBC."""

import numpy as np
import pytest
import reference
from reference import problem, run

from tbank_dask.physics.binaries.chirp_times import masses_from_points, points_from_masses
from tbank_dask.physics.noise import aligo, virgo
from tbank_dask.plane.metric import Chart, proper_volume
from tbank_dask.plane.overlap import FAR
from tbank_dask.plane.problem import make_problem

MASS1, MASS2 = np.array([1.4, 10.0, 28.0, 25.0, 6.0]), np.array([1.3, 1.4, 1.1, 20.0, 3.0])


def test_chirp_times_are_pycbcs():
    from pycbc import conversions

    points = points_from_masses(MASS1, MASS2, 27.0)
    assert points[:, 0] == pytest.approx(conversions.tau0_from_mass1_mass2(MASS1, MASS2, 27.0))
    assert points[:, 1] == pytest.approx(conversions.tau3_from_mass1_mass2(MASS1, MASS2, 27.0))
    assert np.array(masses_from_points(points, 27.0)) == pytest.approx(np.array([MASS1, MASS2]))


def test_the_virgo_fit_is_lals():
    import lal

    frequency = np.geomspace(10, 4000, 20)
    theirs = np.array([lal.VIRGOPsd(f) for f in frequency])
    assert virgo(frequency) / theirs == pytest.approx(1, rel=1e-9)


def test_the_aligo_fit_is_near_the_design_curve():
    import lalsimulation

    frequency = np.geomspace(25, 2000, 20)
    theirs = np.array([lalsimulation.SimNoisePSDaLIGOZeroDetHighPower(f) for f in frequency])
    assert np.sqrt(aligo(frequency) / theirs) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(("min_mass", "volume"), [(3, 123.1), (1, 2281), (0.5, 12659)])
def test_proper_volumes(min_mass, volume):
    posed = problem(min_mass=min_mass)
    assert proper_volume(posed.space, posed.region) == pytest.approx(volume, rel=2e-3)


@pytest.mark.parametrize(("model", "f_low"), [(virgo, 30), (aligo, 20)])
def test_the_metric_is_lals(model, f_low):
    import lal
    import lalinspiral

    step, f_upper = 1 / 256, 1000
    psd = lal.CreateREAL8FrequencySeries("psd", 0, 0, step, lal.DimensionlessUnit, 2**18 + 1)
    psd.data.data = model(np.maximum(np.arange(2**18 + 1) * step, 1))
    moments, metric = lalinspiral.InspiralMomentsEtc(), lalinspiral.InspiralMetric()
    lalinspiral.GetInspiralMoments(moments, f_low, f_upper, psd)
    name = "Virgo" if model is virgo else "aLIGO"
    space = problem(psd_model=name, f_low=f_low, f_upper=f_upper).space
    points = points_from_masses(MASS1, MASS2, f_low)
    frame = Chart(space, points, "tangent").frame
    areas = (frame.along * frame.across * space.mismatch) ** 2
    for point, ours, area in zip(points, frame.matrix() * space.mismatch, areas, strict=True):
        lalinspiral.InspiralComputeMetric(metric, moments, f_low, 4, *point)  # 4 is 2PN
        assert ours == pytest.approx([metric.G00, metric.G01, metric.G11], rel=2e-3)
        assert area == pytest.approx(metric.g00 * metric.g11, rel=5e-3)


@pytest.mark.parametrize("cutoff", ["fixed", "isco"])
@pytest.mark.parametrize(("pn_order", "lined"), [(2, False), (2.5, True), (3, False), (3.5, True)])
def test_matches_are_pycbcs(pn_order, lined, cutoff):
    settings, noise = run(pn_order=pn_order, cutoff=cutoff, f_upper=1000)
    noise = reference.lined_curve() if lined else noise
    posed = make_problem(settings, noise)
    points = points_from_masses(MASS1, MASS2, settings.f_low)
    angle = np.random.default_rng(int(2 * pn_order)).uniform(0, np.pi, len(points))
    moves = 1.2 * np.column_stack([np.cos(angle), np.sin(angle)])
    others = posed.pull_inside(Chart(posed.space, points).from_plane(moves))
    ours = posed.space.match(posed.space.waves(points), posed.space.waves(others))
    first, second = (np.transpose(masses_from_points(p, settings.f_low)) for p in (points, others))
    pairs = zip(first, second, strict=True)
    theirs = [reference.pycbc_match(*pair, settings, noise) for pair in pairs]
    assert min(theirs) < 0.97
    assert ours == pytest.approx(theirs, abs=2e-4)


@pytest.mark.parametrize("cutoff", ["fixed", "isco"])
def test_a_distant_pair_matches_as_in_pycbc(cutoff):
    settings, noise = run(cutoff=cutoff, f_upper=1000)
    space = make_problem(settings, noise).space
    first, second = (10.0, 5.0), (10.5, 5.0)
    waves = space.waves(points_from_masses(*np.transpose([first, second]), settings.f_low))
    theirs = reference.pycbc_match(first, second, settings, noise)
    assert theirs < 0.7
    assert space.match(waves[:1], waves[1:], resolution=FAR) == pytest.approx(theirs, abs=2e-4)


def test_long_templates_keep_their_precision():
    """Ten days long. Near its centre the mismatch must be the metric's, at any chirp time."""
    posed = problem(psd_model="aLIGO", min_mass=0.1, f_low=5, pn_order=3.5, min_match=0.999)
    points = np.tile(points_from_masses(np.array(0.15), np.array(0.1), 5.0), (8, 1))
    assert points[0, 0] > 3e5
    angle = np.arange(8) * np.pi / 4
    rim = Chart(posed.space, points).from_plane(np.column_stack([np.cos(angle), np.sin(angle)]))
    match = posed.space.match(posed.space.waves(points), posed.space.waves(rim))
    assert match == pytest.approx(0.999, abs=5e-5)


@pytest.mark.parametrize("cutoff", ["fixed", "isco"])
def test_slopes_are_the_derivatives_of_the_match(cutoff):
    space = problem(cutoff=cutoff, pn_order=3.5).space
    templates = points_from_masses(MASS1[:3], MASS2[:3], 30.0)
    signals = Chart(space, templates).from_plane(np.tile([0.6, 0.5], (3, 1)))
    chart, slopes = Chart(space, signals), space.slopes(*map(space.waves, (signals, templates)))
    gradient = chart.gradient(slopes.by_coefficients[:, None], slopes.by_signal_power[:, None])
    for axis, step in enumerate(0.02 * np.eye(2)):
        ahead, behind = (
            space.match(space.waves(chart.from_plane(np.tile(s, (3, 1)))), space.waves(templates))
            for s in (step, -step)
        )
        assert gradient[:, 0, axis] == pytest.approx((ahead - behind) / 0.04, abs=2e-3)
