"""The energy of the gradient over all dates and both channels, in which borders, roads and houses show.

Two fields may have one mean and still differ on most dates, so each image's gradient is squared by itself.
On clean ground their mean, over what speckle and texture give, is chi-square over its degrees of freedom.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sarrough.runtime.array_types import Floats, Mask, Singles
from sarrough.sites.clutter import Clutter, filter_variance
from sarrough.stats.correlation import Correlation

# The gradient is taken over this many times the width of the speckle's own blur. A wider one finds fainter
# borders, and takes more of a small field with them.
_WIDTHS = 1.5
# A stack has little but texture left to show, so less of it is taken as clean. Open fields in Belgium and
# Finland have about this share of the clutter's, which is an alpha of -50.
_FIELD_TEXTURE = 0.4
# In pixels. A central difference adds a third of a pixel squared to the blur.
_LEAST_BLUR, _MOST_BLUR = 0.5, 2.0
_DIFFERENCE = np.array([-1.0, 0.0, 1.0])
REACH = math.ceil(2.5 * _MOST_BLUR) + 1


def _blur(correlation: Correlation) -> list[Floats]:
    """The weights of a Gaussian blur down the rows, and of one along the columns."""
    blurs = []
    for neighbours in correlation.neighbours:
        # Noise under a Gaussian of width s has a neighbour correlation of exp(-1 / (4 s^2)).
        speckle_width = (-4 * math.log(min(max(neighbours, 1e-3), 0.99))) ** -0.5
        squared = (_WIDTHS * speckle_width) ** 2 - 1 / 3
        width = min(math.sqrt(max(squared, _LEAST_BLUR**2)), _MOST_BLUR)
        reach = round(2.5 * width)
        weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        blurs.append(weights / weights.sum())
    return blurs


class GradientEnergy:
    """Of one channel. It is given a box's dates one at a time, so that memory does not grow with them."""

    def __init__(self, clutter: Clutter, shape: tuple[int, int], *, is_stack: bool) -> None:
        self._clutter = clutter
        self._texture = clutter.texture_variance * (_FIELD_TEXTURE if is_stack else 1)
        self._blurs = _blur(clutter.correlation)
        self.total = np.zeros(shape, np.float32)  # each image adds about 1 on clean ground
        self.images = np.zeros(shape, np.float32)

    def _smooth(self, image: NDArray[Any]) -> Singles:
        down = ndimage.correlate1d(image, self._blurs[0], 0, np.float32)
        return np.asarray(ndimage.correlate1d(down, self._blurs[1], 1))

    def _clean_variance(self, axis: int) -> float:
        """That of the relative difference along an axis, on clean ground."""
        taps = list(self._blurs)
        taps[axis] = np.convolve(taps[axis], _DIFFERENCE)
        weights = np.outer(*taps)
        speckle = self._clutter.speckle_variance * filter_variance(weights, self._clutter.correlation)
        return float(speckle + self._texture * np.square(weights).sum())

    def add(self, root: Singles, valid: Mask | None) -> None:
        """One date, as the cube root of intensity. `valid` is None if no pixel is missing."""
        smooth = self._smooth(root)
        if valid is not None:
            smooth /= np.maximum(self._smooth(valid), 1e-6)
            valid = ndimage.minimum_filter(valid, 3)
            smooth[smooth <= 0] = 1
        padded = np.pad(smooth, 1, "edge")
        energy = np.square(padded[2:, 1:-1] - padded[:-2, 1:-1])
        energy *= 0.5 / self._clean_variance(0)
        across = np.square(padded[1:-1, 2:] - padded[1:-1, :-2])
        across *= 0.5 / self._clean_variance(1)
        energy += across
        energy /= np.square(smooth, out=smooth)
        self.total += energy if valid is None else energy * valid
        self.images += 1 if valid is None else valid


def gradient_errors(
    energy: NDArray[Any], images: NDArray[Any], dates: NDArray[Any], lasting: NDArray[Any], clutter: Clutter
) -> Singles:
    """The normal score of the mean `energy` of some `images`, whose `dates` have a correlation of `lasting`.

    The gradient of the mean over the dates is one term of it, and each departure from that is a smaller one.
    A chi-square with the same three moments stands for their sum (Pearson), and its cube root is normal
    (Wilson and Hilferty).
    """
    # Each gradient is taken over a level that has speckle too, which gives a few images a long tail.
    level = clutter.speckle_variance * filter_variance(
        np.outer(*_blur(clutter.correlation)), clutter.correlation
    )
    energy = energy / (1 + energy * np.float32(2 * level) / images)
    of_departure = (1 - lasting) / dates
    of_mean = of_departure + lasting
    second = of_mean**2 + (dates - 1) * of_departure**2
    third = of_mean**3 + (dates - 1) * of_departure**3
    freedom = 2 * images / dates * second**3 / third**2
    over_freedom = 1 + (energy - 1) * third / second**2
    variance = 2 / (9 * freedom)
    return np.asarray((np.cbrt(over_freedom) - 1 + variance) / np.sqrt(variance))
