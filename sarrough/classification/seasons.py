"""Trees, told from crops by their seasons.

A canopy scatters in depth all year, so VH/VV stays high. A field is bare or young for some months, and its
ratio falls then, however bright its crop is later. `benchmarks/tree_model.py` fits the line between them.
"""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# The dates must be this many, and be spread over this many days of the year, to hold a field's bare months.
LEAST_SEASON_DATES = 6
_LEAST_DAYS = 180
_YEAR_DAYS = 365


class Seasons(NamedTuple):
    """What the model sees of each place, in dB. Both are NaN where too few dates have both channels."""

    cross: NDArray[Any]  # the median of VH
    ratio: NDArray[Any]  # the lower quartile of VH/VV


class TreeModel(NamedTuple):
    """Trees lie where `weight` times the median VH, plus the rest times the low ratio, is over `db`."""

    weight: float
    db: float

    def margin(self, seasons: Seasons) -> NDArray[Any]:
        """By how many dB VH could rise, on every date, before the place would be taken for trees."""
        return np.asarray(self.db - self.weight * seasons.cross - (1 - self.weight) * seasons.ratio)


# Fitted on Sentinel-1 series with labels by WorldCereal and its reference sets, BioMassters, the EY and ITU
# challenges, Grasslands4Biodiversity and Dynamic World. docs/accuracy.md has its errors.
TREE_MODEL = TreeModel(weight=0.463, db=-11.16)


def _quantile(series: NDArray[Any], share: float) -> NDArray[Any]:
    """Over the first axis, without the NaN. NumPy's `nanquantile` loops over the places in Python."""
    ordered = np.sort(series, axis=0)
    place = (np.count_nonzero(~np.isnan(series), axis=0) - 1).clip(0) * share
    below = np.take_along_axis(ordered, np.floor(place).astype(int)[None], axis=0)[0]
    above = np.take_along_axis(ordered, np.ceil(place).astype(int)[None], axis=0)[0]
    return np.asarray(below + (above - below) * (place % 1))


def measure_seasons(co_db: NDArray[Any], cross_db: NDArray[Any]) -> Seasons:
    """From calibrated series in dB, with the dates on the first axis and NaN where one is missing."""
    ratio = cross_db - co_db
    is_enough = np.count_nonzero(~np.isnan(ratio), axis=0) >= LEAST_SEASON_DATES
    return Seasons(
        cross=np.where(is_enough, _quantile(cross_db, 0.5), np.nan),
        ratio=np.where(is_enough, _quantile(ratio, 0.25), np.nan),
    )


def spans_seasons(dates: Sequence[dt.date | None]) -> bool:
    """Whether known dates cover half of the year. Those of one month in many years do not."""
    days = sorted(date.timetuple().tm_yday for date in dates if date is not None)
    if not days:
        return False
    longest_gap = np.diff(days, append=days[0] + _YEAR_DAYS).max()
    return bool(_YEAR_DAYS - longest_gap >= _LEAST_DAYS)
