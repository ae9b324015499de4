import pickle

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from makers import g0, ground, read, write
from PIL import Image
from rasterio import features
from scipy import ndimage

import sarrough
from sarrough.runtime.errors import OptionError
from sarrough.segmentation import pieces
from sarrough.settings.options import ESTIMATORS
from sarrough.simulation.speckle import simulate_dates
from sarrough.workflows.partitions import region_search

RASTERS = ("alpha", "classes", "flags", "regions")


def mapped(path, out, **options):
    summary = sarrough.map_scene(path, out, **({"regions": True, "figures": False} | options)).summary
    return {name: read(out / f"{name}.tif") for name in RASTERS}, summary


def polygons_of(out):
    meta, _, geometries, columns = pyogrio.raw.read(out / "regions.gpkg")
    return shapely.from_wkb(geometries), dict(zip(meta["fields"], columns, strict=True))


@pytest.fixture
def scene(tmp_path, monkeypatch):
    """Thirds of ground over six tiles, with a hole, a missing corner and a bright point."""
    monkeypatch.setattr(pieces, "TILE", 64)
    pixels = ground((120, 180))
    pixels[60:68, 150:158], pixels[:9, :70], pixels[30, 140] = 0, np.nan, 100
    return write(tmp_path / "amp.tif", pixels)


def test_the_files_agree_with_each_other(scene, tmp_path):
    out = tmp_path / "out"
    layers, summary = mapped(scene, out, looks=4, figures=True, full=True)
    numbers, valid = layers["regions"], read(scene) > 0
    np.testing.assert_array_equal(numbers > 0, valid)
    assert numbers.dtype == np.uint32 and summary["missing_pixels"] == (~valid).sum()
    assert (layers["classes"] == np.arange(180) // 60 + 1)[valid].mean() > 0.96 and layers["classes"][
        30, 140
    ] == 1
    assert list(summary["classes"].values()) == np.bincount(layers["classes"].ravel()).tolist()
    assert Image.open(out / "overlay.png").width > 400
    polygons, columns = polygons_of(out)
    assert sorted(columns["id"]) == list(range(1, summary["region_count"] + 1))
    assert shapely.is_valid(polygons).all()
    with rasterio.open(scene) as source:
        burnt = features.rasterize(
            zip(polygons, columns["id"], strict=True), source.shape, transform=source.transform
        )
    np.testing.assert_array_equal(burnt, numbers)
    np.testing.assert_allclose(columns["area_m2"], shapely.area(polygons), rtol=2e-3)
    for row, number in enumerate(columns["id"]):
        own = numbers == number
        assert columns["pixels"][row] == own.sum()
        assert columns["backscatter_db"][row] == pytest.approx(
            10 * np.log10(np.mean(read(scene)[own] ** 2)), abs=1e-3
        )
        if own.sum() > 100:
            assert columns["alpha_low"][row] <= columns["alpha"][row] < columns["alpha_high"][row]
            assert layers["alpha"][own] == pytest.approx(max(columns["alpha"][row], -15))
            assert read(out / "fit.tif")[own] == pytest.approx(-1 / columns["alpha"][row], abs=1e-5)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_alpha_is_the_estimators_fit_to_the_regions_pixels(scene, tmp_path, estimator):
    layers, _ = mapped(scene, tmp_path / "out", looks=4, estimator=estimator, clip=-1e6)
    for column in (30, 90, 170):
        own = layers["regions"] == layers["regions"][100, column]
        alpha = sarrough.fit(
            read(scene)[own],
            4,
            estimator.replace("bootstrap", "bootstrap-analytic", estimator == "bootstrap"),
        ).alpha
        assert 1 / layers["alpha"][100, column] == pytest.approx(1 / alpha, abs=1e-4)


def test_any_workers_and_any_order_give_the_same_bits(scene, tmp_path, monkeypatch):
    first, _ = mapped(scene, tmp_path / "first", looks=4, workers=1)

    def backwards_through_pickles(address, calls, finish):
        for index in reversed(range(len(calls))):
            finish(index, pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(calls[index]))())))

    monkeypatch.setattr("sarrough.engine.cluster.run_on_cluster", backwards_through_pickles)
    for name, options in (("three", {"workers": 3}), ("cluster", {"scheduler": "tcp://127.0.0.1:1"})):
        again, _ = mapped(scene, tmp_path / name, looks=4, **options)
        assert [key for key in RASTERS if again[key].tobytes() != first[key].tobytes()] == []
        assert shapely.equals_identical(
            polygons_of(tmp_path / name)[0], polygons_of(tmp_path / "first")[0]
        ).all()


