"""What the dates of a stack say of some ground: its newest level, its usual one, and how far the two part.

Series have the dates on their first axis, oldest first, and NaN where a date does not cover the ground.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarrough.classification.cover_evidence import LEAST_ERROR_DB, Evidence, Power, weigh
from sarrough.classification.cover_limits import Limit
from sarrough.classification.seasons import TreeModel, measure_seasons
from sarrough.runtime.array_types import Mask

Indices = NDArray[np.intp]

_DB_SQUARED = (10 / np.log(10)) ** 2
# Ground that is usually so far clear of water is far more often bare than flooded. So if it is clear on the
# newest date too, however narrowly, that counts for this many more standard errors: odds of about 5 to 1.
_SURELY_LAND_DB = 1.5
_WORTH_OF_HISTORY = 1.0


def newest_dates(seen: Mask) -> Indices:
    """The last date on which each place is seen, or the last of all if it never is."""
    return np.asarray(len(seen) - 1 - seen[::-1].argmax(axis=0))


def on_dates(series: NDArray[Any], dates: Indices) -> NDArray[Any]:
    """Each place's value on a date of its own."""
    return series[0] if len(series) == 1 else np.take_along_axis(series, dates[None], axis=0)[0]


def usual_dates(series: NDArray[Any]) -> Indices:
    """The date of each place's median. Of two in the middle it is the brighter, so that trees win a tie."""
    return on_dates(series.argsort(axis=0), np.count_nonzero(~np.isnan(series), axis=0) // 2)


class History(NamedTuple):
    """The backscatter of windows or regions through the dates."""

    powers: dict[str, Power]  # the series of each channel
    newest: dict[str, Indices]  # the date that speaks for the present, in each channel

    @classmethod
    def of(cls, powers: dict[str, Power], seen: Mask, held: Mapping[str, ArrayLike]) -> "History":
        """`seen` is where a date has any pixel, and `held` which dates have each channel at all.

        An older date stands in for a channel that a date lacks, but never for a gap in one: noise removal
        leaves its gaps on calm water.
        """
        along = (-1, *[1] * (seen.ndim - 1))
        return cls(powers, {name: newest_dates(seen & np.reshape(held[name], along)) for name in powers})

    def _on(self, dates: dict[str, Indices]) -> dict[str, Power]:
        return {
            name: Power._make(on_dates(series, dates[name]) for series in power)
            for name, power in self.powers.items()
        }

    @property
    def present(self) -> dict[str, Power]:
        return self._on(self.newest)

    @property
    def usual(self) -> dict[str, Power]:
        return self._on({name: usual_dates(power.signal) for name, power in self.powers.items()})

    def weigh(
        self, limits: Collection[Limit], variance: ArrayLike, trees: TreeModel | None = None
    ) -> Evidence:
        """Water is told by the newest date, as floods come and go, and trees by all of them, as they stay.

        Args:
            variance: The relative one of a mean on one date.
            trees: A model for the places that have dates enough. Others are judged by their median date.
        """
        evidence = weigh(limits, self.present, variance)
        dates = len(next(iter(self.powers.values())).signal)
        if dates == 1:
            return evidence
        # A median has pi/2 times the variance of a mean. Still ground, which repeats its speckle, has fewer
        # independent dates, but trees are never still.
        of_median = np.divide(variance, max(dates * 2 / np.pi, 1))
        usual = weigh(limits, self.usual, of_median)
        evidence.usual_water[...] = usual.margins[0]
        was_land = (usual.margins[0] > _SURELY_LAND_DB) & (evidence.margins[0] > 0)
        evidence.errors[0][was_land] += _WORTH_OF_HISTORY
        evidence.margins[1] = usual.margins[1]
        evidence.errors[1] = usual.errors[1]
        if trees is not None:
            margin = trees.margin(measure_seasons(self.powers["co"].db, self.powers["cross"].db))
            # An error of calibration moves both channels, so it leaves their ratio and half of the margin.
            error = np.sqrt(_DB_SQUARED * 2 * of_median + (trees.weight * LEAST_ERROR_DB) ** 2)
            np.copyto(evidence.margins[1], margin, where=~np.isnan(margin))
            np.copyto(evidence.errors[1], margin / error, where=~np.isnan(margin))
        return evidence
