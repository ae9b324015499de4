"""The correlation between nearby pixels, and what it does to the size of a sample."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarrough.runtime.array_types import Floats

MOST_LAGS = 8
_LAGS = np.arange(1, MOST_LAGS + 1)


@dataclass(frozen=True)
class Correlation:
    """Correlations at lags 1, 2, ... down the rows and along the columns.

    Radar processing filters the two axes apart, so a diagonal lag has the product of the two.
    """

    rows: tuple[float, ...] = ()
    columns: tuple[float, ...] = ()

    def at(self, lag: int) -> tuple[float, float]:
        """The two correlations at a lag."""
        down, across = (axis[lag - 1] if lag <= len(axis) else 0.0 for axis in (self.rows, self.columns))
        return down, across

    @property
    def neighbours(self) -> tuple[float, float]:
        """The two correlations at lag 1."""
        return self.at(1)

    def inflation(self, side: float = math.inf, power: int = 1) -> float:
        """How many pixels of a square are worth one independent pixel, for a mean.

        With power 2 it is that figure for the speckle's variance, and so for roughness.
        """
        return math.prod(
            1 + 2 * sum(rho**power * max(0, 1 - lag / side) for lag, rho in enumerate(axis, 1))
            for axis in (self.rows, self.columns)
        )

    def independent_pixels(self, side: float) -> float:
        """How many independent pixels a square is worth."""
        return side**2 / self.inflation(side)


def inflations(correlations: Floats, sides: Floats) -> Floats:
    """`Correlation.inflation` of many samples, from an array of samples by axes by lags."""
    weights = np.maximum(1 - _LAGS / sides[:, None, None], 0)
    return np.asarray((1 + 2 * (correlations * weights).sum(axis=2)).prod(axis=1))


def lagged_products(stack: NDArray[Any]) -> Floats:
    """For each image of a stack and each axis, the sums of products of pixels 0, 1, ... apart."""
    sums = np.zeros((len(stack), 2, MOST_LAGS + 1))
    for axis, turned in enumerate((stack, stack.swapaxes(1, 2))):
        flat, width = turned.reshape(len(stack), -1), turned.shape[2]
        for lag in range(axis, min(MOST_LAGS + 1, turned.shape[1])):
            sums[:, axis, lag] = np.einsum(
                "ij,ij->i", flat[:, lag * width :], flat[:, : -lag * width or None]
            )
    sums[:, 1, 0] = sums[:, 0, 0]
    return sums


def lagged_pairs(valid: NDArray[np.bool_]) -> Floats:
    """How many products each of those sums holds."""
    sides = np.array(valid.shape[1:], float)[:, None]
    whole = np.maximum(sides - np.arange(MOST_LAGS + 1), 0) * sides[::-1]
    pairs, holed = np.tile(whole, (len(valid), 1, 1)), ~valid.all(axis=(1, 2))
    if holed.any():
        pairs[holed] = lagged_products(valid[holed].astype(np.float32))
    return pairs


def correlations_from(products: Floats, pairs: Floats, sizes: Floats) -> Floats:
    """The correlations in samples, whose parts have `sizes` pixels and have each had their mean taken out.

    Lags are kept up to the first that is within two standard errors of zero.
    """
    covariances = products / np.maximum(pairs, 1)
    variances, counts = covariances[..., :1], pairs[..., 1:]
    raw = covariances[..., 1:] / np.where(variances > 0, variances, 1)
    least = np.where((counts >= 30) & (variances > 0), 2 / np.sqrt(np.maximum(counts, 1)), np.inf)
    found, sides = np.zeros(raw.shape), np.sqrt(sizes)
    for _ in range(4):
        # Taking out each part's mean lowers every covariance by the variance of that mean.
        lost = np.minimum(inflations(found, sides) / sizes, 0.5)[:, None, None]
        rho = np.minimum(raw * (1 - lost) + lost, 1)
        widening = np.sqrt((1 + 2 * np.square(found).sum(axis=2)).prod(axis=1))[:, None, None]
        found = rho * np.logical_and.accumulate(rho >= least * widening, axis=2)
    return found


def measure_correlation(tiles: Floats) -> Correlation:
    """The correlation of intensities in a stack of images that each have their own mean. 0 is missing."""
    valid = tiles > 0
    pairs = lagged_pairs(valid)
    means = tiles.sum(axis=(1, 2)) / pairs[:, 0, 0]
    products, pairs = lagged_products(tiles / means[:, None, None] - valid).sum(axis=0), pairs.sum(axis=0)
    (found,) = correlations_from(products[None], pairs[None], pairs[:1, 0] / len(tiles))
    return Correlation(*(tuple(axis[axis > 0].tolist()) for axis in found))
