"""Folders that a release wrote as /project, brought back for the tests in `release/`."""

import csv
import json
import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pytest
import rasterio
from rasterio import warp


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def keys_of(value, prefix=""):
    """The path of every key in a JSON value."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, prefix)}
    if isinstance(value, dict):
        return {key for k, item in value.items() for key in (prefix + k, *keys_of(item, f"{prefix}{k}."))}
    return set()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def restored(stored, tmp_path, monkeypatch):
    """The stored files, as if they had been written here. git keeps no times of change, so they are set."""
    folder = shutil.copytree(stored, tmp_path / "project")
    for record in folder.rglob("summary.json"):
        record.write_text(record.read_text().replace("/project/", f"{folder.as_posix()}/"))
        for name, _, changed in (json.loads(record.read_text())["input"] or {}).get("fingerprint", []):
            os.utime(next(folder.rglob(name)), ns=(changed, changed))
    monkeypatch.chdir(folder)
    return folder


def rasters_of(folder):
    return [name for name in summary_of(folder)["files"] if name.endswith(".tif")]


def _form(path):
    """A raster's grid, and what its bands are."""
    with rasterio.open(path) as raster:
        return (
            raster.crs,
            raster.transform,
            raster.shape,
            raster.dtypes,
            raster.descriptions,
            str(raster.nodata),
        )


def _categories(path):
    """The name of each value of a raster of classes."""
    sidecar = path.with_name(f"{path.name}.aux.xml")
    return [name.text for name in ElementTree.parse(sidecar).iter("Category")] if sidecar.exists() else []


def _columns(path):
    """The columns of each table in a file."""
    if path.suffix == ".csv":
        return {"": next(csv.reader(path.read_text("utf-8").splitlines()))}
    return {name: list(pyogrio.read_info(path, name)["fields"]) for name, _ in pyogrio.list_layers(path)}


def assert_same_form(earlier, later):
    """Files, keys and columns keep their names, rasters their grids, and values their meanings."""
    stored = summary_of(earlier)
    summary = summary_of(later)
    assert set(stored["files"]) <= set(summary["files"])
    assert keys_of({**stored, "timings": None}) <= keys_of(summary)
    assert stored["settings"].items() <= summary["settings"].items()
    for name in rasters_of(earlier):
        assert _form(later / name) == _form(earlier / name)
        categories = _categories(earlier / name)
        assert _categories(later / name)[: len(categories)] == categories
    for table in [*earlier.glob("*.csv"), *earlier.glob("*.gpkg")]:
        now = _columns(later / table.name)
        for layer, columns in _columns(table).items():
            assert now[layer][: len(columns)] == columns


def assert_same_values(earlier, later, names):
    for name in names:
        with rasterio.open(earlier / name) as old, rasterio.open(later / name) as new:
            np.testing.assert_allclose(new.read(), old.read(), rtol=1e-4, atol=1e-6)


def assert_sites_mean_the_same(earlier, later, scene):
    """Where sites lie is a matter of accuracy. What their columns stand for is promised."""
    stored = summary_of(earlier)["sites"][0]
    sites = summary_of(later)["sites"]
    assert [site["rank"] for site in sites] == list(range(1, len(sites) + 1)) != []
    with rasterio.open(scene) as pixels, rasterio.open(later / "ground.tif") as ground:
        for site in sites:
            east, north = pixels.transform @ (site["x"], site["y"])
            place = np.ravel(warp.transform(pixels.crs, "EPSG:4326", [east], [north]))
            assert (site["longitude"], site["latitude"]) == pytest.approx(place, abs=2e-6)
            assert next(ground.sample([(east, north)])) == 1
            assert (site["length_m"], site["width_m"]) == (stored["length_m"], stored["width_m"])
            assert -100 <= site["alpha"] <= site["alpha_bound"] < 0 <= site["spare_m"]
