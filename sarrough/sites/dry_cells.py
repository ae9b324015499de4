"""The pass over a stack's dark ground that seeks a lasting pattern in it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sarrough.classification.dry_ground import DETAIL_SIDE, Dryness, PatternSums, detail_inflation, find_dry
from sarrough.engine.blockwise import Chunk, blockwise
from sarrough.engine.grid import Box
from sarrough.engine.sinks import InMemory
from sarrough.runtime.array_types import Mask
from sarrough.sites.ground_units import Units
from sarrough.sites.pixel_history import read_images
from sarrough.sites.pixel_tests import square_chunks
from sarrough.sites.survey import Survey

# The windows on each side that have a say: two and a half for the ground around, and a half for the vote.
_HALO_WINDOWS = 4


@dataclass(frozen=True)
class _Search:
    """The kernel. Each cell is judged by the window about it."""

    survey: Survey
    dark: Mask
    plain: Mask  # no edge or object lies in the window

    def _sums(self, box: Box) -> PatternSums:
        scene = self.survey.scene
        sums = PatternSums(box.shape, len(scene.dates))
        channels = self.survey.tested_channels
        for first, *others in read_images(scene, box, channels):
            sums.add(first.detail, others[0].detail if others else None, is_paired=len(channels) > 1)
        return sums

    def __call__(self, chunk: Chunk) -> dict[str, Mask]:
        window = self.survey.settings.window
        reach = self.survey.window_cells
        grid = chunk.grid
        box = grid.pixels(chunk.around).grown(window + DETAIL_SIDE, grid.image)
        # The pixel at the middle of each cell.
        rows, columns = (
            np.arange(cells.start, cells.stop) * grid.step + grid.window // 2 - first
            for cells, first in zip(chunk.around, box.corner, strict=True)
        )
        pattern = self._sums(box).in_windows(window, rows, columns)
        pixels = window**2 / detail_inflation(self.survey.correlation)
        likely, sure = find_dry(pattern, self.dark[chunk.around], self.plain[chunk.around], pixels, reach)
        return {"likely": chunk.trimmed(likely), "sure": chunk.trimmed(sure)}


def find_dry_cells(survey: Survey, units: Units, disturbed: Mask) -> Dryness | None:
    """Of the cells that are too dark to be clear of water. None if the dates can show it for none.

    `disturbed` cells lie near an edge or an object.
    """
    if units.evidence is None or units.departures is None or survey.diagnosis.is_filtered_together:
        return None
    dark = units.on_cells((units.evidence.level < survey.channels.dark_db) & units.departures.is_steady)
    chunks = [cells for cells in square_chunks(survey.grid) if dark[cells].any()]
    if not chunks:
        return None
    reach = survey.window_cells
    plain = ~ndimage.maximum_filter(disturbed, reach | 1)
    dryness = Dryness(np.zeros(dark.shape, bool), np.zeros(dark.shape, bool))
    sinks = {name: InMemory.of(mask) for name, mask in dryness._asdict().items()}
    kernel = _Search(survey, dark, plain)
    halo = _HALO_WINDOWS * reach
    blockwise(
        "Dry ground", kernel, survey.scene, survey.grid, survey.runner.local, sinks, halo=halo, chunks=chunks
    )
    return dryness
