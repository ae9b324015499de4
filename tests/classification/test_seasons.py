import datetime as dt

import numpy as np
import pytest

from sarrough.classification.seasons import TREE_MODEL, measure_seasons, spans_seasons


def margin(co, cross):
    series = np.broadcast_arrays(np.array(co, float), np.array(cross, float))
    return TREE_MODEL.margin(measure_seasons(*(levels[:, None] for levels in series)))[0]


@pytest.mark.parametrize(
    ("co", "cross", "is_open"),
    [
        (-8.5, [-14.5] * 12, False),
        ([-8.5] * 8 + [-11] * 4, [-14.5] * 8 + [-17.5] * 4, False),
        (-11.5, [-17.3] * 12, False),
        ([-9] * 12, [-15.5] * 7 + [-19] * 5, True),
        (-11, [-19.5] * 12, True),
    ],
    ids=["wood", "frozen wood", "dark wood", "bright crop", "meadow"],
)
def test_a_bare_season_tells_a_crop_from_trees(co, cross, is_open):
    assert (margin(co, cross) > 0.5) == is_open


def test_the_margin_is_how_far_vh_could_move():
    cross = np.linspace(-20, -15, 12)
    assert margin(-9, cross + margin(-9, cross)) == pytest.approx(0, abs=1e-9)


def test_gaps_are_passed_over_but_too_few_dates_give_no_verdict():
    cross = [-19, -16, -18, -15, -20, -17]
    assert margin(-9, [np.nan, *cross]) == pytest.approx(margin(-9, cross))
    assert np.isnan(margin([np.nan, *[-9] * 5], cross))


@pytest.mark.parametrize(("days", "spans"), [(6, False), (20, True), (30, True), (365, False)])
def test_the_dates_must_cover_half_of_the_year(days, spans):
    assert spans_seasons([dt.date(2023, 10, 1) + dt.timedelta(days * k) for k in range(12)]) == spans
    assert not spans_seasons([None] * 12)
