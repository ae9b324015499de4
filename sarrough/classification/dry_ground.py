"""Dark ground that is no water, because its fine pattern lasts from date to date.

Sand and pavement are as dark as calm water, and a sheltered pond is as steady. But water is a new surface
within a second, and thermal noise is new too, so neither can repeat its speckle. A gain can lay a lasting
pattern on water, as terrain flattening does, but it lays the same on both channels. So where there are two,
only what lasts in one and not in the other counts.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from sarrough.classification.cover import around
from sarrough.classification.cover_evidence import Evidence
from sarrough.classification.cover_limits import Radar
from sarrough.classification.window_means import LEAST_VALID
from sarrough.looks.temporal import MOST_REPEATED
from sarrough.runtime.array_types import Mask, Singles
from sarrough.stats.correlation import MOST_LAGS, Correlation

# The pattern is ln I less its mean over a square of this side. The lee of a shore darkens water alike on
# every date, but more gradually.
DETAIL_SIDE = 13
# That of one date, and which pixels have it, or None if all do.
Detail = tuple[Singles, Mask | None]

# The standard errors by which ground must show a pattern.
_SIGMAS = 4.0
# No window counts for more than this, in errors or in log odds, so that a wreck cannot speak for a bay.
_MOST = 3.0
# Two sums of three give the weights 1, 2, 3, 2, 1. Over this, those of a square add up as their squares do.
_OVERLAP = (19 / 9) ** 2
# However many the dates, a correlation this small may come from the processing.
_LEAST_LASTING = 0.02
# Of the windows that hold a cell, the share that must be sure. On faint sand half are, and on water a tenth.
_FEWEST_SURE = 0.3
# It has the lowest grade of margin, so that ground which is clear of water by its level comes first.
_MARGIN_DB = 0.75


class Pattern(NamedTuple):
    """Of the fine pattern in each window."""

    dates: Singles  # that cover it, before the newest
    lasting: Singles  # the correlation between two of those
    across: Singles  # between one of the oldest third and one of the newest third
    newest: Singles  # between the newest and one of the others
    noise: Singles  # how many times the other channel raises the variance of those correlations


def detail_inflation(correlation: Correlation) -> float:
    """How many pixels of detail are worth one independent pixel, for a correlation between dates."""
    side = 4 * DETAIL_SIDE + 4 * MOST_LAGS
    by_lag = np.zeros((2, side))
    for lag in range(-MOST_LAGS, MOST_LAGS + 1):
        by_lag[:, lag] = correlation.at(abs(lag)) if lag else 1
    box = np.fft.fft(np.roll(np.arange(side) < DETAIL_SIDE, -(DETAIL_SIDE // 2)) / DETAIL_SIDE).real
    spectrum = np.outer(*np.fft.fft(by_lag).real) * np.square(1 - np.outer(box, box))
    return float(np.square(spectrum).mean() / spectrum.mean() ** 2)


class _Sum:
    """Of an image over some dates, and of the dates that have each pixel."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.total = np.zeros(shape, np.float32)
        self.count = np.zeros(shape, np.float32)

    def add(self, values: NDArray[Any], known: Mask) -> None:
        self.total += values * known
        self.count += known


