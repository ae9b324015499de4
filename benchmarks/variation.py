"""The rival of `sarrough map`: only the blockwise coefficient of variation, with rasterio and NumPy."""

import sys

import numpy as np
import rasterio
from rasterio.windows import Window

SIDE, BAND = 11, 16

with rasterio.open(sys.argv[1]) as scene:
    rows, columns = scene.height // SIDE, scene.width // SIDE
    variation = np.empty((rows, columns), np.float32)
    for row in range(0, rows, BAND):
        window = Window(0, row * SIDE, columns * SIDE, min(BAND, rows - row) * SIDE)
        blocks = np.square(scene.read(1, window=window), dtype=np.float32).reshape(-1, SIDE, columns, SIDE)
        variation[row : row + BAND] = blocks.std(axis=(1, 3)) / blocks.mean(axis=(1, 3))
print(variation.mean())
