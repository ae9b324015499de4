"""Clean ground, against which edges and bright objects are judged.

The tests work on the cube root of intensity, whose speckle is nearly normal at any number of looks.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, special

from sarrough.runtime.array_types import Floats
from sarrough.stats.correlation import Correlation

# Of clean pixels, the share that are taken for bright objects: one in a thousand windows of 11 by 11.
_TARGET_FALSE_ALARMS = 1e-5


def root_variance(looks: float) -> float:
    """The relative variance of the cube root of a gamma variable, or of a reciprocal one with `-looks`."""
    power = math.copysign(1 / 3, looks)
    shape = abs(looks)
    return math.expm1(math.lgamma(shape + 2 * power) + math.lgamma(shape) - 2 * math.lgamma(shape + power))


def filter_variance(weights: Floats, correlation: Correlation) -> float:
    """The variance of a weighted sum of pixels of unit variance. `weights` is a small image."""
    matrices = []
    for axis, side in enumerate(weights.shape):
        by_lag = np.array([1, *(correlation.at(lag)[axis] for lag in range(1, side))])
        matrices.append(linalg.toeplitz(by_lag))
    return float(np.sum(weights * (matrices[0] @ weights @ matrices[1])))


def block_correlation(correlation: Correlation, side: int) -> tuple[float, Correlation]:
    """For means of `side` by `side` pixels: their share of a pixel's variance, and their own correlation."""
    one = filter_variance(np.ones((side, side)), correlation)
    down, across = (
        filter_variance(np.ones(shape), correlation) / (2 * one) - 1
        for shape in ((2 * side, side), (side, 2 * side))
    )
    return one / side**4, Correlation((down,), (across,))


@dataclass(frozen=True)
class Clutter:
    """G^0 ground with twice the alpha of the homogeneous break, whose texture is the same on every date."""

    looks: float
    homogeneous: float  # the break, as an alpha
    correlation: Correlation  # of the speckle

    @property
    def _roughness(self) -> float:
        return max(-2 * self.homogeneous, 4)

    @property
    def texture_variance(self) -> float:
        """What texture adds to the relative variance of a pixel's cube root."""
        return root_variance(-self._roughness)

    @property
    def speckle_variance(self) -> float:
        """The same for the speckle of one date."""
        return root_variance(self.looks)

    @property
    def grain_variance(self) -> float:
        """That which speckle gives to the mixed second difference of 2 by 2 such pixels."""
        down, across = self.correlation.neighbours
        return self.speckle_variance * 4 * (1 - down) * (1 - across)

    def target_ratio(self, independent_dates: ArrayLike = 1) -> NDArray[Any]:
        """The constant-false-alarm threshold of a pixel's intensity over the mean.

        In a mean of several dates the speckle is weaker, but the texture is not.
        """
        shares = np.linspace(1e-3, 1, 33)
        looks = self.looks / shares
        quantiles = special.betaincinv(self._roughness, looks, _TARGET_FALSE_ALARMS)
        ratios = (1 / quantiles - 1) * (self._roughness - 1) / looks
        return np.asarray(np.interp(np.divide(1, independent_dates), shares, ratios))
