"""Inputs that must give no site on water, beyond the area or over a building; and options that must count."""

import numpy as np
import pytest
import shapely
from makers import g0, read
from scipy import ndimage
from siting import finder
from test_site_stacks import MEADOW, POND, even, search, speckled

from sarrough.simulation.speckle import simulate_speckle
from sarrough.sites.clutter import Clutter
from sarrough.sites.tilt_test import is_tilted
from sarrough.stats.correlation import Correlation

find = pytest.fixture(finder, name="find")
both = pytest.mark.parametrize("regions", [False, True])


def lake(dates):
    return speckled(even(POND, dates, (77, 88)))


def test_a_filter_over_the_dates_does_not_make_a_lake_dry(tmp_path):
    dates = lake(8)
    local = ndimage.uniform_filter(dates, (1, 1, 7, 7))
    summary = search(tmp_path, local * (dates / local).mean(axis=0), looks=None)[0]
    assert summary["sites"] == [] and any("filter over the dates" in said for said in summary["warnings"])


@both
def test_a_gain_that_both_channels_share_does_not_make_a_lake_dry(tmp_path, regions):
    gain = 10 ** (0.07 * np.random.default_rng(0).standard_normal((77, 88)))
    summary, reasons = search(tmp_path, np.float32(lake(12) * gain), days=24, regions=regions)
    assert summary["sites"] == [] and not (reasons == "free").any()


def test_dates_that_are_saved_twice_count_once(tmp_path):
    summary = search(tmp_path, lake(4).repeat(2, axis=0))[0]
    assert summary["sites"] == [] and len(summary["dates"]) == 4
    assert any("2024-02-10" in said and "a copy of" in said for said in summary["warnings"])


def test_a_copy_does_not_pass_for_the_newest_date(tmp_path):
    summary = search(tmp_path, speckled(even(MEADOW, 5))[[0, 1, 2, 3, 4, 4]])[0]
    assert {site["newest_date"] for site in summary["sites"]} == {"2024-06-09"}
    assert "2024-07-19" in summary["warnings"][0]


def test_a_date_that_is_partly_a_copy_is_named_and_kept(tmp_path):
    dates = speckled(even(MEADOW, 5))
    dates[-1, :, :30] = dates[-2, :, :30]
    summary = search(tmp_path, dates)[0]
    assert len(summary["dates"]) == 5 and "copies of an older date's on 2024-06-09" in summary["warnings"][0]


@both
def test_two_dates_of_an_even_field_have_not_changed(tmp_path, regions):
    speckle = [list(simulate_speckle(np.zeros((132, 132)), 2, 5, 0.7, (k,))) for k in range(2)]
    dates = np.float32(np.swapaxes(speckle, 0, 1) * 10 ** (even(MEADOW, 2, (132, 132)) / 10))
    assert (search(tmp_path, dates, regions=regions)[1] == "changed").mean() < 0.01


@both
def test_a_bright_crop_passes_by_its_seasons_but_not_on_a_few_weeks(tmp_path, regions):
    levels = even((-9, -15.5), 12)
    levels[:5, 1] = -19
    year = search(tmp_path / "year", dates := speckled(levels), days=30, regions=regions)[0]
    weeks = search(tmp_path / "weeks", dates, days=6, regions=regions)[0]
    assert year["sites"] and year["cover"]["radar"]["tree_model"]
    assert weeks["sites"] == [] and any("not by their seasons" in note for note in weeks["notes"])


@both
def test_an_approach_does_not_pass_over_a_building(find, regions):
    pixels = g0(-np.inf, 4, (2, 165, 165)) ** 2 * 10 ** (np.reshape(MEADOW, (2, 1, 1)) / 10)
    pixels[0, 82:84, 104:106] = 8
    options = {"diameter": 150, "top": 40, "regions": regions}
    sites = find(pixels, name="sigma0.tif", names=("Sigma0_VV", "Sigma0_VH"), **options)[1]["sites"]
    site = min(sites, key=lambda site: abs(site["x"] - 88 + 1j * (site["y"] - 83)) + 99 * (site["x"] > 97))
    heading = np.degrees(np.arctan2(105 - site["x"], site["y"] - 83)) % 360
    spans = [list(map(int, span.split("-"))) for span in site["clear_headings"].split()]
    assert spans and not any((heading - span[0]) % 360 <= (span[-1] - span[0]) % 360 for span in spans)


@both
def test_sites_lie_wholly_within_the_polygons_of_an_area(find, tmp_path, regions):
    triangle = shapely.Polygon([(3, 4), (128, 17), (40, 125)])
    (tmp_path / "area.geojson").write_text(shapely.to_geojson(triangle))
    options = {"area": tmp_path / "area.geojson", "pixel_size": 10, "diameter": 60, "top": 300}
    sites = find(g0(-np.inf, 4, (132, 132)), {}, regions=regions, **options)[1]["sites"]
    circles = [shapely.Point(site["x"], site["y"]).buffer(2.95) for site in sites]
    assert len(circles) > 20 and triangle.contains(circles).all()


def test_confidence_counts_for_regions_and_a_step_says_that_it_does_not(find):
    pixels = g0(-9.8, 4, (44, 44), seed=3)
    options = {"diameter": 100, "regions": True, "cover": "none"}
    lax = find(pixels, confidence=0.5, step=3, **options)[1]
    assert 0.5 < lax["sites"][0]["lowest_probability"] < 0.9
    assert find(pixels, confidence=0.9, **options)[1]["sites"] == []
    assert any("--step has no effect" in note for note in lax["notes"])


def test_the_seed_does_not_move_regions_or_sites(find, tmp_path):
    pixels = g0(np.where(np.indices((88, 88)).sum(axis=0) > 90, -6, -100), 4)
    found = []
    for seed in (0, 1):
        sites = find(pixels, diameter=100, regions=True, seed=seed)[1]["sites"]
        found.append((sites, read(tmp_path / "out/regions.tif").tolist()))
    assert found[0] == found[1] and found[0][0]


def test_a_footprint_across_a_faint_border_is_refused():
    places = np.argwhere(np.hypot(*np.indices((12, 12)) - 5.5) < 6)
    lags = (0.7, 0.24, 0.04)
    clutter = Clutter(5, -10, Correlation(lags, lags))
    refused = []
    for seed in range(40):
        channels = [
            np.array(list(simulate_speckle(np.zeros((12, 12)), 12, 5, 0.7, (seed, k)))) for k in (0, 1)
        ]
        courses = 10 ** (0.2 * np.random.default_rng(seed).standard_normal((12, 1)) * (places[:, 1] > 5))
        even = [dates[:, *places.T] for dates in channels]
        refused.append(
            [is_tilted(places, [dates * gain for dates in even], clutter) for gain in (1, courses)]
        )
    clean, across = np.mean(refused, axis=0)
    assert clean < 0.3 and across > 0.9
