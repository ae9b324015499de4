"""Floors for `sites --regions` on real ground with labels. docs/accuracy.md has the figures and method."""

from collections import Counter

import numpy as np
import pytest
import rasterio
import shapely
from makers import read
from scipy import ndimage

import sarrough

FARMS = ("flanders-a", "flanders-b", "hesbaye")
HAZARDS = (10, 50, 80)
# The middle of the main road of finland-town, in pixels. It is about three wide.
MAIN_ROAD = shapely.LineString([(50, 233), (90, 215), (145, 187), (200, 175), (256, 155)])


def stacks_of(place):
    """A long series gives four stacks of twelve dates a month apart, which end in different seasons."""
    files = sorted((place / "dates").glob("*.tif"))
    if len(files) <= 12:
        return [files]
    return [files[last - 55 : last + 1 : 5] for last in range(len(files) - 1, len(files) - 33, -8)]


@pytest.fixture
def run(tmp_path):
    def call(files, diameter, **options):
        options = {"regions": True, "top": 200, "figures": False, "overwrite": True, **options}
        return sarrough.find_sites(
            files, tmp_path, stack=len(files) > 1, diameter=diameter, **options
        ).summary

    return call


def labels_under(sites, labels, files):
    """For each site, the labels of the 10 m pixels whose middles it covers."""
    with rasterio.open(files[0]) as scene:
        zoom = len(labels) / scene.height
    y, x = np.indices(labels.shape) + 0.5
    return [labels[np.hypot(x - zoom * s["x"], y - zoom * s["y"]) <= s["width_m"] / 20] for s in sites]


def has_room(field, diameter):
    """With 10 m to spare."""
    depth = ndimage.distance_transform_edt(np.pad(ndimage.binary_fill_holes(field), 1))
    return 10 * depth.max() - 5 >= diameter / 2 + 10


@pytest.mark.parametrize(
    ("diameter", "fields", "found", "astray"),
    [(50, 69, 44, 0.12), (100, 31, 17, 0.15)],
    ids=["50 m", "100 m"],
)
def test_fields_are_found_and_few_sites_stray(real, run, diameter, fields, found, astray):
    counts = Counter()
    for place in (real / "ground" / name for name in FARMS):
        labels = read(place / "fields.tif")
        roomy = {number for number in np.unique(labels[labels > 0]) if has_room(labels == number, diameter)}
        for files in stacks_of(place):
            covered = labels_under(run(files, diameter)["sites"], labels, files)
            commonest = [Counter(numbers.tolist()).most_common(1)[0] for numbers in covered]
            homes = [
                k
                for (k, count), numbers in zip(commonest, covered, strict=True)
                if k and count >= 0.9 * numbers.size
            ]
            counts.update(
                fields=len(roomy), found=len(roomy & set(homes)), sites=len(covered), home=len(homes)
            )
    assert counts["fields"] == fields and counts["found"] >= found
    assert 1 - counts["home"] / counts["sites"] <= astray


def on_hazards(sites, place):
    covered = labels_under(sites, read(place / "cover.tif"), stacks_of(place)[0])
    return [np.isin(codes, HAZARDS).mean() > 0.1 for codes in covered]


def test_a_suburb_has_few_sites_on_hazards_and_none_on_its_main_road(real, run, tmp_path):
    place = real / "ground/finland-town"
    sites = run(stacks_of(place)[0], 50)["sites"]
    assert len(sites) >= 10 and np.mean(on_hazards(sites, place)) <= 0.05
    assert min(MAIN_ROAD.distance(shapely.Point(site["x"], site["y"])) for site in sites) > 4
    ground = read(tmp_path / "ground.tif")
    assert run(stacks_of(place)[0], 50, seed=1)["sites"] == sites
    assert np.array_equal(read(tmp_path / "ground.tif"), ground)


def test_one_date_has_few_sites_on_hazards(real, run):
    places = sorted(real.glob("ground/contest-*"))
    hits = [hit for place in places for hit in on_hazards(run(stacks_of(place)[0], 100)["sites"], place)]
    assert len(hits) >= 40 and np.mean(hits) <= 0.14


def test_the_radar_keeps_most_of_the_ground_that_a_map_passes(real, run, tmp_path):
    passed = Counter()
    for place in sorted(real.glob("ground/contest-*")):
        for name, more in (("map", []), ("both", ["radar"])):
            summary = run(stacks_of(place)[0], 100, cover=[place / "worldcover.tif", *more], top=1)
            passed[name] += summary["cells"]["free"]
    assert passed["both"] >= 0.8 * passed["map"] > 0


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("ground/flanders-a", 6.2, 8.4),
        ("ground/flanders-b", 6.6, 10.7),
        ("ground/hesbaye", 10.2, 17.2),
        ("ground/finland-town", 11, 19.5),
    ],
)
def test_the_looks_of_mixed_country_are_those_that_its_dates_show(real, name, least, most):
    for files in stacks_of(real / name):
        assert least < sarrough.scene_looks(files, stack=True).looks < most


def test_still_ground_keeps_the_looks_of_its_smoothest_part(real):
    assert sarrough.scene_looks(real / "stacks/desert", stack=True).looks >= 4