class PatternSums:
    """It is given the dates of a box one at a time, from the oldest, and then gives their `Pattern`.

    Each correlation is between the first channel on one date, and its excess over the other on another.
    """

    def __init__(self, shape: tuple[int, int], dates: int) -> None:
        self._third = math.ceil(dates / 3)
        self._dates = dates
        self._added = 0
        # The newest date of each pixel waits here, until a newer one covers it.
        self._newest, self._newest_excess = np.zeros((2, *shape), np.float32)
        self._has_newest, self._has_excess = np.zeros((2, *shape), bool)
        self._earlier, self._squares, self._excess, self._excess_squares = (_Sum(shape) for _ in range(4))
        self._same_date, self._older_excess, self._newer = (_Sum(shape) for _ in range(3))

    def add(self, first: Detail, other: Detail | None, *, is_paired: bool) -> None:
        """`other` is None on a date that lacks it, and `is_paired` says whether the stack has it at all."""
        detail, known = first
        known = np.ones(detail.shape, bool) if known is None else known
        if other is None:
            excess, has_excess = detail, known & (not is_paired)
        else:
            excess, has_excess = detail - other[0], known if other[1] is None else known & other[1]
        if self._added < self._third:
            self._older_excess.add(excess, has_excess)
        if self._added >= self._dates - self._third:
            self._newer.add(detail, known)
        self._added += 1
        is_earlier = known & self._has_newest
        self._earlier.add(self._newest, is_earlier)
        self._squares.add(np.square(self._newest), is_earlier)
        is_earlier &= self._has_excess
        self._excess.add(self._newest_excess, is_earlier)
        self._excess_squares.add(np.square(self._newest_excess), is_earlier)
        self._same_date.add(self._newest * self._newest_excess, is_earlier)
        np.copyto(self._newest, detail, where=known)
        np.copyto(self._newest_excess, excess, where=known)
        np.copyto(self._has_excess, has_excess, where=known)
        self._has_newest |= known

    def in_windows(self, window: int, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Pattern:
        """Of the windows whose middle pixels lie at some rows and some columns."""
        shape = self._newest.shape
        places = np.ix_(rows, columns)

        def mean(values: NDArray[Any]) -> NDArray[Any]:
            return np.asarray(ndimage.uniform_filter(values, window, np.float32, "constant")[places])

        def per_count(total: NDArray[Any], count: NDArray[Any]) -> NDArray[Any]:
            return mean(total) / np.maximum(mean(count), np.float32(1e-3))

        earlier, excess, older, newer = self._earlier, self._excess, self._older_excess, self._newer
        variance = per_count(self._squares.total, self._squares.count)
        inside = mean(np.ones(shape, np.float32))
        # A fill of one value is left with nothing but rounding.
        is_covered = (variance > 1e-6) & (mean(self._has_newest) >= LEAST_VALID * inside)
        scale: NDArray[Any] = is_covered / np.maximum(variance, np.float32(1e-6))
        pairs = earlier.count * excess.count - self._same_date.count
        return Pattern(
            dates=np.round(mean(excess.count) * is_covered / inside),
            lasting=scale * per_count(earlier.total * excess.total - self._same_date.total, pairs),
            across=scale * per_count(older.total * newer.total, older.count * newer.count),
            newest=scale * per_count(self._newest * excess.total, self._has_newest * excess.count),
            noise=np.maximum(scale * per_count(self._excess_squares.total, excess.count), 1) / inside,
        )


class Dryness(NamedTuple):
    likely: Mask  # the ground about the window keeps a pattern
    sure: Mask  # the window does by itself, and on the newest date too

    def lift(self, evidence: Evidence, radar: Radar) -> Mask:
        """Take such ground out of the water, and give what that lets pass.

        What is only likely is left in doubt, but casts none on its neighbours as a shore would.
        """
        margins, lifted = evidence.margins[0], self.likely & (evidence.margins[0] < _MARGIN_DB)
        margins[lifted], evidence.errors[0][lifted] = _MARGIN_DB, np.where(self.sure[lifted], np.inf, -np.inf)
        if not radar.tells_forest:
            # Brightness is all else that speaks for ground then, and that is the weaker evidence.
            np.maximum(margins, radar.safe_db + _MARGIN_DB, out=margins, where=self.sure)
        return np.asarray(lifted & self.sure)


def find_dry(pattern: Pattern, dark: Mask, plain: Mask, pixels: float, reach: int) -> Dryness:
    """Which of some `dark` windows keep a pattern, and still have it on the newest date.

    Only `plain` ones can show it, since an edge or an object would last in water too. Each is worth some
    independent `pixels`.
    """
    dates, lasting, across, newest, noise = pattern
    heard = dark & plain & (dates > 1)

    def nearby(values: ArrayLike) -> Singles:
        """The sum over five windows by five, in which the nearer count for more."""
        known = np.where(heard, values, 0).astype(np.float32)
        if reach > 1:
            # The windows between them have a say too.
            known = ndimage.uniform_filter(known, reach | 1)
        inner = slice(2 * reach, -2 * reach)
        return around(around(np.pad(known, 2 * reach), reach), reach)[inner, inner] / _OVERLAP

    count = np.maximum(nearby(1), 1)
    error = np.sqrt((1 + noise) / (pixels * np.maximum(dates * (dates - 1), 1)))
    usual = (nearby(lasting) / count).clip(0)
    is_shown = nearby(np.minimum(lasting / error, _MOST)) > _SIGMAS * np.sqrt(count)
    is_shown &= (usual > _LEAST_LASTING) & (usual < MOST_REPEATED)
    # Ice keeps a pattern too, but not through a summer. Nor does a running mean over the dates.
    across_error = 3 / (dates + 1) * np.sqrt(noise / (pixels * count))
    is_shown &= nearby(across) / count + across_error > usual / 2
    # A window must itself be more like that ground than like water, or a pond in the sand would pass.
    is_alike = heard & (lasting > usual / 2)
    # A flood on sand is no darker than the sand was, but it wipes the pattern out. These are the log odds.
    kept = usual * (newest - usual / 2) * pixels * dates / (noise + (dates - 1).clip(0) * usual.clip(max=0.9))
    is_kept = (kept > -_MOST / 2) & (nearby(kept.clip(-_MOST, _MOST)) > 0)
    sure = is_shown & is_alike & is_kept
    if reach > 1:
        # Overlapping windows outvote one that chance has failed. But a window is more than half over a pond
        # before it is clearly water, so that speaks for all of it.
        by_lasting = usual * (lasting - usual / 2) / error**2
        is_wet = heard & (np.minimum(by_lasting, kept) < -_MOST)
        sure = ndimage.uniform_filter(sure, reach | 1, np.float32) > _FEWEST_SURE
        sure &= heard & ~ndimage.maximum_filter(is_wet, reach | 1)
    return Dryness(dark & (is_shown | sure | (~plain & (lasting > _SIGMAS * error))), sure)
