"""The test of a whole footprint for a border that is too faint to show in any pixel.

Across a border, one side is brighter than the other on most dates, though not always the same side. So a
plane is fitted to each date and channel, and their tilts are set against the scatter about them.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import special

from sarrough.classification.window_means import LEAST_VALID
from sarrough.runtime.array_types import Floats
from sarrough.sites.clutter import Clutter
from sarrough.sites.site_pixels import Cells, cells_under

# The share of clean footprints that are refused, between tests of so many degrees of freedom: one date in two
# channels, and three. One date shows no faint border at any rate, so a higher one only loses good ground.
# With many it does, and a footprint that is wrongly refused mostly moves aside.
_FALSE_ALARMS = (0.01, 0.3)
_FREEDOM = (4, 12)
# A border's place is unsure by half a pixel, so that much of the ground about a footprint is tested with it.
# A small footprint takes more, up to this many pixels, since fewer show no faint border.
_RIM = 0.5
_LEAST_PIXELS = 24
# The difference between the two halves, in dB, that moisture and growth make within one field. It grows from
# the first of these to the second, between footprints of so many pixels' length.
_LEAST_DB = (0.6, 1.5)
_LENGTHS = (10, 50)
# How many times the speckle of its looks each channel may have. Noise removal raises that of the second.
_MOST_NOISINESS = (1, 1.4)
_DB_OF_ROOT = 30 / math.log(10)


def tested_pixels(outline: Floats, shape: tuple[int, int], most: int) -> Cells:
    """The pixels under an outline and its rim, in an image of a shape: at `most` so many, evenly spread."""
    polygon = shapely.Polygon(outline)
    # The pixels that touch a shape reach about half a pixel beyond it.
    lacking = max(_LEAST_PIXELS - polygon.area - polygon.length / 2, 0)
    rim = (math.sqrt(polygon.length**2 + 4 * math.pi * lacking) - polygon.length) / (2 * math.pi)
    places = cells_under(shapely.get_coordinates(polygon.buffer(max(rim, _RIM), quad_segs=3))[:-1])
    places = places[((places >= 0) & (places < shape)).all(axis=1)]
    return places[:: math.ceil(len(places) / most)]


def _relative_roots(intensity: NDArray[Any]) -> Floats:
    """The cube roots of each date that covers the pixels, less their mean and over it. A hole is 0."""
    valid = intensity > 0
    covers = valid.mean(axis=1) >= LEAST_VALID
    roots = np.cbrt(intensity[covers], dtype=float)
    means = roots.sum(axis=1, keepdims=True) / valid[covers].sum(axis=1, keepdims=True)
    return np.asarray((roots / means - 1) * valid[covers])


def _lasting(residuals: Floats) -> float:
    """The correlation between two dates."""
    squares = np.square(residuals).sum()
    shared = np.square(residuals.sum(axis=0)).sum() - squares
    return float(np.clip(shared / max(squares * (len(residuals) - 1), 1e-12), 0, 1))


def _least_db(places: Cells) -> float:
    return float(np.interp(np.ptp(places, axis=0).max(), _LENGTHS, _LEAST_DB))


def is_tilted(places: Cells, channels: Sequence[NDArray[Any]], clutter: Clutter) -> bool:
    """Whether the brightness of some pixels tilts by more than speckle and an even field allow.

    Args:
        places: Their rows and columns.
        channels: Their intensities in each channel, as (dates, pixels), with 0 where they are missing.
    """
    count = len(places)
    ramps = np.linalg.qr(places - places.mean(axis=0))[0]
    # A ramp weighs correlated pixels about as a square of half the side does.
    inflation = clutter.correlation.inflation(max(math.sqrt(count) / 2, 1))
    chi_square = freedom = excess = images = 0.0
    for intensity, noisiness in zip(channels, _MOST_NOISINESS, strict=False):
        roots = _relative_roots(intensity)
        if not (dates := len(roots)):
            continue
        tilts = roots @ ramps
        residuals = roots - tilts @ ramps.T
        scatter = np.square(residuals).sum(axis=1).mean() / max(count - 3 * inflation, 1)
        # A border raises the scatter too, so no more is allowed than clean ground has.
        chance = inflation * min(
            max(scatter, 1e-12), noisiness * clutter.speckle_variance + clutter.texture_variance
        )
        independent = dates / (1 + (dates - 1) * _lasting(residuals) ** 2)
        chi_square += 2 * independent * np.square(tilts).mean() / chance
        freedom += 2 * independent
        excess += np.square(tilts).sum() - tilts.size * chance
        images += dates
    if not images or special.chdtrc(freedom, chi_square) > np.interp(freedom, _FREEDOM, _FALSE_ALARMS):
        return False
    halves_db = 2 * _DB_OF_ROOT * math.sqrt(max(excess, 0) / (images * count))
    return bool(halves_db > _least_db(places))
