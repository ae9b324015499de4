"""Window, step and chunk arithmetic. Axis order is row, then column."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarrough.runtime.errors import InputError

# A chunk's pixels and results take some tens of megabytes.
CHUNK_PIXELS = 1 << 22
CHUNK_CELLS = 1 << 18
# With more dates than this, a chunk has fewer pixels, so that memory does not grow with them.
_FULL_DATES = 4


class Box(NamedTuple):
    """A rectangle of pixels or of cells, which indexes an array."""

    rows: slice
    columns: slice

    @classmethod
    def at(cls, row: int, column: int, shape: tuple[int, ...]) -> "Box":
        return cls(slice(row, row + shape[0]), slice(column, column + shape[1]))

    @property
    def corner(self) -> tuple[int, int]:
        return self.rows.start, self.columns.start

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start

    def grown(self, halo: int, limit: tuple[int, int]) -> "Box":
        """With a margin, as far as an array of shape `limit` goes."""
        spans = zip(self, limit, strict=True)
        return Box(*(slice(max(span.start - halo, 0), min(span.stop + halo, end)) for span, end in spans))

    def shifted(self, rows: int, columns: int) -> "Box":
        return Box.at(self.rows.start + rows, self.columns.start + columns, self.shape)

    def scaled(self, factors: tuple[int, int]) -> "Box":
        """The stored pixels that a box of multilooked ones stands for."""
        return Box(*(slice(span.start * n, span.stop * n) for span, n in zip(self, factors, strict=True)))

    def split(self, size: tuple[int, int]) -> list["Box"]:
        """Boxes of at most a size that cover it, in row order."""
        rows, columns = (
            [slice(start, min(start + side, span.stop)) for start in range(span.start, span.stop, side)]
            for span, side in zip(self, size, strict=True)
        )
        return [Box(i, j) for i in rows for j in columns]

    def within(self, outer: "Box") -> "Box":
        """Its place in the array that holds `outer`."""
        return Box.at(
            self.rows.start - outer.rows.start, self.columns.start - outer.columns.start, self.shape
        )


def tiles(shape: tuple[int, int], size: tuple[int, int]) -> list[Box]:
    """Boxes of at most a size that cover a shape, in row order."""
    return Box.at(0, 0, shape).split(size)


@dataclass(frozen=True)
class Grid:
    """The windows of an image. Cell (i, j) is the window whose first pixel is (i step, j step)."""

    image: tuple[int, int]
    window: int
    step: int

    def __post_init__(self) -> None:
        if min(self.image) < self.window:
            raise InputError(
                f"The image has {self.image[0]} by {self.image[1]} pixels after any multilooking, which is "
                f"smaller than a window of {self.window}. Use a smaller window or a larger image."
            )

    @property
    def shape(self) -> tuple[int, int]:
        return (self.image[0] - self.window) // self.step + 1, (self.image[1] - self.window) // self.step + 1

    @property
    def offset(self) -> float:
        """Pixels from the image's edge to the first cell's, which is centred on its window."""
        return (self.window - self.step) / 2

    @property
    def reach(self) -> int:
        """Cells from a window to the nearest that shares no pixel with it."""
        return math.ceil(self.window / self.step)

    def owned(self, cells: Box) -> Box:
        """The cells' share of the pixels. Every pixel has one owner."""
        spans = zip(cells, self.shape, self.image, strict=True)
        return Box(
            *(slice(s.start * self.step, end if s.stop == n else s.stop * self.step) for s, n, end in spans)
        )

    def pixels(self, cells: Box) -> Box:
        """The pixels that the cells own or have in their windows."""
        spans = zip(cells, self.owned(cells), strict=True)
        return Box(*(slice(o.start, max(o.stop, (c.stop - 1) * self.step + self.window)) for c, o in spans))

    def under(self, cells: Box) -> tuple[Box, int]:
        """The pixels that some cells lie on, and how many span each cell. Cells may share a row of them."""
        first = math.floor(self.offset)
        side = self.step + (self.window - self.step) % 2
        spans = (slice(first + s.start * self.step, first + (s.stop - 1) * self.step + side) for s in cells)
        return Box(*spans), side

    def chunks(self, block: tuple[int, int], cost: int = 1, dates: int = 1) -> list[Box]:
        """Boxes of cells that read well from a file that is stored in blocks of a shape.

        A file in strips is read in full-width bands, since any narrower chunk would decode whole rows again.
        Work of a higher `cost` gets fewer cells, so that it is shared out evenly and stops soon when asked.
        """
        cells = min(CHUNK_CELLS // cost, CHUNK_PIXELS // self.step**2)
        cells = max(cells * _FULL_DATES // max(dates, _FULL_DATES), 1)
        if block[1] >= self.image[1]:
            rows = max(cells // self.shape[1], 1)
        else:
            rows = max(min(math.isqrt(cells), max(2 * block[0], 1024) // self.step), 1)
        rows = min(rows, self.shape[0])
        across = math.ceil(self.shape[1] / max(cells // rows, 1))
        return tiles(self.shape, (rows, math.ceil(self.shape[1] / across)))


def reduce_windows(array: NDArray[Any], window: int, step: int, combine: np.ufunc) -> NDArray[Any]:
    """Each whole window of an image, reduced by an operation such as `np.add` or `np.maximum`."""
    for _ in range(2):
        span = (array.shape[0] - window) // step * step + 1
        # Sliding windows keep the order in memory, since transposing would take longer than the rest.
        result = array[:span:step].copy("K" if step == 1 else "C")
        for k in range(1, window):
            combine(result, array[k : k + span : step], out=result)
        array = result.T
    return array
