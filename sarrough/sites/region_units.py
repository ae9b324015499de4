"""A scene's regions, as the screening needs them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarrough.classification.channels import RegionCover
from sarrough.engine.blockwise import Chunk, blockwise
from sarrough.engine.grid import reduce_windows
from sarrough.io.output.scratch import StagedArray
from sarrough.segmentation.region_table import Regions, homogeneous_probability
from sarrough.sites.ground_units import Units
from sarrough.sites.pixel_history import COVERED_SIDE, covered_by
from sarrough.sites.pixel_tests import square_chunks
from sarrough.sites.survey import Survey

Numbers = NDArray[np.uint32]


def _missed_dates(chunk: Chunk, in_region: NDArray[np.bool_]) -> NDArray[np.uint16]:
    """For each pixel of the cells, how many of the newest dates do not cover it."""
    scene = chunk.scene
    pixels = chunk.cells.scaled((chunk.grid.step,) * 2)
    box = pixels.grown(COVERED_SIDE // 2, scene.shape)
    missed = np.zeros(pixels.shape, np.uint16)
    is_waiting = in_region.copy()
    for index in range(len(scene.dates) - 1, 0, -1):
        covered = covered_by(scene.read(box, index=index).intensity > 0)
        is_waiting &= ~covered[pixels.within(box)]
        if not is_waiting.any():
            break
        missed += is_waiting
    return missed


def _number_cells(numbers: StagedArray, chunk: Chunk) -> dict[str, Any]:
    """A cell is one pixel, or in a large scene a square of them."""
    side = chunk.grid.step
    regions = numbers.read(chunk.cells.scaled((side, side)))[0]
    lowest = reduce_windows(regions, side, side, np.minimum)
    return {
        "regions": lowest,
        "straddles": lowest != reduce_windows(regions, side, side, np.maximum),
        "missed": reduce_windows(_missed_dates(chunk, regions > 0), side, side, np.maximum),
    }


def _part_by_coverage(
    table: Regions, regions: Numbers, missed: NDArray[np.uint16]
) -> tuple[Regions, Numbers]:
    """Add a row for each part of a region that the newest dates miss, so that they do not speak for it.

    Returns:
        The longer table, and each cell's row in it.
    """
    is_missed = missed > 0
    count = table.pixels.size
    keys, parts = np.unique(
        missed[is_missed].astype(np.int64) * count + regions[is_missed], return_inverse=True
    )
    rows = np.concatenate([np.arange(count), keys % count])
    columns = {name: values[rows] for name, values in table._asdict().items() if name != "dates"}
    is_too_new = np.array(table.dates) > table.dates[-1] - (keys // count)[:, None, None]
    columns["date_pixels"][count:] *= ~is_too_new
    np.copyto(columns["date_means"][count:], np.nan, where=is_too_new)
    numbers = regions.copy()
    numbers[is_missed] = count + parts
    return table._replace(**columns), numbers


def region_units(
    survey: Survey, numbers: StagedArray, table: Regions, judge_cover: Callable[[Regions], RegionCover]
) -> Units:
    """`numbers` has the region of each pixel, or 0 for a missing one."""
    grid = survey.grid
    kernel = partial(_number_cells, numbers)
    cells = blockwise(
        "Numbering", kernel, survey.scene, grid, survey.runner.local, chunks=square_chunks(grid)
    )
    units = cells["regions"]
    if cells["missed"].any():
        table, units = _part_by_coverage(table, units, cells["missed"])
    cover = judge_cover(table)
    probability = homogeneous_probability(table, survey.looks, survey.settings.breaks).astype(np.float32)
    probability[0] = np.nan
    centres = np.nan_to_num([table.row, table.column]).astype(np.intp) // grid.step
    return Units(
        probability=probability,
        log_mean=np.log(table.mean),
        variance=cover.variance,
        evidence=cover.evidence if survey.channels.limits else None,
        departures=cover.departures,
        regions=cells["regions"],
        numbers=units,
        centres=np.minimum(centres, np.subtract(grid.shape, 1)[:, None]),
        straddles=cells["straddles"],
    )
