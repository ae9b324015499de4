import numpy as np
import pytest
from scipy import ndimage

from sarrough.classification.change import Departures, changed, shared_change
from sarrough.classification.cover import COVER_NAMES, decide
from sarrough.classification.cover_evidence import Power
from sarrough.classification.cover_limits import Radar
from sarrough.classification.dry_ground import DETAIL_SIDE, PatternSums, detail_inflation, find_dry
from sarrough.classification.history import History
from sarrough.simulation.speckle import simulate_speckle
from sarrough.stats.correlation import Correlation

LIMITS = Radar("C", ("co", "cross"), True, "VV").limits()
SEASONS = [-9.0, -9.2, -10, -11, -12, -12.8, -13]


def history_of(co, cross=None):
    """Of one place, from its levels in dB on each date."""
    given = [co] if cross is None else np.broadcast_arrays(co, cross)
    levels = dict(zip(("co", "cross"), given, strict=False))
    powers = {name: Power(*[10 ** (np.reshape(db, (-1, 1)) / 10)] * 2) for name, db in levels.items()}
    seen = np.isfinite(powers["co"].total)
    return History.of(powers, seen, dict.fromkeys(levels, [True] * len(seen)))


@pytest.mark.parametrize(
    ("co", "cross", "name"),
    [
        (-10, [-14, -14, -14, -19, -19], "forest"),
        (-10, [-14, -19], "forest"),
        (-10, [-19, -19, -19, -14, -14], "open"),
        (-12, [-19, -19, -19, -19, -26], "water"),
        (-12, [-26, -19, -26, -19, -19], "open"),
        ([-12, -12, -12, np.nan], [-19, -19, -26, np.nan], "water"),
        (-12, [-19, -19, -19, np.nan], "unknown"),
    ],
)
def test_trees_are_told_by_the_median_and_water_by_the_newest_date(co, cross, name):
    assert COVER_NAMES[decide(history_of(co, cross).weigh(LIMITS, 1 / 500)).kind[0]] == name


@pytest.mark.parametrize(
    ("co", "cross", "shared", "is_changed"),
    [
        ([-11, -11, -11, -7], None, 0, True),
        ([-11, -11, -11, -7], None, 3.5, False),  # rain
        ([-11, -11, -11, -11], None, 3.5, False),  # pavement in rain
        ([-11, -11, -11, -11, -7, -7], None, 0, True),  # a flood that stands
        ([-11, -7, -11, -11, -11, -7], -19, 0, True),  # and one that returns
        ([-11, -7, -11, -11, -11, -7], [-19, -14, -19, -19, -19, -14], 0, False),  # a crop
        ([-11, -15, -11, -11, -11, -15], [-17, -21, -17, -17, -17, -21], 0, False),  # a harvest
        ([*SEASONS, -9.5], None, 0, True),
        ([*SEASONS, -12.8], None, 0, False),
        ([-11, np.nan, -11, -7, np.nan], None, 0, True),
        ([np.nan, -7], None, 0, False),
    ],
)
def test_change(co, cross, shared, is_changed):
    assert changed(Departures.of(history_of(co, cross)), np.array(shared), 1 / 500)[0] == is_changed


def test_the_ground_around_is_the_land_nearby():
    now, land = np.zeros((2, 1, 20, 140), np.float16), np.ones((20, 140), bool)
    now[..., 70:], now[..., :14, :], land[:14] = 3, 9, False
    shared = shared_change(now, land)
    assert (shared[..., :48] == 0).all() and (shared[..., 96:] == 3).all()


def speckle(repeated, dates=12, seed=0):
    return np.array(list(simulate_speckle(np.full((132, 132), repeated), dates, 5, 0, (seed,))))


def dry_share(dates, others=None):
    """Of the windows of 11 by 11 pixels. `others` are the same dates in another channel."""

    def detail(image):
        return np.log(image) - ndimage.uniform_filter(np.log(image), DETAIL_SIDE), None

    sums = PatternSums((132, 132), len(dates))
    for index, image in enumerate(dates):
        sums.add(
            detail(image), None if others is None else detail(others[index]), is_paired=others is not None
        )
    middles = np.arange(5, 132, 11)
    everywhere = np.ones((12, 12), bool)
    pixels = 121 / detail_inflation(Correlation())
    return find_dry(sums.in_windows(11, middles, middles), everywhere, everywhere, pixels, 1).sure.mean()


def running_mean(dates):
    return (dates[:-2] + dates[1:-1] + dates[2:]) / 3


def lee(dates):
    return dates * np.geomspace(1, 1.4**4, 132, dtype=np.float32)


@pytest.mark.parametrize(
    ("dates", "share"),
    [
        (lambda: speckle(0.3), 1),
        (lambda: speckle(0), 0),
        (lambda: speckle(0, 60), 0),
        (lambda: lee(speckle(0)), 0),
        (lambda: speckle(0.6, 2), 0),
        (lambda: np.concatenate([speckle(0.3, 11), speckle(0, 1, 1)]), 0),
        (lambda: np.concatenate([speckle(0, 7), speckle(0.7, 5, 1)]), 0),
        (lambda: np.ones((6, 132, 132), np.float32), 0),
        (lambda: running_mean(speckle(0, 10)), 0),
        (lambda: speckle(0.99), 0),
    ],
    ids=["sand", "pond", "years", "lee", "two dates", "flooded", "ice", "fill", "running mean", "filtered"],
)
def test_only_a_pattern_that_lasts_to_the_newest_date_is_dry(dates, share):
    assert dry_share(dates()) == share


def test_a_pattern_that_both_channels_share_is_a_gain():
    gain = np.exp(0.3 * np.random.default_rng(0).standard_normal((132, 132)))
    assert dry_share(gain * speckle(0), gain * speckle(0, seed=1)) == 0
    assert dry_share(gain * speckle(0.5), gain * speckle(0, seed=1)) > 0.95


def test_speckle_alone_is_no_change_between_two_dates():
    looks = 100
    co, cross = 10 * np.log10(np.random.default_rng(0).gamma(looks, 1 / looks, (2, 2, 5000)))
    powers = {name: Power(*[10 ** (db / 10)] * 2) for name, db in (("co", co), ("cross", cross))}
    history = History.of(powers, np.ones((2, 5000), bool), dict.fromkeys(powers, (True, True)))
    assert changed(Departures.of(history), np.array(0), 1 / looks).mean() < 0.01
