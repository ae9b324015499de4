"""The correlation between nearby pixels, and what it does to the size of a sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_LAGS = 8


@dataclass(frozen=True)
class Correlation:
    """Correlations at lags 1, 2, ... down the rows and along the columns.

    Radar processing filters the two axes apart, so a diagonal lag has the product of the two.
    """

    rows: tuple[float, ...] = ()
    columns: tuple[float, ...] = ()

    @property
    def neighbours(self) -> tuple[float, float]:
        """The two correlations at lag 1."""
        return (*self.rows, 0.0)[0], (*self.columns, 0.0)[0]

    def inflation(self, side: float = math.inf, power: int = 1) -> float:
        """How many pixels of a square are worth one independent pixel, for a mean.

        With power 2 it is that figure for the speckle's variance, and so for roughness.
        """
        return math.prod(
            1 + 2 * sum(rho**power * max(0, 1 - lag / side) for lag, rho in enumerate(axis, 1))
            for axis in (self.rows, self.columns)
        )


def _lagged_products(stacks: list[NDArray[Any]], axis: int, lag: int) -> float:
    turned = (np.moveaxis(stack, axis, 0) for stack in stacks)
    return sum(float(np.einsum("ijk,ijk->", x[lag:], x[:-lag])) for x in turned)


def measure_correlation(parts: Sequence[NDArray[Any]]) -> Correlation:
    """The correlation in 2-D arrays that each have their own mean. NaN is missing.

    Lags are kept up to the first that is within two standard errors of zero.
    """
    by_shape: dict[tuple[int, ...], list[NDArray[Any]]] = {}
    for part in parts:
        by_shape.setdefault(part.shape, []).append(part)
    stacks = [np.array(alike, np.float64) for alike in by_shape.values()]
    valid = [np.isfinite(stack).astype(np.float64) for stack in stacks]
    stacks = [np.nan_to_num(stack - np.nanmean(stack, axis=(1, 2), keepdims=True)) for stack in stacks]
    pixels = sum(float(mask.sum()) for mask in valid)
    variance = sum(float(np.square(stack).sum()) for stack in stacks) / max(pixels, 1)
    if variance == 0:
        return Correlation()
    pairs = [[_lagged_products(valid, axis, lag) for lag in range(1, _MOST_LAGS + 1)] for axis in (1, 2)]
    raw = [
        [_lagged_products(stacks, axis, lag) / max(n, 1) / variance for lag, n in enumerate(counts, 1)]
        for axis, counts in zip((1, 2), pairs, strict=True)
    ]
    result, size = Correlation(), pixels / len(parts)
    for _ in range(4):
        # Taking out each part's mean lowers every covariance by the variance of that mean.
        lost = min(result.inflation(math.sqrt(size)) / size, 0.5)
        axes = []
        for values, counts in zip(raw, pairs, strict=True):
            kept: list[float] = []
            for value, count in zip(values, counts, strict=True):
                rho = min(value * (1 - lost) + lost, 1.0)
                if count < 30 or rho < 2 * math.sqrt(result.inflation(power=2) / count):
                    break
                kept.append(rho)
            axes.append(tuple(kept))
        result = Correlation(*axes)
    return result
