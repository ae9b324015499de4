"""What is known of each region: its roughness with an interval, and the class that the evidence allows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarrough.classification.classes import HOMOGENEOUS, INTERMEDIATE, NODATA, ROUGH, classify
from sarrough.estimators.solver import Estimates
from sarrough.runtime.array_types import Floats, Singles
from sarrough.segmentation.periods import kept_dates
from sarrough.segmentation.pieces import PERSISTENCE
from sarrough.segmentation.segmenter import LEAST_PIXELS, LEAST_PLACES, Segmenter
from sarrough.stats import flags as bits
from sarrough.stats.correlation import Correlation
from sarrough.stats.interval import alpha_interval, deviations_below
from sarrough.stats.persistence import Persistence

# The flag of a region whose class is rougher than its alpha.
DOUBTFUL = 64
FLAG_NAMES = {**bits.NAMES, DOUBTFUL: "doubtful"}

# Borders are drawn from the same pixels that are then fitted, which widens the scatter by about this factor.
_SELECTION = 1.4
# A large region may hide a patch of other ground that is too faint to be cut out. So beyond this many pixels,
# the evidence grows only as their square root.
_UNMIXED_PIXELS = 1500
# Fewer pixels than this that are all equal are a point, and no fill.
_LEAST_FLAT = 10
# A target is brighter than its surroundings by some dB, and more for each pixel of depth (area over border).
# That makes 5 dB for a dike 4 pixels wide, and 8 dB for a ship of 10 by 40. A deeper region is a field.
_TARGET_DB, _TARGET_DB_PER_DEPTH, _TARGET_DEPTH = 2.0, 1.5, 10


class Regions(NamedTuple):
    """One value for each region number. Number 0 stands for the missing pixels."""

    texture: Floats  # -1/alpha
    scale: Floats  # gamma / -alpha, in the file's units
    alpha: Floats
    alpha_low: Floats
    alpha_high: Floats  # the rough end of the interval
    classes: NDArray[np.uint8]
    sure: NDArray[np.bool_]  # homogeneous, over its whole interval
    flags: NDArray[np.uint8]
    pixels: NDArray[np.int64]
    effective: Floats  # the independent pixels that those are worth, for roughness
    mean: Floats  # intensity over all dates, in the file's units
    row: Floats  # of the centroid, with the centres of pixels at halves
    column: Floats
    date_means: Singles  # for each channel and each of `dates`; NaN where the region has no pixel then
    date_pixels: Singles
    dates: tuple[int, ...]  # places among the scene's dates, of which a long stack keeps only some


def effective_pixels(pixels: NDArray[Any], correlation: Correlation) -> Floats:
    return np.asarray(np.maximum(pixels / correlation.inflation(power=2), np.minimum(pixels, 1)))


def trusted_pixels(pixels: NDArray[Any], effective: Floats) -> Floats:
    """The independent pixels that a region's interval may count on."""
    return effective.clip(1) * np.sqrt(_UNMIXED_PIXELS / pixels.clip(_UNMIXED_PIXELS)) / _SELECTION**2


def homogeneous_probability(table: Regions, looks: float, breaks: tuple[float, float]) -> Floats:
    """How sure it is that each region is homogeneous: 0.975 where its interval ends at the break.

    It is 0 for a region that is doubtful or not fitted.
    """
    from scipy.special import ndtr

    room = deviations_below(breaks[1], table.texture, looks, trusted_pixels(table.pixels, table.effective))
    is_doubtful = (table.flags & DOUBTFUL) > 0
    return np.where(is_doubtful | np.isnan(room), 0, ndtr(room))


def _is_target(totals: NDArray[Any], mean: Floats) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore", divide="ignore"):
        contrast = 10 / np.log(10) * (np.log(mean) - totals["beyond"] / totals["border"])
        depth = totals["pixels"] / totals["border"]
    return np.asarray((depth < _TARGET_DEPTH) & (contrast > _TARGET_DB + _TARGET_DB_PER_DEPTH * depth))


def judge(
    totals: NDArray[Any], by_date: Singles, fits: Estimates, segmenter: Segmenter, breaks: tuple[float, float]
) -> Regions:
    """The table of regions, from their totals and their fits.

    A few pixels fit pure speckle whatever they are. So a region is homogeneous only if it has enough of them
    and its interval rules out rough ground; else it is intermediate. A bright point, ship or line is rough.
    """
    texture, pixels, levels = fits.texture, totals["pixels"], segmenter.levels
    with np.errstate(invalid="ignore", divide="ignore"):
        alpha = -1 / texture
        mean, row, column = (totals[name] / pixels for name in ("intensity", "rows", "columns"))
        date_means = by_date[..., 1] / by_date[..., 0] * np.array(levels, np.float32)[:, None]
    places = effective_pixels(pixels, segmenter.correlation)
    persistence = Persistence.from_sums(*(totals[name] for name in PERSISTENCE))
    effective = places * persistence.for_alpha
    low, high = alpha_interval(texture, segmenter.looks, trusted_pixels(pixels, effective))
    plain = classify(alpha, breaks)
    # Dates make up for few pixels, since ground that is even on every date is even. Speckle that repeats
    # adds nothing, though, so half of the values must be independent of each other too.
    is_small = (places * persistence.dates < LEAST_PIXELS) | (effective < LEAST_PIXELS / 2)
    is_weak = is_small | (places < LEAST_PLACES) | (high > breaks[0])
    classes = np.where((plain == HOMOGENEOUS) & is_weak, np.uint8(INTERMEDIATE), plain)
    classes[_is_target(totals, mean) | (np.isnan(alpha) & (pixels < _LEAST_FLAT))] = ROUGH
    classes[0] = NODATA
    marks = np.where(totals["saturated"] > 0, bits.SATURATED, 0) | np.where(classes != plain, DOUBTFUL, 0)
    return Regions(
        texture=texture,
        scale=fits.scale * levels[0],
        alpha=alpha,
        alpha_low=low,
        alpha_high=high,
        classes=classes,
        sure=(classes == HOMOGENEOUS) & (high <= breaks[1]),
        flags=(fits.flags & ~np.uint8(bits.PARTIAL) | marks).astype(np.uint8),
        pixels=pixels.astype(np.int64),
        effective=effective,
        mean=mean * levels[0],
        row=row,
        column=column,
        date_means=date_means,
        date_pixels=by_date[..., 0],
        dates=tuple(kept_dates(segmenter.dates)),
    )
