"""What a partition gives to the screening: alpha, and the means of its windows or regions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarrough.classification.change import Departures
from sarrough.classification.cover import around
from sarrough.classification.cover_evidence import Evidence
from sarrough.engine.grid import Box
from sarrough.runtime.array_types import Mask, Singles

# A region is in doubt as a whole if this share of it is.
_DOUBTED_SHARE = 1 / 3
# At this contrast a border between regions is right to the pixel, even on one date of four looks.
_SHARP_DB = 6


@dataclass(frozen=True)
class Units:
    """Each array ends in the axes of the units: rows and columns of windows, or the numbers of regions."""

    probability: Singles  # that alpha is homogeneous, and NaN where the unit has no pixel or no fit
    log_mean: NDArray[Any]  # of the intensity over the dates, in the file's units
    variance: NDArray[Any] | float  # the relative one that speckle gives to the mean of one date
    evidence: Evidence | None  # of water and trees, if the radar tests for either
    departures: Departures | None  # of the newest date, in a stack
    reach: int | None = None  # windows: the cells to the nearest that share no pixel, which have a say
    regions: NDArray[np.uint32] | None = None  # regions: that of each cell
    numbers: NDArray[np.uint32] | None = None  # regions: the unit of each cell, which is one or a part of one
    centres: NDArray[np.intp] | None = (
        None  # regions: the row and the column of the cell at each one's middle
    )
    straddles: Mask | None = None  # regions: the cells of several pixels that lie in more than one

    def on_cells(self, values: NDArray[Any], cells: Box | tuple[slice, slice] = np.s_[:, :]) -> NDArray[Any]:
        """Values of the units, as a new array of all the cells or of some."""
        if self.numbers is None:
            return values[..., *cells].copy()
        return values.take(self.numbers[cells], axis=-1)

    def from_lattice(self, values: NDArray[Any], spacing: int) -> NDArray[Any]:
        """Values that were taken at every so many cells, for each unit."""
        if self.centres is not None:
            return values[..., *(self.centres // spacing)]
        rows, columns = (np.arange(side) // spacing for side in self.probability.shape)
        return values[..., rows[:, None], columns]

    def beside_sharp_borders(self) -> Mask | None:
        """The cells on the dark side of a border between regions of great contrast. None for windows."""
        if self.numbers is None:
            return None
        level = self.on_cells(self.log_mean.astype(np.float32))
        # A filter that lies within two pixels of the border has some of the bright side in it.
        brightest = around(around(level, 1, np.fmax), 1, np.fmax)
        return np.asarray(brightest - level > _SHARP_DB * np.log(10) / 10)

    def with_rim(self, marked: Mask, cells: int) -> Mask:
        """Some cells, with so many `cells` beside them that a region's border may have missed."""
        for _ in range(0 if self.numbers is None else cells):
            marked = around(marked, 1, np.logical_or)
        return marked

    def spread(self, doubted: Mask) -> Mask:
        """Some cells, with the units that are made largely of them."""
        if self.numbers is None or not doubted.any():
            return doubted
        sizes = np.bincount(self.numbers.ravel())
        is_doubted = np.bincount(self.numbers[doubted], minlength=sizes.size) > _DOUBTED_SHARE * sizes
        return np.asarray(doubted | is_doubted[self.numbers])