def test_an_area_holds_all_the_regions(tmp_path):
    path = write(tmp_path / "amp.tif", ground((120, 180)), {})
    triangle = shapely.Polygon([(20, 10), (170, 10), (170, 110)])
    layers, summary = mapped(path, tmp_path / "out", looks=4, area=triangle)
    assert layers["regions"].shape == (100, 150) and summary["missing_pixels"] == 0
    assert np.count_nonzero(layers["regions"]) == pytest.approx(triangle.area, rel=0.03)
    assert layers["classes"][90, 10] == 0 and layers["classes"][10, 140] == 3


@pytest.mark.parametrize("shape", [(1, 300), (300, 2), (6, 6)])
def test_a_scene_smaller_than_a_window(tmp_path, shape):
    layers, _ = mapped(
        write(tmp_path / "amp.tif", g0(-2, 4, shape).astype("float32")), tmp_path / "out", looks=4
    )
    assert layers["regions"].shape == shape and layers["regions"].all()


def test_flat_fill_has_no_class(tmp_path):
    pixels = ground((60, 90))
    pixels[:, 60:] = 50
    layers, _ = mapped(write(tmp_path / "amp.tif", pixels), tmp_path / "out", looks=4)
    assert (layers["classes"][:, 62:] != 3).all() and np.isnan(layers["alpha"][:, 62:]).all()


@pytest.mark.parametrize("options", [{"context": True}, {"step": 5}])
def test_options_for_windows_are_refused(scene, tmp_path, options):
    with pytest.raises(OptionError, match=next(iter(options))):
        mapped(scene, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_batch_maps_regions_and_resumes(scene, tmp_path):
    for status in ("done", "skipped"):
        summary = sarrough.run_batch([scene], tmp_path / "out", regions=True, looks=4, figures=False).summary
        assert summary["scenes"][0]["status"] == status
    assert summary["scenes"][0]["homogeneous_share"] == pytest.approx(1 / 3, abs=0.02)


def test_san_francisco(real, tmp_path):
    classes = mapped(real / "airsar-sf/c33.tif", tmp_path / "out", values="intensity")[0]["classes"]
    labels = np.array(Image.open(real / "airsar-sf/labels.png"))
    assert (classes[labels == 3] == 3).mean() >= 0.98 and (classes[labels == 4] == 3).mean() <= 0.02


def test_flevolands_fields(real, tmp_path):
    layers, labels = (
        mapped(real / "flevoland-north/T3", tmp_path / "out")[0],
        read(real / "flevoland-north/labels.tif"),
    )
    numbers, fields = layers["regions"], (labels >= 4) & (labels <= 9)
    counts = np.zeros((numbers.max() + 1, 256), int)
    np.add.at(counts, (numbers[labels > 0], labels[labels > 0]), 1)
    assert (layers["classes"][fields] == 3).mean() >= 0.97
    assert (counts.argmax(axis=1)[numbers] == labels)[fields].mean() >= 0.93
    assert np.median(np.bincount(numbers.ravel())[numbers[fields]]) > 1000


def test_lelys_dike_parts_the_water(real, tmp_path):
    numbers = mapped(real / "s1-single-look/lely.tif", tmp_path / "out", values="amplitude")[0]["regions"]
    waters = np.isin(numbers, [numbers[450, 370], numbers[497, 300]])
    parts = ndimage.label(waters[440:, 270:])[0]
    assert parts[10, 100] != parts[57, 30]


def test_a_stack_is_the_same_whether_its_dates_are_held_or_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "TILE", 40)
    stack, right = simulate_dates(np.full((50, 70), -np.inf), 14, 4, 0, (0,)), np.arange(70) >= 28
    stack[-1, :, right] *= 6
    stack[0, :9], stack[:, 20, 20] = 0, 0
    paths = [write(tmp_path / f"202401{day:02}_VV.tif", image) for day, image in enumerate(stack, 1)]
    found = []
    for held in (0, 99):
        monkeypatch.setattr(region_search, "_HELD_DATES", held)
        layers, summary = mapped(paths, tmp_path / f"out{held}", stack=True, looks=4, values="intensity")
        found.append(layers)
    np.testing.assert_equal(*found)
    assert (layers["regions"] == 1 + right).mean() > 0.99 and summary["missing_pixels"] == 1
    with np.errstate(invalid="ignore"):
        mean = stack.sum(axis=0) / (stack > 0).sum(axis=0)
    np.testing.assert_allclose(read(tmp_path / "out0" / "mean.tif"), mean, rtol=1e-5)


def test_the_regions_of_the_field_in_brazil_end_at_its_borders(real, tmp_path):
    """A corner that departs on the newest date is a region of its own."""
    numbers = mapped(real / "stacks" / "brazil", tmp_path / "out", stack=True)[0]["regions"]
    is_field = np.isin(numbers, [numbers[30, 30], numbers[8, 6]])
    assert is_field[5:35, 5:35].mean() > 0.95 and is_field[35:52, 40:58].mean() > 0.95
    assert not is_field[:, 75:].any() and not is_field[70:, 45:].any()
