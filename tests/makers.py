"""Simulated pixels and files for the tests. They use nothing of the package's own simulation."""

import json

import numpy as np
import rasterio
import shapely
from rasterio import Affine, warp
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC

import sarrough

UTM = {"crs": "EPSG:32631", "transform": Affine(10, 0, 600_000, 0, -10, 5_000_000)}


def g0(alpha, looks, shape=None, seed=0):
    """Amplitudes with gamma = -alpha. -inf gives pure speckle."""
    generator = np.random.default_rng(seed)
    a = np.broadcast_to(np.minimum(-np.asarray(alpha, float), 1e12), shape or np.shape(alpha))
    return np.sqrt(generator.standard_gamma(looks, a.shape) / looks * a / generator.standard_gamma(a))


def ground(shape=(66, 99), looks=4, seed=0):
    """Thirds of rough ground, intermediate ground and pure speckle, as float32 amplitudes of about 1."""
    alpha = np.array([-2, -5, -np.inf])[np.arange(shape[1]) * 3 // shape[1]]
    return g0(alpha, looks, shape, seed).astype(np.float32)


def write(path, pixels, place=UTM, *, names=(), tags=None, units=None, scale=None, mask=None, **profile):
    bands = np.reshape(pixels, (-1, *np.shape(pixels)[-2:]))
    profile = {"driver": "GTiff", "dtype": bands.dtype, **place, **profile}
    path.parent.mkdir(parents=True, exist_ok=True)
    count, height, width = bands.shape
    with rasterio.open(path, "w", count=count, height=height, width=width, **profile) as dataset:
        dataset.write(bands)
        dataset.update_tags(**(tags or {}))
        for number, name in enumerate(names, 1):
            dataset.set_band_description(number, name)
        if units:
            dataset.units = [units] * count
        if scale:
            dataset.scales, dataset.offsets = ([value] * count for value in scale)
        if mask is not None:
            dataset.write_mask(mask)
    return path


def read(path, band=1):
    with rasterio.open(path) as dataset:
        return dataset.read(band)


def mapped(path, **options):
    """Maps a file beside itself, and returns alpha, the flags and the summary."""
    output = path.parent / "mapped"
    result = sarrough.map_scene(path, output, **{"looks": 4, "overwrite": True, **options})
    return read(output / "alpha.tif"), read(output / "flags.tif"), result.summary


def clipped(amplitudes, looks=4, **options):
    return np.maximum(sarrough.roughness(amplitudes, looks, **options).alpha, -15)


def geojson(path, geometries, **members):
    """`geometries` maps names to shapely geometries."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": geometry and shapely.geometry.mapping(geometry),
        }
        for name, geometry in geometries.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", **members, "features": features}), "utf-8")
    return path


def to_world(geometry, place=UTM, crs="EPSG:4326"):
    """A geometry in pixels, in a CRS."""

    def move(points):
        return np.transpose(warp.transform(place["crs"], crs, *(place["transform"] @ points.T)))

    return shapely.transform(geometry, move)


def to_pixels(geometry, place=UTM):
    def move(points):
        return np.transpose(
            ~place["transform"] @ np.array(warp.transform("EPSG:4326", place["crs"], *points.T))
        )

    return shapely.transform(geometry, move)


def bent(x, y, west=10.0):
    """The longitude and latitude of a pixel in a geometry that no affine transform fits."""
    longitude = west + 1.3e-4 * x + 2e-5 * y + 2e-7 * x**2
    return (longitude + 180) % 360 - 180, 45 - 9e-5 * y + 1e-5 * x


def with_gcps(shape, west=10.0):
    rows, columns = (np.linspace(0, side, 12) for side in shape)
    return {
        "crs": "EPSG:4326",
        "gcps": [GroundControlPoint(y, x, *bent(x, y, west)) for y in rows for x in columns],
    }


def with_rpcs(shape):
    """Pixels of about 8 by 11 m, slightly sheared, around 45 N, 10 E."""
    one, line, sample = np.zeros((3, 20))
    one[0], line[1:3], sample[1:3] = 1, (0.1, -1), (1, 0.05)
    rows, columns = np.divide(shape, 2)
    terms = {"line_num_coeff": line, "samp_num_coeff": sample, "line_den_coeff": one, "samp_den_coeff": one}
    scales = {
        "lat_scale": rows * 1e-4,
        "long_scale": columns * 1e-4,
        "line_scale": rows,
        "samp_scale": columns,
    }
    offsets = {"lat_off": 45, "long_off": 10, "line_off": rows, "samp_off": columns, "height_off": 0}
    return {"rpcs": RPC(height_scale=500, **{k: v.tolist() for k, v in terms.items()}, **scales, **offsets)}
