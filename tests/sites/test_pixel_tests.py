"""Edges, lines and bright objects, pixel by pixel."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from sarrough.engine.grid import Box, reduce_windows
from sarrough.radiometry.stored_values import Pixels
from sarrough.simulation.speckle import simulate_dates, simulate_intensity, simulate_speckle
from sarrough.sites.clutter import Clutter, filter_variance, root_variance
from sarrough.sites.pixel_history import read_history
from sarrough.sites.pixel_tests import PixelTests
from sarrough.stats.correlation import Correlation


def scene_of(dates):
    """Intensities of one channel, as (dates, rows, columns)."""
    dates = np.asarray(dates, np.float32)
    return SimpleNamespace(
        own="co",
        dates=[None] * len(dates),
        band=lambda *_: True,
        read=lambda box, _, index: Pixels(dates[index][box], None),
    )


def clutter_of(looks, neighbours):
    lags = (neighbours, neighbours**4, neighbours**9) if neighbours else ()
    return Clutter(looks, -10, Correlation(lags, lags))


def faults_of(dates, looks=5, neighbours=0.0):
    tests = PixelTests(clutter_of(looks, neighbours), {"co": 0.0})
    return tests.of_pixels(scene_of(dates), Box.at(0, 0, np.shape(dates)[1:]))


def speckle(dates, side=132, repeated=0.0, neighbours=0.0, looks=5, seed=0):
    return np.array(
        list(simulate_speckle(np.full((side, side), repeated), dates, looks, neighbours, (seed,)))
    )


def share_of_windows(mask):
    return reduce_windows(mask, 11, 11, np.logical_or).mean()


def test_the_variances_are_those_of_simulated_speckle():
    roots = np.cbrt(speckle(1, 600, neighbours=0.6, looks=2)[0])
    roots /= roots.mean()
    weights = np.array([[1.0, -2, 0], [0, 3, 1]])
    expected = root_variance(2) * filter_variance(weights, clutter_of(2, 0.6).correlation)
    assert roots.var() == pytest.approx(root_variance(2), rel=0.02)
    assert ndimage.correlate(roots, weights).var() == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(("looks", "neighbours"), [(1, 0), (1, 0.5), (4, 0), (4, 0.5), (20, 0)])
def test_clean_ground_raises_few_false_alarms(looks, neighbours):
    intensity = simulate_intensity(np.full((880, 880), -25.0), looks, neighbours, (0,))
    faults = faults_of([intensity], looks, neighbours)
    assert max(share_of_windows(faults.point_target), share_of_windows(faults.step)) < 0.004


@pytest.mark.parametrize(("dates", "repeated"), [(2, 0), (4, 0.6), (12, 0), (12, 0.6), (50, 0.3)])
def test_one_rule_serves_any_number_of_dates(dates, repeated):
    stack = simulate_dates(np.full((330, 330), -200.0), dates, 5, 0.7, (1,), repeated)
    faults = faults_of(stack, 5, 0.7)
    assert (faults.step | faults.point_target).mean() < 0.001


@pytest.mark.parametrize("repeated", [0, 0.2, 0.6])
def test_the_independent_dates_give_the_variance_of_the_mean_even_beside_a_ditch(repeated):
    dates = speckle(12, repeated=repeated)
    truth = dates[0].var() / dates.mean(axis=0).var()
    dates[:, 5::11] *= 0.5
    history = read_history(scene_of(dates), Box.at(0, 0, (132, 132)), ["co"], clutter_of(5, 0))
    assert np.median(history.independent_dates(history.own)) == pytest.approx(truth, rel=0.1)


def line_at(angle, width=1):
    rows, columns = np.indices((132, 132)) - 65.5
    return abs(rows * np.cos(angle) + columns * np.sin(angle) - 2) < width / 2


def test_a_thin_ditch_is_followed_at_any_angle():
    found = []
    for seed, angle in enumerate(np.linspace(0, np.pi, 50)):
        ditch = line_at(angle)
        step = faults_of(speckle(1, looks=4, seed=seed) * np.where(ditch, 0.2, 1), 4).step
        is_crossed = reduce_windows(ditch.astype(int), 11, 11, np.add) > 5
        found += list(reduce_windows(step, 11, 11, np.logical_or)[is_crossed])
        assert step[~ndimage.binary_dilation(ditch, iterations=3)].mean() < 0.002
    assert np.mean(found) > 0.85


def test_fields_of_one_mean_are_parted_by_their_dates():
    dates = speckle(12, neighbours=0.7)
    dates[0:10:2, :, 66:] *= 3
    dates[1:10:2, :, 66:] /= 3
    step = faults_of(dates, 5, 0.7).step
    assert step[:, 64:68].any(axis=1).mean() > 0.8 and np.delete(step, np.s_[62:70], axis=1).mean() < 0.002


def test_what_is_on_the_newest_date_alone_is_found_among_fifty():
    dates = speckle(50)
    ditch = line_at(0.4, 2)
    dates[-1] *= np.where(ditch, 0.25, 1)
    dates[-1, 20, 20] = 30
    faults = faults_of(dates)
    assert faults.point_target[20, 20] and ndimage.binary_dilation(faults.step)[ditch].mean() > 0.95


def test_holes_and_the_bright_side_of_an_edge_raise_no_alarm():
    dates = speckle(3)
    dates[:, :, 66:] *= 30
    dates[:, 20:40, 20:40] = dates[:, 70::9, 5:50:9] = 0
    faults = faults_of(dates)
    assert np.array_equal(faults.missing, dates[-1] == 0) and not faults.point_target.any()
    assert faults.step[:, 65:67].any(axis=1).all() and not np.delete(faults.step, np.s_[64:68], axis=1).any()
