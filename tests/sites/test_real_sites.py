"""`sites` on labelled scenes. docs/accuracy.md gives the figures."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import shapely
from makers import g0, read
from rasterio.windows import Window
from scipy import ndimage
from scipy.spatial.distance import pdist
from siting import under
from skimage.measure import label

import sarrough
from sarrough.plots.ground_key import GROUND


@pytest.fixture
def sites_on(real, tmp_path):
    def call(path, **options):
        """The footprints, in pixels of about 10 m."""
        options = {"diameter": 100, "pixel_size": 10, "figures": False, "overwrite": True, **options}
        sites = sarrough.find_sites(real / path, tmp_path / "out", **options).summary["sites"]
        return [shapely.Point(site["x"], site["y"]).buffer(5) for site in sites]

    return call


def shares(shapes, mask):
    return np.array([under(shape, mask).mean() for shape in shapes])


@pytest.mark.parametrize(("name", "count"), [("sea", 5), ("forest", 3)])
def test_no_site_is_on_the_sea_or_in_a_forest(real, sites_on, name, count):
    chips = sorted(real.glob(f"labelled/bigearthnet/{name}_*"))
    assert [len(sites_on(chip)) for chip in chips] == [0] * count
    # They are smooth enough, so it is the cover that rules them out.
    assert all(sites_on(chip, cover="none", top=1) for chip in chips)


def test_the_ocean_of_a_palsar_mosaic_is_water(sites_on, tmp_path):
    assert sites_on("palsar/N23W161_20_MOS_F02DAR.tar.gz", diameter=500) == []
    assert (read(tmp_path / "out" / "ground.tif") == list(GROUND).index("water")).sum() > 5000


@pytest.mark.parametrize("regions", [False, True])
def test_no_site_is_in_the_sea_off_san_francisco(real, sites_on, tmp_path, regions):
    options = {"cross": real / "airsar-sf/c22.tif", "frequency": "L", "values": "intensity"}
    sea = read(real / "airsar-sf/labels.png") == 3
    shapes = sites_on("airsar-sf/c33.tif", regions=regions, diameter=50, **options)
    assert (shapes or not regions) and not shares(shapes, sea).any()
    # The city has little open land, so the passed ground is a harder test than the few sites.
    ground = read(tmp_path / "out" / "ground.tif")
    cell = 1 if regions else 11
    at_sea = ground[sea[cell // 2 :: cell, cell // 2 :: cell][: ground.shape[0], : ground.shape[1]]]
    passed, water = (np.mean(at_sea == list(GROUND).index(reason)) for reason in ("free", "water"))
    assert passed < 0.001 and water > 0.5


def test_land_keeps_its_sites_and_floods_have_few(real, sites_on):
    names = {"floods/pxs10_vv.tif": "floods/pxs10.tif"}
    for place in ("India_900498", "Spain_6860600", "USA_905409"):
        names[f"floods/{place}_S1Hand.tif"] = f"floods/{place}_LabelHand.tif"
    names["terramesh/282D_485L_3_3_s1.tif"] = "terramesh/282D_485L_3_3_cover.tif"
    wet = [
        shares(sites_on(f"labelled/{scene}"), read(real / "labelled" / labels) == 1)
        for scene, labels in names.items()
    ]
    assert np.mean(np.concatenate(wet) > 0) <= 0.03
    # India and the last chip are nearly all flood, wood and town, and need have no site.
    assert wet[0].size >= 1 and wet[2].size >= 15 and wet[3].size >= 15
    assert len(sites_on("labelled/terramesh/637U_59R_1_3_s1.tif")) >= 15


def test_farmland_among_woods(real, sites_on):
    """At the chip's true looks its small fields are not homogeneous. Half as many leave it to the cover."""
    forest = read(real / "labelled/bigearthnet/mixed_26_57_cover.tif") >= 300
    assert sites_on("labelled/bigearthnet/mixed_26_57.tif") == []
    shapes = sites_on("labelled/bigearthnet/mixed_26_57.tif", looks=2.7)
    assert len(shapes) >= 3 and not shares(shapes, forest).any()


def test_flevoland_keeps_most_of_its_grass_and_crops(real, sites_on, tmp_path):
    passed = []
    for cover in ("none", "radar"):
        sites_on("flevoland-north/T3", frequency="L", pixel_size="12x6.6", cover=cover, top=1)
        passed.append(np.kron(read(tmp_path / "out" / "ground.tif") == 1, np.ones((11, 11), bool)))
    (before, after), labels = passed, read(real / "flevoland-north/labels.tif")[:330, :1023]
    assert np.isin(labels[after], (1, 2)).mean() < 0.01
    assert after[before & np.isin(labels, (4, 5, 8, 9))].mean() >= 0.7


