import numpy as np
import pytest
from scipy import special

from sarrough.classification.cover import COVER_NAMES, decide, inshore, log_odds
from sarrough.classification.cover_evidence import Power, weigh
from sarrough.classification.cover_limits import Radar, land_level

PAIR = ("co", "cross")


def evidence_of(radar, co=None, cross=None, looks=500, noise=0, land=None):
    """Levels are in dB, before any noise is added."""
    levels = {"co": co, "cross": cross}
    signals = {name: 10 ** (np.atleast_1d(levels[name]) / 10) for name in radar.channels}
    powers = {name: Power(signal, signal + noise) for name, signal in signals.items()}
    return weigh(radar.limits(land), powers, 1 / looks)


def cover_of(*levels, allow=(), reach=None, **options):
    return decide(evidence_of(*levels, **options), allow, reach)


@pytest.mark.parametrize(
    ("frequency", "is_calibrated", "co", "cross", "name"),
    [
        ("C", True, -11, -19.5, "open"),
        ("C", True, -23, -29, "water"),
        ("C", True, -6, -20, "water"),  # in a gale
        ("C", True, -17, -21.5, "water"),  # with the thermal noise left in
        ("C", True, -16, -19.5, "open"),
        ("C", True, -9, -14.5, "forest"),
        ("C", True, -11, -17.2, "unknown"),
        ("C", False, 39, 30, "open"),
        ("C", False, 38, 23, "water"),
        ("C", False, 41, 35.5, "forest"),
        ("L", False, 42, 30, "open"),
        ("L", False, 55, 37, "water"),
        ("L", False, 43, 38, "forest"),
        ("L", False, 20, 18, "water"),  # at the noise floor
        ("L", True, -12, -23, "open"),
        ("L", True, -18, -31, "water"),
        ("L", True, -7, -12, "forest"),
    ],
)
def test_typical_ground(frequency, is_calibrated, co, cross, name):
    cover = cover_of(Radar(frequency, PAIR, is_calibrated, "VV"), co, cross, land=35)
    assert (COVER_NAMES[cover.kind[0]], cover.passes[0]) == (name, name == "open")


def test_a_mean_of_few_looks_or_under_much_noise_needs_more_margin():
    radar = Radar("C", PAIR, True, "VV")
    cases = [{}, {"looks": 2}, {"noise": 0.1}]
    assert [cover_of(radar, -12, -21, **case).passes[0] for case in cases] == [True, False, False]


def test_one_channel_never_calls_ground_open():
    cover = cover_of(Radar(None, ("co",), False, None), [40, 30], land=41)
    assert [COVER_NAMES[k] for k in cover.kind] == ["unknown", "water"]
    assert cover.passes.tolist() == [True, False]
    assert not cover_of(Radar("C", ("co",), True, "VV"), -21, land=-21).passes[0]
    assert cover_of(Radar("C", ("co",), True, None), -21, land=-21).passes[0]


def test_allowing_one_cover_does_not_let_the_other_pass():
    radar, levels = Radar("L", PAIR, True, "VV"), ([-30, -7, -12], [-31, -12, -23])
    passes = [cover_of(radar, *levels, allow=a).passes.tolist() for a in (["water"], ["forest"], COVER_NAMES)]
    assert passes == [[True, False, True], [False, True, True], [True, True, True]]


def test_a_missing_mean_never_passes():
    cover = cover_of(Radar("C", PAIR, True, "VV"), -11, np.nan)
    assert (COVER_NAMES[cover.kind[0]], cover.passes[0]) == ("unknown", False)


def test_neighbours_keep_out_the_darkest_windows_of_a_wood_but_not_a_clearing():
    cross = np.random.default_rng(0).normal(-15.7, 0.8, (200, 200))
    radar, co = Radar("C", PAIR, True, "VV"), np.full(cross.shape, -10.0)
    co[50:52, 50:52], cross[50:52, 50:52] = -12.5, -19.5
    passes = cover_of(radar, co, cross, 75, reach=1).passes
    assert passes[50:52, 50:52].all() and passes.mean() < 0.001 and np.mean(cross < -17) > 0.04


def test_a_region_needs_more_margin_than_a_window_among_its_like():
    radar, levels = Radar("C", PAIR, True, "VV"), np.full((2, 3, 3), [[[-11]], [[-17.7]]])
    assert [cover_of(radar, *levels, reach=reach).passes.any() for reach in (1, None)] == [True, False]


def test_a_town_does_not_make_land_of_the_water_beside_it():
    co, cross = np.full((2, 9, 12), [[[-13.0]], [[-30.0]]])
    cross[:, 5:] = -25
    co[:, 6:], cross[:, 6:] = -9, -21
    evidence = evidence_of(Radar("L", PAIR, False, "VV"), co, cross)
    passes = decide(evidence, reach=1).passes & ~inshore(evidence, 1)
    assert passes[:, 6:].all() and not passes[:, :6].any()


def test_a_window_that_holds_a_little_of_a_wood_does_not_pass():
    cross = np.tile([-14, -14, -18.2, -19.5, -19.5], (5, 1))
    passes = cover_of(Radar("C", PAIR, True, "VV"), np.full((5, 5), -10), cross, reach=1).passes
    assert passes[:, 3:].all() and not passes[:, :3].any()


def test_the_odds_are_those_of_the_normal_law():
    z = np.linspace(-5, 5, 101, dtype=np.float32)
    assert special.expit(log_odds(z, None)) == pytest.approx(special.ndtr(z), abs=2e-4)


@pytest.mark.parametrize("water", [0, 300, 850])
def test_the_level_of_the_land_is_found_beside_much_water(water):
    levels = np.random.default_rng(0).normal(np.where(np.arange(1000) < water, -22, -9), 1.5)
    assert land_level(levels) == pytest.approx(np.median(levels[water:]), abs=0.02)
