"""`simulate --stack`, and maps of what it writes."""

import shutil

import numpy as np
import pytest
import rasterio

import sarrough
from sarrough.cli.main import run
from sarrough.engine import grid
from sarrough.scene.temporal_mean import mean_over_dates


def simulate(folder, *options):
    return run(["simulate", "--stack", "--size", "40x50", "-q", "-o", str(folder), *map(str, options)])


def test_a_new_stack_replaces_the_old_but_nothing_of_the_users(tmp_path):
    assert simulate(tmp_path, "--passes", 3) == 0 and len(list(tmp_path.glob("stack/*"))) == 6
    assert simulate(tmp_path, "--passes", 1) != 0
    assert simulate(tmp_path, "--passes", 1, "--overwrite") == 0
    assert sorted(file.name for file in tmp_path.glob("stack*/*")) == [
        "S1_20251020_VH.tif",
        "S1_20251020_VV.tif",
    ]
    (tmp_path / "stack" / "notes.txt").write_text("mine")
    assert simulate(tmp_path, "--passes", 1, "--overwrite") == 0
    assert (tmp_path / "stack.kept" / "notes.txt").read_text() == "mine"


def test_a_users_own_stack_is_never_replaced(tmp_path, capsys):
    (tmp_path / "stack").mkdir()
    assert simulate(tmp_path, "--overwrite") != 0 and "not sarrough's own" in capsys.readouterr().err


def test_passes_need_a_stack(tmp_path, capsys):
    assert run(["simulate", "--passes", "3", "-o", str(tmp_path)]) != 0
    assert "Give --stack too" in capsys.readouterr().err


@pytest.fixture(scope="module")
def farmland(tmp_path_factory):
    folder = tmp_path_factory.mktemp("farmland")
    assert simulate(folder, "--size", "198x231", "--passes", 6) == 0
    return folder


def bands(path):
    with rasterio.open(path) as file:
        return file.read()


def mapped(scenes, output, **options):
    return sarrough.map_scene(scenes, output, **{"stack": True, "looks": 4.4, "figures": False, **options})


def test_dates_give_a_truer_map_with_honest_errors(farmland, tmp_path):
    truth = (-1 / bands(farmland / "truth.tif")).reshape(18, 11, 21, 11)
    pure, truth, errors = np.ptp(truth, axis=(1, 3)) == 0, truth[:, 0, :, 0], {}
    for name, dates in (("all", "../2025-09-30"), ("one", "2025-09-26")):
        mapped(farmland / "stack", tmp_path / name, dates=dates, full=True, context=True)
        texture, _, error = bands(tmp_path / name / "fit.tif")
        errors[name] = np.median(error[pure])
        assert np.mean((abs(texture - truth) < 1.96 * error)[pure]) > 0.85
    assert pure.sum() > 40 and errors["one"] / 5**0.5 < errors["all"] < 0.8 * errors["one"]


def test_one_date_as_a_stack_is_mapped_as_it_is_alone(farmland, tmp_path):
    path = farmland / "stack" / "S1_20251020_VV.tif"
    for stack in (False, True):
        mapped(path, tmp_path / str(stack), stack=stack, full=True, context=True, looks=None)
    for name in ("alpha", "classes", "flags", "fit", "probability"):
        assert (
            bands(tmp_path / f"True/{name}.tif").tobytes() == bands(tmp_path / f"False/{name}.tif").tobytes()
        )
    assert np.array_equal(bands(tmp_path / "True/mean.tif")[:1], bands(path))
    assert not (tmp_path / "False/mean.tif").exists()


@pytest.mark.parametrize("options", [{"step": 7}, {"step": 13}, {"regions": True}])
def test_the_mean_has_a_band_for_each_channel(farmland, tmp_path, monkeypatch, options):
    monkeypatch.setattr(grid, "CHUNK_CELLS", 200)
    mapped(farmland / "stack", tmp_path, **options)
    expected = [
        np.mean([bands(p)[0] for p in farmland.glob(f"stack/*{name}.tif")], 0) for name in ("VV", "VH")
    ]
    with rasterio.open(tmp_path / "mean.tif") as mean, rasterio.open(farmland / "truth.tif") as truth:
        assert mean.descriptions == ("mean VV", "mean VH") and mean.transform == truth.transform
        np.testing.assert_allclose(mean.read(), expected, rtol=1e-5)


def test_the_mean_passes_over_missing_dates():
    dates = np.float32([[[1, 0, 0]], [[3, 5, 0]], [[8, 0, 0]]])
    assert mean_over_dates(dates).tolist() == [[4, 5, 0]]


@pytest.mark.parametrize("drawn", [False, True])
def test_the_looks_of_a_stack_are_those_of_its_usual_date(farmland, tmp_path, drawn):
    stack = shutil.copytree(farmland / "stack", tmp_path / "stack")
    with rasterio.open(stack / "S1_20251020_VV.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES") as file:
        file.write(file.read() * np.random.default_rng(0).gamma(3, 1 / 3, file.shape).astype(np.float32))
    polygons = farmland / "polygons.geojson" if drawn else None
    assert sarrough.scene_looks(stack, stack=True, polygons=polygons).looks == pytest.approx(4.4, rel=0.12)
