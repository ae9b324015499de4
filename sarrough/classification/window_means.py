"""The mean intensity of each window, and its place."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarrough.engine.grid import Box, reduce_windows
from sarrough.runtime.array_types import Floats, Mask

# Noise removal leaves zeros where the signal is weakest, so a mean of the rest would be too bright.
LEAST_VALID = 0.9


def window_means(intensity: NDArray[Any], window: int, step: int) -> Floats:
    """The mean of each window's valid pixels, or NaN where too few are."""
    total = reduce_windows(intensity, window, step, np.add).astype(float)
    if intensity.min() > 0:
        return total / window**2
    valid = reduce_windows((intensity > 0).astype(np.float32), window, step, np.add)
    return np.asarray(total / np.where(valid >= LEAST_VALID * window**2, valid, np.nan))


def window_series(dates: Iterable[NDArray[Any]], window: int, step: int) -> Floats:
    """The same for each of some dates."""
    return np.array([window_means(image, window, step) for image in dates])


def sample_means(pixels: NDArray[Any]) -> Floats:
    """The same along the last axis of any set of pixels."""
    valid = np.count_nonzero(pixels, axis=-1)
    return np.asarray(
        pixels.sum(axis=-1, dtype=float) / np.where(valid >= LEAST_VALID * pixels.shape[-1], valid, np.nan)
    )


def seen_windows(dates: NDArray[Any], window: int, step: int) -> Mask:
    """For each date, the windows in which it has any pixel."""
    return np.array([reduce_windows(image > 0, window, step, np.logical_or) for image in dates])


def centres(cells: Box, window: int, step: int) -> Floats:
    """The middle of each of some cells, as (x, y) in pixels."""
    return np.asarray(np.moveaxis(np.mgrid[cells][::-1], 0, -1) * step + window / 2)
