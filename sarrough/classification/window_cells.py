"""The windows of a chunk of a scene, ready for the kernels."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarrough.engine.blockwise import Chunk
from sarrough.engine.grid import reduce_windows
from sarrough.engine.preview import Decimation
from sarrough.engine.sinks import Piece
from sarrough.estimators.pooled_windows import Pool, pool_windows, pools_of
from sarrough.estimators.solver import Estimates
from sarrough.runtime.array_types import Mask
from sarrough.scene.gaps import missing_by_row
from sarrough.scene.temporal_mean import mean_over_dates
from sarrough.simd.windows import Windows, image_windows
from sarrough.stats import flags as bits
from sarrough.stats.correlation import Correlation


class Cells(NamedTuple):
    """Windows, with what the pixels that they own add to the scene's preview and its counts."""

    shape: tuple[int, int]
    windows: Windows  # of the newest date
    saturated: Mask | None  # on any date
    outside: Mask | None  # the cells that `--area` leaves out
    preview: Piece
    missing: Piece  # the pixels that no date has, by row
    dates: NDArray[Any] | None = None  # the intensities of a stack's chunk, as (dates, rows, columns)
    mean: NDArray[Any] | None = None  # over those dates, of the pixels that the cells own
    pixels: NDArray[Any] | None = None  # one date's, as `windows` has them

    @property
    def intensities(self) -> NDArray[Any]:
        """The chunk's pixels, as (dates, rows, columns)."""
        if self.dates is not None:
            return self.dates
        assert self.pixels is not None
        is_amplitude = self.pixels.dtype.kind == "u"
        return np.square(self.pixels[None], dtype=np.float32) if is_amplitude else self.pixels[None]

    def pools(self, looks: float, correlation: Correlation) -> Iterator[Pool]:
        """The windows with all their dates, in batches."""
        if self.dates is None:
            return pools_of(self.windows, 1, 0, looks, correlation)
        return pool_windows(self.dates, self.windows.rows, self.windows.pitch, looks, correlation)

    def flags(self, estimates: Estimates) -> NDArray[np.uint8]:
        flags = estimates.flags.reshape(self.shape)
        if self.saturated is not None:
            flags = flags | self.saturated * np.uint8(bits.SATURATED)
        return self.blanked(flags, np.uint8(bits.NOT_FITTED))

    def blanked(self, values: NDArray[Any], blank: Any = np.nan) -> NDArray[Any]:
        """Values of the cells, or bands of them, without those outside the area."""
        return values if self.outside is None else np.where(self.outside, blank, values)

    def alpha(self, estimates: Estimates) -> NDArray[np.float32]:
        with np.errstate(divide="ignore"):
            return self.blanked(np.asarray(-1 / estimates.texture, np.float32).reshape(self.shape))


def read_cells(chunk: Chunk) -> Cells:
    scene, grid, box, owned = chunk.scene, chunk.grid, chunk.pixels, chunk.grid.owned(chunk.cells)
    # Squaring the commonest large scenes here would take about as long as fitting them.
    is_stack = len(scene.dates) > 1
    is_stored, dates, mean, outside = scene.has_plain_amplitudes and not is_stack, None, None, None
    if is_stack:
        dates, hits = scene.read_dates(box)
        values, saturated = dates[-1], None if hits is None else hits.any(axis=0)
        own = mean = mean_over_dates(dates[:, *owned.within(box)])
    else:
        values, saturated = scene.read_amplitudes(box) if is_stored else scene.read(box)
        own = values[owned.within(box)]
    missing = missing_by_row(owned, own)
    preview = Decimation(grid.image).cut(owned, own)
    if is_stored:
        preview = preview._replace(values=np.square(preview.values, dtype=np.float32))
    if saturated is not None:
        saturated = reduce_windows(saturated, grid.window, grid.step, np.logical_or)
    if scene.area is not None:
        from sarrough.ancillary.area import cells_outside

        outside = cells_outside(scene, grid, chunk.cells)
    windows = image_windows(values, grid.window, grid.step, amplitudes=is_stored)
    return Cells(chunk.cells.shape, windows, saturated, outside, preview, missing, dates, mean, values)