def test_flevoland_s_first_ten_sites_are_in_ten_fields(real, sites_on):
    shapes = sites_on("flevoland-north/T3", frequency="L", pixel_size="12x6.6")[:10]
    columns, rows = shapely.get_coordinates(shapely.centroid(shapes)).astype(int).T
    # Under half of the fields are labelled. Most are under 400 m wide, which stands in for the rest.
    fields = label(read(real / "flevoland-north/labels.tif"), connectivity=1)[rows, columns]
    assert len(shapes) == 10 and len(set(fields[fields > 0])) == np.count_nonzero(fields) >= 3
    assert pdist(np.column_stack([6.6 * columns, 12 * rows])).min() > 400


def test_one_channel_keeps_sites_off_dark_water(real, sites_on):
    power = ndimage.uniform_filter(read(real / "s1-single-look/lely.tif").astype(float) ** 2, 15)
    shapes = sites_on("s1-single-look/lely.tif", values="amplitude", top=100)
    assert len(shapes) == 100 and not shares(shapes, power < 2 * power[385:420, 410:490].mean()).any()


def tabled(path, vector, values, rows, columns):
    """A table of a Sentinel-1 product, at some pixels."""
    vectors = list(ElementTree.parse(path).iter(vector))
    numbers = [[np.array(v.findtext(key).split(), float) for key in ("pixel", values)] for v in vectors]
    across = np.array([np.interp(columns, *pair) for pair in numbers])
    lines = [float(v.findtext("line")) for v in vectors]
    return np.transpose([np.interp(rows, lines, column) for column in across.T])


def test_raw_numbers_are_calibrated_by_a_products_own_tables(real, tmp_path):
    shutil.unpack_archive(next(real.glob("s1-tables/*_2021*")), tmp_path)
    product, (top, left) = next(tmp_path.glob("*.SAFE")), (5120, 1024)
    rows, columns = top + np.arange(132), left + np.arange(396)
    levels = {"vv": (-13, -8.5, -11), "vh": (-30, -14, -20)}
    for seed, (name, db) in enumerate(levels.items()):
        stem, tables = next(product.glob(f"annotation/*-{name}-*")).stem, product / "annotation/calibration"
        gain = tabled(tables / f"calibration-{stem}.xml", "calibrationVector", "sigmaNought", rows, columns)
        noise = tabled(tables / f"noise-{stem}.xml", "noiseRangeVector", "noiseRangeLut", rows, columns)
        along = next(ElementTree.parse(tables / f"noise-{stem}.xml").iter("noiseAzimuthVector"))
        lines, factors = (np.array(along.findtext(k).split(), float) for k in ("line", "noiseAzimuthLut"))
        noise *= np.interp(rows, lines, factors)[:, None]
        power = 10 ** (np.repeat(db, 132) / 10) * gain**2 + noise
        annotation = ElementTree.parse(product / f"annotation/{stem}.xml")
        size = [int(annotation.findtext(f".//numberOf{key}")) for key in ("Samples", "Lines")]
        file = product / f"measurement/{stem}.tiff"
        with rasterio.open(file, "w", "GTiff", *size, 1, dtype="uint16", tiled=True, sparse_ok=True) as out:
            numbers = (np.sqrt(power) * g0(-np.inf, 4.4, power.shape, seed)).round().astype(np.uint16)
            out.write(numbers, 1, Window(left, top, 396, 132))
    grid = [
        [float(p.findtext(k)) for k in ("pixel", "line", "longitude", "latitude")]
        for p in annotation.iter("geolocationGridPoint")
    ]
    near = np.array(grid)[np.hypot(*(np.array(grid)[:, :2] - (left, top)).T) < 2500, 2:]
    options = {
        "looks": 4.4,
        "diameter": 400,
        "figures": False,
        "area": (*near.min(axis=0), *near.max(axis=0)),
    }
    sites = sarrough.find_sites(product, tmp_path / "out", band="VV", **options).summary["sites"]
    assert len(sites) >= 3 and min(site["x"] for site in sites) > left + 264 + 19
    for site in sites:
        assert (site["calibrated_db"], site["calibrated_cross_db"]) == pytest.approx((-11, -20), abs=0.2)
        assert site["backscatter_db"] > 30
