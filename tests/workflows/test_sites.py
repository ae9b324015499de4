import csv
import json
import math

import numpy as np
import pytest
import shapely
from makers import UTM, g0, geojson, to_pixels, to_world, with_gcps, write
from rasterio import Affine, warp
from scipy import ndimage
from shapely import affinity
from siting import FIELD, LEFT, finder, side_by_side, under

find = pytest.fixture(finder, name="find")


def local_metres(place, shape):
    """Each pixel's metres east and north of the scene's centre, and the projection that they are in."""
    (lon,), (lat,) = warp.transform(
        place["crs"], "EPSG:4326", *np.reshape(place["transform"] @ (shape[1] / 2, shape[0] / 2), (2, 1))
    )
    local = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"
    rows, columns = np.indices(shape).reshape(2, -1) + 0.5
    return np.reshape(
        warp.transform(place["crs"], local, *(place["transform"] @ (columns, rows))), (2, *shape)
    ), local


PLACES = {
    "utm": UTM,
    "far from the meridian": {"crs": "EPSG:3413", "transform": Affine(10, 0, 1e6, 0, -10, -2e6)},
    "rotated": {**UTM, "transform": UTM["transform"] @ Affine.rotation(-25)},
    "non-square and mirrored": {**UTM, "transform": Affine(7, 0, 600_000, 0, 13, 5_000_000)},
    "degrees": {"crs": "EPSG:4326", "transform": Affine(1.3e-4, 0, 10, 0, -1.3e-4, 60) @ Affine.rotation(20)},
}


@pytest.mark.parametrize("name", PLACES)
def test_a_strip_at_37_degrees_is_found(find, name):
    (east, north), local = local_metres(PLACES[name], (286, 286))
    corridor = affinity.rotate(shapely.box(-200, -900, 200, 900), -37)
    pixels = g0(np.where(shapely.contains_xy(corridor, east, north), -np.inf, -1.5), 4)
    shapes, summary = find(pixels, PLACES[name], strip=(1200, 30))
    assert summary["sites"][0]["heading"] == pytest.approx(37, abs=5)
    on_ground = to_world(shapes[0], PLACES[name], local)
    assert corridor.contains(on_ground) and (on_ground.length, on_ground.area) == pytest.approx(
        (2460, 36_000), rel=2e-3
    )
    assert find(pixels, PLACES[name], strip="1200x30", heading=127)[0] == []
    assert (
        find(pixels, PLACES[name], strip="1200x30", heading=216, heading_tolerance=0)[1]["sites"][0][
            "heading"
        ]
        == 36
    )


@pytest.mark.parametrize("form", ["ring", "L", "disc"])
def test_area_alone_is_no_test(find, form):
    centre = shapely.Point(99, 99)
    shape = {"ring": centre.buffer(60) - centre.buffer(36), "disc": centre.buffer(48)}.get(form)
    shape = shape or shapely.box(11, 11, 44, 138) | shapely.box(11, 11, 138, 44)
    assert shape.area == pytest.approx(math.pi * 48**2, rel=0.01)
    smooth = shapely.contains_xy(shape, *(np.indices((198, 198))[::-1] + 0.5))
    shapes, summary = find(g0(np.where(smooth, -np.inf, -1.5), 4), diameter=600)
    if form == "disc":
        assert len(shapes) == 1 and shape.contains(shapes[0])
    else:
        assert (
            shapes == []
            and 100 < summary["largest_fit"]["diameter_m"] < 400
            and "largest circle" in summary["finding"]
        )


