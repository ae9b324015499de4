"""The pass over a scene that finds its regions and fits them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarrough.engine.blockwise import Chunk, blockwise
from sarrough.engine.compilation import load_kernels
from sarrough.engine.grid import Box
from sarrough.engine.preview import Decimation
from sarrough.engine.sinks import Sink
from sarrough.estimators.estimator import Estimator
from sarrough.io.output.geotiff import RasterForm
from sarrough.io.output.scratch import StagedArray
from sarrough.radiometry.stored_values import Pixels
from sarrough.runtime import progress
from sarrough.runtime.array_types import Mask
from sarrough.scene.gaps import missing_by_row
from sarrough.scene.scene import Scene
from sarrough.scene.temporal_mean import mean_layer
from sarrough.segmentation.assembly import Assembly, ReadRun
from sarrough.segmentation.periods import condense
from sarrough.segmentation.pieces import MARGIN, Cut, cut_tile, extent, tile_rows
from sarrough.segmentation.region_table import Regions
from sarrough.segmentation.segmenter import Segmenter, usual_level
from sarrough.workflows.run.job import Job

NUMBERS = RasterForm(("region",), "uint32", 0)

# A file in strips decodes whole rows for any box, so a task takes several tiles of a row.
_TASKS_ACROSS, _MOST_TILES = 4, 8
# A tile's dates are gone through more than once. More than this many are read again, and not held.
_HELD_DATES = 12
# Where mixed ground is cut is partly chance. It is not left to `--seed`, so a scene has one set of regions.
_BORDER_SEED = 0


class _Dates(Sequence[NDArray[Any]]):
    """A tile with its margin, on each date."""

    def __init__(self, read: Callable[[int], Pixels], count: int, part: Box) -> None:
        self._read, self._indices, self._part = read, range(count), part
        self.saturated: Mask | None = None  # on any date that has been read

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        intensity, hits = self._read(self._indices[index])
        if hits is not None:
            self.saturated = hits[self._part] | (False if self.saturated is None else self.saturated)
        return intensity[self._part]


def _segment(segmenter: Segmenter, channels: tuple[str, ...], chunk: Chunk) -> dict[str, Any]:
    """The `cuts` of the tiles that make up a chunk."""
    scene, box, outside = chunk.scene, chunk.around, None
    reads: list[Callable[[int], Pixels]] = [partial(scene.read, box, name) for name in channels]
    if segmenter.dates <= _HELD_DATES:
        reads = [cache(read) for read in reads]
    if scene.area is not None:
        from sarrough.ancillary.area import cells_outside

        outside = cells_outside(scene, chunk.grid, box)
    tiles, cuts = [], []
    for tile in next(row for row in tile_rows(scene.shape) if row[0].rows == chunk.cells.rows):
        if chunk.cells.columns.start <= tile.columns.start < chunk.cells.columns.stop:
            part = (held := tile.grown(MARGIN, scene.shape)).within(box)
            dates = [_Dates(read, segmenter.dates, part) for read in reads]
            own, *others = map(condense, dates, segmenter.levels)
            own = own if outside is None else own.without(outside[part])
            cuts.append((tile, cut_tile(segmenter, [own, *others], dates[0].saturated, tile, scene.shape)))
            tiles.append([each.mean[tile.within(held)] for each in (own, *others)])
    means = dict(zip(channels, map(np.hstack, zip(*tiles, strict=True)), strict=True))
    return {
        "cuts": cuts,
        "preview": Decimation(scene.shape).cut(chunk.cells, means[scene.own]),
        "missing": missing_by_row(chunk.cells, means[scene.own]),
        **mean_layer(scene, chunk.cells, means),
    }


def _level(scene: Scene) -> float:
    return usual_level([pixels.intensity for _, pixels in scene.sample()])


def _shares(scene: Scene, rows: list[list[Box]]) -> list[Box]:
    is_striped = scene.block[1] >= scene.shape[1]
    size = max(min(len(rows[0]) // _TASKS_ACROSS, _MOST_TILES // len(scene.dates)), 1) if is_striped else 1
    runs = (row[first : first + size] for row in rows for first in range(0, len(row), size))
    return [Box(run[0].rows, slice(run[0].columns.start, run[-1].columns.stop)) for run in runs]


@contextmanager
def _runs_of(store: StagedArray) -> Iterator[ReadRun]:
    """A town has a great many small regions, so the file is opened once for them all."""
    lock = Lock()
    with store.path.open("rb") as file:

        def read(start: int, size: int) -> NDArray[np.float32]:
            with lock:
                file.seek(start * store.dtype.itemsize)
                return np.frombuffer(file.read(size * store.dtype.itemsize), store.dtype)

        yield read


def segmenter_of(job: Job) -> Segmenter:
    """Borders use the cross-polarised channel too, if there is one."""
    levels = tuple(_level(scene) for scene in (job.scene, job.channels.partner) if scene)
    correlation = job.diagnosis.fresh_correlation
    return Segmenter(job.looks.value, correlation, levels, _BORDER_SEED, len(job.scene.dates))


def find_regions(
    job: Job, segmenter: Segmenter, estimator: Estimator, sinks: Mapping[str, Sink]
) -> tuple[StagedArray, Regions]:
    """The region of each pixel, or 0 where it is missing or outside the area, and the table of regions.

    The job has a cell for each pixel.
    """
    run, scene, settings = job.run, job.scene, job.run.settings
    channels = tuple(each.own for each in (scene, job.channels.partner) if each)
    with run.timed("loading"):
        load_kernels([estimator.load, segmenter.load], job.runner.threads)
    assembly, numbers = Assembly(segmenter, scene.shape), job.stage("regions", NUMBERS)
    store = StagedArray(job.folder.scratch / "pixels.raw", 1, (1, assembly.store_size), np.float32)

    def change(tile: Box, edit: Callable[[NDArray[np.uint32]], None]) -> None:
        box = extent(tile, scene.shape)
        edit(values := numbers.read(box)[0])
        numbers.write(box, values)

    def keep(_: Box, cuts: list[tuple[Box, Cut]]) -> None:
        for tile, cut in cuts:
            change(tile, partial(assembly.lay, tile, cut.labels))
            place = assembly.add(tile, cut)
            if cut.pixels.size:
                store.write(Box.at(0, place, (1, cut.pixels.size)), cut.pixels)

    with run.timed("segmenting"):
        kernel, chunks = partial(_segment, segmenter, channels), _shares(scene, assembly.rows)
        sinks = {**sinks, "cuts": keep}
        blockwise("Finding regions", kernel, scene, job.grid, job.runner, sinks, halo=MARGIN, chunks=chunks)
    with run.timed("fitting"):
        with _runs_of(store) as read:
            table = assembly.finish(read, estimator, settings.breaks, job.runner.local)
        store.path.unlink()
        # Extents overlap, so this is done a tile at a time.
        advance = progress.begin("Numbering", len(assembly.tiles))
        for tile in assembly.tiles:
            change(tile, partial(assembly.renumber, tile))
            advance()
    return numbers, table
