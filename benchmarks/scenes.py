"""The benchmark scene: a fifth each of five alphas at 4.4 looks, in bands of columns."""

from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.windows import Window

LOOKS = 4.4
ALPHAS = (-2, -5, -8, -15, -50)
FOLDER = Path(__file__).parents[1] / "build" / "benchmarks"


def amplitudes(shape: tuple[int, int], seed: int = 0) -> NDArray[np.float32]:
    generator = np.random.default_rng(seed)
    parts = []
    for alpha, columns in zip(ALPHAS, np.array_split(np.arange(shape[1]), len(ALPHAS)), strict=True):
        speckle, texture = (
            generator.standard_gamma(k, (shape[0], columns.size), np.float32) for k in (LOOKS, -alpha)
        )
        parts.append(200 * np.sqrt(speckle / texture * (-alpha / LOOKS)))
    return np.hstack(parts)


def scene_file(shape: tuple[int, int], **layout: Any) -> Path:
    """A uint16 GeoTIFF, kept for later runs. By default each row is a strip, as in Sentinel-1's."""
    path = FOLDER / ("_".join(map(str, (*shape, *layout.values()))) + ".tif")
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        place = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 400_000, 0, -10, 5_000_000)}
        layout = layout if layout.get("tiled") else {"blockysize": 1, **layout}
        partial = path.with_suffix(".partial")
        with rasterio.open(
            partial, "w", "GTiff", shape[1], shape[0], 1, dtype="uint16", **place, **layout
        ) as file:
            for row in range(0, shape[0], 512):
                band = amplitudes((min(512, shape[0] - row), shape[1]), row).round().clip(1, 65534)
                file.write(band.astype(np.uint16), 1, Window(0, row, shape[1], len(band)))
        partial.replace(path)
    return path
