"""`sites --stack` on real stacks. docs/accuracy.md gives the figures."""

import shutil

import numpy as np
import pytest
import shapely
from makers import read
from scipy import ndimage
from siting import under

import sarrough
from sarrough.plots.ground_key import GROUND

both = pytest.mark.parametrize("regions", [False, True])


@pytest.fixture
def sites_on(real, tmp_path):
    def call(name, order=slice(None), **options):
        """The footprints, in pixels of 10 m, and the name of each cell's reason."""
        files = list(np.array(sorted((real / "stacks" / name).iterdir()))[order])
        options = {"diameter": 100, "figures": False, "overwrite": True, **options}
        sites = sarrough.find_sites(files, tmp_path, stack=True, **options).summary["sites"]
        reasons = np.array(list(GROUND))[read(tmp_path / "ground.tif")]
        return [shapely.Point(site["x"], site["y"]).buffer(5) for site in sites], reasons

    return call


@both
def test_the_smooth_flat_of_a_desert_has_sites_and_its_bright_points_none(sites_on, tmp_path, regions):
    shapes, _ = sites_on("desert", pixel_size=10, regions=regions, top=200)
    mean = read(tmp_path / "mean.tif")
    on_flat = [shape for shape in shapes if under(shape, mean).mean() < 10 ** (-18 / 10)]
    around = ndimage.median_filter(mean[:, :300], 11)
    points = np.pad((mean[:, :300] > 2.5 * around) & (around < 10 ** (-17 / 10)), ((0, 0), (0, 148)))
    assert len(on_flat) >= 3 and points.sum() > 500
    assert not any(under(shape, points).any() for shape in shapes)


@both
def test_no_site_crosses_the_dark_lines_beside_a_field(sites_on, regions):
    shapes, _ = sites_on("brazil", top=30, regions=regions)
    lines = [[(33, 56), (34, 67), (39, 86), (42, 100)], [(67, 44), (58, 63)], [(91, 47), (78, 70)]]
    assert (
        len(shapes) >= (20 if regions else 8)
        and not shapely.intersects(shapes, shapely.MultiLineString(lines)).any()
    )


@pytest.mark.parametrize(("name", "commonest"), [("opera-sea", "water"), ("opera-town", "not_homogeneous")])
def test_no_site_is_at_sea_or_in_a_town(sites_on, name, commonest):
    shapes, reasons = sites_on(name, slice(-12, None))
    assert shapes == [] and (reasons == commonest).mean() > 0.7


@pytest.mark.parametrize("by_seasons", [False, True])
def test_frozen_forest_is_still_forest(real, tmp_path, by_seasons):
    """The newest date is in winter. The files have no dates, so the tree model needs some to be given."""
    files = np.roll(sorted((real / "stacks/finland").iterdir()), 6).tolist()
    if by_seasons:
        files = [shutil.copy(file, tmp_path / f"2020{month:02}15.tif") for month, file in enumerate(files, 1)]
    options = {"stack": True, "regions": True, "diameter": 50, "pixel_size": 10, "figures": False}
    summary = sarrough.find_sites(files, tmp_path / "out", **options).summary
    wooded = read(real / "stacks/labels/finland_biomass.tif") > 30
    shapes = [shapely.Point(site["x"], site["y"]).buffer(2.5) for site in summary["sites"]]
    assert bool(summary["cover"]["radar"]["tree_model"]) == by_seasons
    assert shapes and np.mean([under(shape, wooded).mean() > 0.5 for shape in shapes]) <= 0.1


def test_open_ground_among_forest_passes_the_cover_test(real, sites_on):
    _, reasons = sites_on("finland", pixel_size=10, regions=True)
    biomass = read(real / "stacks/labels/finland_biomass.tif")
    is_open = ndimage.minimum_filter(biomass < 5, 11)
    judged = reasons[is_open & np.isin(reasons, ["free", "water", "forest", "changed", "unknown_cover"])]
    assert judged.size >= 200 and (judged == "free").mean() >= 0.7