@pytest.mark.parametrize("step", [11, 3])
def test_a_point_target_is_never_in_a_footprint(find, step):
    pixels = side_by_side([g0(-np.inf, 4, (66, 66), seed) for seed in range(20)])
    targets = np.random.default_rng(0).integers(22, 44, (20, 2)) + np.outer(range(20), (77, 0))
    pixels[*targets.T] = 10 ** (15 / 20)
    shapes, _ = find(pixels, diameter=200, top=120, step=step)
    assert {shape.centroid.y // 77 for shape in shapes} == set(range(20))
    assert not shapely.union_all(shapes).intersects(shapely.box(*targets.T[::-1], *targets.T[::-1] + 1)).any()


@pytest.mark.parametrize(
    "hazard", ["step between windows", "step within", "oblique step", "ditch", "oblique ditch"]
)
@pytest.mark.parametrize("step", [11, 4])
def test_a_step_or_a_ditch_is_never_crossed(find, hazard, step):
    rows, columns = np.indices(FIELD.shape) + 0.5
    start, slope = 66 if "between" in hazard else 60, 0.3 if "oblique" in hazard else 0
    across = columns - start - slope * (rows - 66)
    darker = (across > 0) & (across < 1) if "ditch" in hazard else across > 0
    shapes, summary = find(
        FIELD * np.where(darker, 0.45 if "ditch" in hazard else 0.75, 1), diameter=250, step=step
    )
    line = shapely.LineString([(start - 66 * slope, 0), (start + 66 * slope, 132)])
    assert len(shapes) > 4 and summary["cells"]["step"] > 0
    assert not any(shape.intersects(line) for shape in shapes)


def random_patches(seed, looks):
    """The alpha and the amplitudes of nine patches."""
    generator, seeds = np.random.default_rng(seed), np.ones((220, 220), bool)
    seeds[*generator.integers(220, size=(2, 9))] = False
    labels = ndimage.label(~seeds)[0][*ndimage.distance_transform_edt(seeds, return_indices=True)[1]]
    low, high = np.array([(1.2, 2.2), (4, 7), (15, 200)])[np.arange(10) % 3].T
    alpha = -generator.uniform(low, high)[labels]
    return alpha, g0(alpha, looks, seed=seed) * 10 ** generator.uniform(-0.3, 0, 10)[labels]


@pytest.mark.long
def test_footprints_are_truly_homogeneous_over_100_scenes(find):
    found = []
    for first, looks in enumerate((1, 2, 4.4)):
        scenes = [random_patches(seed, looks) for seed in range(first, 100, 3)]
        alpha, pixels = map(side_by_side, zip(*scenes, strict=True))
        shapes, _ = find(pixels, {}, pixel_size=10, looks=looks, diameter=200, top=20 * len(scenes))
        found += [under(shape, alpha) for shape in shapes]
    truth = np.concatenate(found)
    assert truth.size > 200_000 and np.mean(truth <= -10) >= 0.99


def test_overlapping_windows_raise_no_more_false_alarms(find):
    shapes, summary = find(g0(-np.inf, 1, (600, 600)), looks=1, diameter=2500, step=1, top=1)
    assert len(shapes) == 1 and summary["cells"]["free"] > 0.995 * 590**2


def test_missing_and_saturated_pixels_are_never_in_a_footprint(find):
    pixels = (FIELD * 100).clip(1, 254).astype(np.uint8)
    pixels[40, 40], pixels[90, 90] = 0, 255
    shapes, summary = find(pixels, diameter=150, top=100)
    assert (summary["cells"]["missing"], summary["cells"]["saturated"]) == (1, 1)
    assert len(shapes) > 20 and not shapely.union_all(shapes).intersects(
        shapely.MultiPoint([(40.5, 40.5), (90.5, 90.5)])
    )


def test_vectors_are_excluded(find, tmp_path):
    wire = shapely.LineString([(60, 20), (132, 110)])
    files = [
        geojson(tmp_path / f"{k}.geojson", {"a": to_world(shape)}) for k, shape in enumerate((LEFT, wire))
    ]
    shapes, summary = find(FIELD, diameter=150, exclude=files)
    assert shapes and not shapely.union_all(shapes).intersects(LEFT | wire) and summary["warnings"] == []
    far = geojson(tmp_path / "far.geojson", {"a": shapely.box(100, 10, 101, 11)})
    assert "excludes nothing" in find(FIELD, diameter=150, exclude=far)[1]["warnings"][0]


@pytest.mark.parametrize("size", [2e-5, 2e-3])
def test_a_raster_in_another_crs_is_excluded(find, tmp_path, refused, size):
    west, south, east, north = to_world(shapely.box(-30, -30, 162, 162)).bounds
    place = {"crs": "EPSG:4326", "transform": Affine(size, 0, west, 0, -size, north)}
    cover = np.full((int((north - south) / size), int((east - west) / size)), 30, np.uint8)
    row, column = cover.shape[0] // 2, cover.shape[1] // 2
    cover[row, column], cover[:, : column // 2] = 80, 10
    path = write(tmp_path / "cover.tif", cover, place)
    pond = to_pixels(to_world(shapely.box(column, row, column + 1, row + 1), place))
    shapes, summary = find(FIELD, diameter=150, exclude=path, exclude_values="80", top=100)
    assert 1 <= summary["cells"]["excluded"] <= 12 and not shapely.union_all(shapes).intersects(pond)
    assert "--exclude-values" in refused("sites", tmp_path / "amp.tif", "--diameter", 150, "--exclude", path)
    elsewhere = write(tmp_path / "far.tif", cover, {**place, "transform": Affine(size, 0, 0, 0, -size, 10)})
    assert "does not cover" in refused(
        "sites", tmp_path / "amp.tif", "--diameter", 150, "--exclude", elsewhere, "--exclude-values", 80
    )


def test_steep_and_unknown_ground_is_avoided(find, tmp_path):
    place = {"crs": "EPSG:3857", "transform": Affine(30, 0, 0, 0, -30, 0)}
    west, _, _, north = to_world(shapely.box(-20, -20, 152, 152), crs=place["crs"]).bounds
    place["transform"] = Affine.translation(west, north) @ place["transform"]
    (east, north), _ = local_metres(place, (85, 85))
    heights = np.where(east < 0, east * math.tan(math.radians(12)), east * math.tan(math.radians(3)))
    dem = write(tmp_path / "dem.tif", np.where(north > 300, -9999, heights), place, nodata=-9999)
    shapes, summary = find(FIELD, diameter=150, dem=dem)
    assert shapely.box(62, 30, 132, 132).contains(shapely.union_all(shapes))
    assert (
        summary["sites"][0]["slope_deg"] == pytest.approx(3, abs=0.02)
        and "no heights for" in summary["warnings"][-1]
    )
    assert (
        max(site["slope_deg"] for site in find(FIELD, diameter=150, dem=dem, max_slope=15)[1]["sites"]) > 11.9
    )


def test_backscatter_limits(find):
    shapes, summary = find(
        FIELD * np.where(np.arange(132) < 66, 0.1, 1), diameter=150, backscatter=(-23, -15), cover="none"
    )
    assert shapes and LEFT.contains(shapely.union_all(shapes))
    assert [site["backscatter_db"] for site in summary["sites"]] == pytest.approx(
        [-20] * len(shapes), abs=0.4
    )


def test_the_command_is_honest_and_writes_every_file(tmp_path, cli):
    path, out = (
        write(tmp_path / "amp.tif", g0(-30, 4, (132, 132)), with_gcps((132, 132), 179.99)),
        tmp_path / "out",
    )
    outcome = cli("sites", path, "--looks", 4, "--diameter", 50, "--top", 3, "-o", out)
    assert "not clearances" in outcome.out and (out / "sites.png").exists()
    for warning in ("No --exclude", "wider than the footprint", "GCPs alone"):
        assert warning in outcome.err
    rows = list(csv.DictReader((out / "sites.csv").read_text().splitlines()))
    assert [row["rank"] for row in rows] == ["1", "2", "3"]
    for row, feature in zip(rows, json.loads((out / "sites.geojson").read_text())["features"], strict=True):
        assert (
            float(row["alpha"]) < float(row["alpha_bound"]) < -3 and float(row["lowest_probability"]) >= 0.9
        )
        centre = shapely.geometry.shape(feature["geometry"]).centroid
        assert (centre.x % 360, centre.y) == pytest.approx(
            (float(row["longitude"]) % 360, float(row["latitude"])), abs=1e-5
        )


def test_a_scene_without_a_crs_uses_its_stored_pixels(find, tmp_path):
    mask = write(tmp_path / "mask.tif", np.broadcast_to(np.arange(132) < 66, (132, 132)).astype(np.uint8), {})
    shapes, summary = find(FIELD, {}, looks=8, multilook="2x1", pixel_size="5x20", diameter=200, exclude=mask)
    left, top, right, bottom = shapes[0].bounds
    assert (right - left, bottom - top) == pytest.approx((10, 40)) and left >= 66
    assert (summary["sites"][0]["x"], summary["sites"][0]["longitude"]) == (
        pytest.approx(left + 5, abs=0.01),
        None,
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "needs a footprint"),
        ("--diameter 5 --strip 9x3", "not both"),
        ("--diameter 5 --heading 3", "--strip"),
        ("--diameter 5 --step 12", "step"),
    ],
)
def test_bad_usage(scene, refused, options, cause):
    assert cause in refused("sites", scene, *options.split(), status=2)
