"""The looks from two polarisations, on ground that need not be smooth.

A co- and a cross-polarised channel share most of their texture and none of their speckle, so the variance of
the logarithm of their ratio is 2 psi1(L). Unshared texture and noise removal add to it, which makes the
estimate a lower bound. HH and VV do not serve, since their speckle is correlated.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarrough.stats.information import inverse_trigamma

_TILE, _FEWEST_TILES = 33, 4
# Missing pixels are often the darkest, and their loss would pass for looks.
_LEAST_VALID = 0.98


def ratio_looks(co: NDArray[Any], cross: NDArray[Any]) -> float:
    """From the median tile of two images of intensity, where 0 is missing. NaN with too few whole tiles."""
    rows, columns = (side // _TILE for side in co.shape)

    def tiled(image: NDArray[Any]) -> NDArray[Any]:
        blocks = image[: rows * _TILE, : columns * _TILE].reshape(rows, _TILE, columns, _TILE)
        return blocks.swapaxes(1, 2).reshape(rows * columns, _TILE**2)

    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(tiled(co)) - np.log(tiled(cross))
        valid = np.isfinite(logs)
        whole = valid.mean(axis=1) >= _LEAST_VALID
        variances = logs[whole].var(axis=1, where=valid[whole], dtype=np.float64)
    variances = variances[variances > 1e-8]
    return inverse_trigamma(np.median(variances) / 2) if variances.size >= _FEWEST_TILES else math.nan
