"""The looks and the correlation of a stack's speckle, from its dates, on ground that need not be smooth.

Texture, roads and borders last, so they cancel from ln I less its mean over the dates. What is left is the
speckle that is new on each date. Its variance is psi1(L), unless some of the speckle repeats.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarrough.runtime.array_types import Floats
from sarrough.stats.correlation import MOST_LAGS, Correlation
from sarrough.stats.information import inverse_trigamma

# Twelve dates give the variance in a block of 8 by 8 pixels to about 8%. Fewer dates get wider blocks.
_BLOCK_SIDE = 8
_BLOCK_DATES = 12
_FEWEST_BLOCKS = 4
# Missing pixels are often the darkest, and their loss would pass for looks.
_LEAST_VALID = 0.9
# Still ground repeats its speckle, and reads too many looks. Fields that change unalike read too few at their
# borders. The upper quartile is right where a quarter of the ground renews its speckle.
_QUANTILE = 0.75
# Pixels count as apart when their correlation is under this.
_APART = 0.05
# Thermal noise and wind renew more than this leaves, on most of any scene. A filter over the dates does not.
MOST_REPEATED = 0.87


class DatedSpeckle(NamedTuple):
    """What the dates show of the speckle of one date."""

    looks: float
    correlation: Correlation
    repeated: float  # the share of the finest grain that lasts, which three quarters of the ground exceed

    @property
    def is_filtered(self) -> bool:
        """Whether the dates were filtered together, which gives them all one speckle."""
        return self.repeated > MOST_REPEATED


def _blocks(dates: NDArray[Any], side: int) -> NDArray[Any]:
    """Images as (dates, rows of blocks, side, columns of blocks, side), without the blocks that are cut."""
    rows = dates.shape[1] // side
    columns = dates.shape[2] // side
    return dates[:, : rows * side, : columns * side].reshape(len(dates), rows, side, columns, side)


def _block_semivariances(logs: NDArray[Any], lag: int, axis: int, side: int) -> Floats:
    """Half the variance over the dates of the difference between pixels `lag` apart, as means over blocks.

    Args:
        logs: ln I as (dates, rows, columns), with NaN where it is missing.
        axis: 0 for pixels down the rows, and 1 for those along the columns.

    Returns:
        One value for each whole block of `side` pixels that has enough of them on two dates or more.
    """
    turned = logs.swapaxes(1, 2) if axis else logs
    blocks = _blocks(turned[:, lag:] - turned[:, :-lag], side)
    valid = np.isfinite(blocks)
    if not valid.all():
        valid &= valid.mean(axis=(2, 4), keepdims=True) >= _LEAST_VALID
        blocks = np.where(valid, blocks, np.float32(0))
    counts = valid.sum(axis=0, dtype=np.int16)
    squares = np.einsum("d...,d...->...", blocks, blocks)
    squares -= np.square(blocks.sum(axis=0)) / np.maximum(counts, 1)
    freedom = np.maximum(counts - 1, 0).sum(axis=(1, 3))
    semivariances = squares.sum(axis=(1, 3), dtype=float) / (2 * np.maximum(freedom, 1))
    # A fill of one value is left with nothing but rounding.
    return np.asarray(semivariances[(freedom >= side**2 / 2) & (semivariances > 1e-6)])


def _block_repeats(logs: NDArray[Any], side: int) -> Floats:
    """For each block, the correlation between the finest grain of its older dates and that of its newer."""
    grain = np.diff(np.diff(logs, axis=1), axis=2)
    half = len(grain) // 2
    older = _blocks(grain[:half], side)
    newer = _blocks(grain[-half:], side)
    products = np.nansum(older * newer, axis=(0, 2, 4), dtype=float)
    squares = np.nansum(np.square(older) + np.square(newer), axis=(0, 2, 4), dtype=float) / 2
    return np.asarray(products[squares > 1e-6] / squares[squares > 1e-6])


def _neighbour_correlation(near: float, far: float) -> float:
    """From the semivariances at lags 1 and 2, for a correlation of rho^(lag^2), as a radar's filters give."""
    candidates = np.linspace(0, 0.98, 99)
    rises = (1 - candidates**4) / (1 - candidates)
    return float(np.interp(far / near, rises, candidates))


def _lags_within(neighbours: float) -> tuple[float, ...]:
    """The correlations at the lags that are not yet apart."""
    every = (neighbours ** (lag**2) for lag in range(1, MOST_LAGS + 1))
    return tuple(correlation for correlation in every if correlation >= _APART)


def measure_dated_speckle(pieces: Sequence[NDArray[Any]]) -> DatedSpeckle | None:
    """From pieces of a stack, each of intensities as (dates, rows, columns) with 0 where they are missing.

    None if too little ground has two dates.
    """
    if not pieces or len(pieces[0]) < 2:
        return None
    side = round(_BLOCK_SIDE * math.sqrt((_BLOCK_DATES - 1) / (min(len(pieces[0]), _BLOCK_DATES) - 1)))
    logs = [np.log(np.where(piece > 0, piece, np.nan), dtype=np.float32) for piece in pieces]

    def semivariance(lag: int, axis: int, quantile: float) -> float:
        blocks = np.concatenate([_block_semivariances(piece, lag, axis, side) for piece in logs])
        return float(np.quantile(blocks, quantile)) if blocks.size >= _FEWEST_BLOCKS else math.nan

    lags = []
    variances = []
    for axis in (0, 1):
        neighbours = _neighbour_correlation(semivariance(1, axis, 0.5), semivariance(2, axis, 0.5))
        if math.isnan(neighbours):
            return None
        lags.append(_lags_within(neighbours))
        apart = len(lags[-1]) + 1
        variances.append(semivariance(apart, axis, _QUANTILE) / (1 - neighbours ** (apart**2)))
    variance = float(np.mean(variances))
    if math.isnan(variance):
        return None
    repeats = np.concatenate([_block_repeats(piece, side) for piece in logs])
    repeated = float(np.quantile(repeats, 1 - _QUANTILE)) if repeats.size else 0.0
    return DatedSpeckle(inverse_trigamma(variance), Correlation(*lags), repeated)
