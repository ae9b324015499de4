"""A function of windows over a dask array."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sarrough.engine.grid import Box, Grid


def _cuts(sizes: Sequence[int], step: int, cells: int) -> list[slice]:
    """Spans of cells that follow an array's chunks along one axis."""
    edges = sorted({0, *(min(-(-edge // step), cells) for edge in accumulate(sizes))})
    return [slice(start, stop) for start, stop in pairwise(edges)]


def map_windows(
    function: Callable[[NDArray[Any]], Sequence[NDArray[Any]]],
    image: Any,
    grid: Grid,
    dtypes: Sequence[DTypeLike],
) -> list[Any]:
    """Lazy arrays of cells. `function` turns a piece of the image into an array of cells for each dtype."""
    import dask
    import dask.array

    rows, columns = (_cuts(sizes, grid.step, n) for sizes, n in zip(image.chunks, grid.shape, strict=True))
    boxes = [[Box(i, j) for j in columns] for i in rows]
    call = dask.delayed(function, pure=True, nout=len(dtypes))
    # Unoptimised, the pieces keep their keys, so an input chunk under two of them is computed once.
    pieces = [[image[tuple(grid.pixels(box))].rechunk(-1) for box in row] for row in boxes]
    parts = [[call(piece.to_delayed(optimize_graph=False)[0, 0]) for piece in row] for row in pieces]
    return [
        dask.array.block(
            [
                [
                    dask.array.from_delayed(part[k], box.shape, meta=np.empty((0, 0), dtype))
                    for part, box in zip(*row, strict=True)
                ]
                for row in zip(parts, boxes, strict=True)
            ]
        )
        for k, dtype in enumerate(dtypes)
    ]
