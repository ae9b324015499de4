"""Pixels that are far brighter than the ground around them: buildings, masts, vehicles and wrecks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sarrough.runtime.array_types import Mask, Singles
from sarrough.sites.clutter import Clutter

# The ground around is four squares of this side, whose middles lie this far off. So they leave out an object
# of up to three pixels, and the brightest of them keeps the bright side of an edge from raising an alarm.
_SIDE = 7
_OFFSET = 6
REACH = _OFFSET + _SIDE // 2


def bright_objects(root: Singles, clutter: Clutter, independent_dates: NDArray[Any] | None = None) -> Mask:
    """From the cube root of an intensity without holes: of one date, or a mean of some independent ones."""
    squares = np.pad(ndimage.uniform_filter(root, _SIDE), _OFFSET, "reflect")
    before, level, after = slice(-2 * _OFFSET), slice(_OFFSET, -_OFFSET), slice(2 * _OFFSET, None)
    ground = np.maximum(squares[before, level], squares[after, level])
    np.maximum(ground, squares[level, before], out=ground)
    np.maximum(ground, squares[level, after], out=ground)
    if independent_dates is None:
        # Speckle lowers the mean of a cube root below the cube root of the mean, by about its variance.
        ground *= np.float32(1 + clutter.speckle_variance)
    most_dates = 1 if independent_dates is None else independent_dates.max(initial=1)
    found = np.asarray(root > ground * np.float32(np.cbrt(clutter.target_ratio(most_dates))))
    if independent_dates is not None:
        found[found] = (root[found] / ground[found]) ** 3 > clutter.target_ratio(independent_dates[found])
    return found
