"""The pixels under a footprint, on every date."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarrough.engine.grid import Box, Grid
from sarrough.runtime.array_types import Floats
from sarrough.scene.scene import Scene

# A large footprint is sampled, to so many pixels, and to so many values over its dates.
_MOST_PIXELS = 1 << 16
_MOST_VALUES = 1 << 20
_READ_SIDE = 512
# A search tries many footprints side by side. So small boxes are read in whole blocks, and the last are kept.
_BLOCK = 32
_KEPT_BOXES = 64
_KEPT_VALUES = 1 << 18

Cells = NDArray[np.int64]  # a row and a column on each line


def cells_under(outline: Floats) -> Cells:
    """The cells that a convex outline touches, in row order."""
    start, run = outline, np.roll(outline, -1, axis=0) - outline
    rows = np.arange(math.floor(start[:, 1].min()), math.ceil(start[:, 1].max()))
    # Within a row, each side of the outline is furthest left and right at an end of the part in that row.
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = (rows[:, None] + np.array([0, 1])[:, None, None] - start[:, 1]) / run[:, 1]
    crosses = (ends.max(axis=0) >= 0) & (ends.min(axis=0) <= 1)
    x = start[:, 0] + np.clip(ends, 0, 1) * run[:, 0]
    first = np.floor(x.min(axis=(0, 2), where=crosses, initial=start[:, 0].max())).astype(int)
    counts = np.ceil(x.max(axis=(0, 2), where=crosses, initial=start[:, 0].min())).astype(int) - first
    columns = np.arange(counts.sum()) + (first + counts - counts.cumsum()).repeat(counts)
    return np.column_stack([rows.repeat(counts), columns])


class SitePixels:
    """Reads a scene at the places that the search asks about."""

    def __init__(self, scene: Scene, grid: Grid) -> None:
        self._scene = scene
        self._grid = grid
        self.most = min(_MOST_PIXELS, _MOST_VALUES // len(scene.dates))  # pixels in a sample
        self._read_kept = lru_cache(_KEPT_BOXES)(self._read_box)

    def of_cells(self, cells: Cells) -> Cells:
        """The pixels of some cells' windows, each once, or a sample of them."""
        grid = self._grid
        apart = cells[np.unique(cells // grid.reach @ (grid.shape[1], 1), return_index=True)[1]]
        corners = apart[:: math.ceil(len(apart) * grid.window**2 / self.most)] * grid.step
        places = (corners[:, None] + np.indices((grid.window,) * 2).reshape(2, -1).T).reshape(-1, 2)
        if grid.reach > 1:
            places = places[np.unique(places @ (grid.image[1], 1), return_index=True)[1]]
        return np.asarray(places)

    def _read_box(self, channel: str, corner: tuple[int, int], shape: tuple[int, int]) -> NDArray[Any]:
        box = Box.at(*corner, shape)
        return np.array([self._scene.read(box, channel, k).intensity for k in range(len(self._scene.dates))])

    def _read_near(self, places: Cells, channel: str) -> NDArray[Any]:
        dates = len(self._scene.dates)
        first = places.min(axis=0) // _BLOCK * _BLOCK
        last = np.minimum((places.max(axis=0) // _BLOCK + 1) * _BLOCK, self._scene.shape)
        box = Box.at(int(first[0]), int(first[1]), tuple((last - first).tolist()))
        rows, columns = (places - first).T
        if dates * math.prod(box.shape) <= _KEPT_VALUES:
            return self._read_kept(channel, box.corner, box.shape)[:, rows, columns]
        return np.array([self._scene.read(box, channel, k).intensity[rows, columns] for k in range(dates)])

    def read(self, places: Cells, channel: str) -> NDArray[Any]:
        """The intensities of a channel at some pixels, as (dates, pixels), with 0 where they are missing."""
        pieces = (places - places.min(axis=0)) // _READ_SIDE @ (self._scene.shape[1], 1)
        order = np.argsort(pieces, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(pieces[order])) + 1)
        values = np.concatenate([self._read_near(places[group], channel) for group in groups], axis=1)
        return np.ascontiguousarray(values[:, np.argsort(order)])
