"""How far mean backscatter lies from the limits, and how surely."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarrough.classification.cover_limits import HAZARDS, Limit, Radar
from sarrough.runtime.array_types import Singles

_DB = 10 / np.log(10)
# No mean is surer than this, for calibration errs and like ground varies.
LEAST_ERROR_DB = 0.5


class Power(NamedTuple):
    """Mean backscatter, as a power."""

    signal: NDArray[Any]  # with the thermal noise taken off, so it may be negative
    total: NDArray[Any]

    @property
    def db(self) -> NDArray[Any]:
        """A signal that is lost in the noise is given as 20 dB under it."""
        with np.errstate(divide="ignore"):
            return np.asarray(_DB * np.log(np.maximum(self.signal, self.total / 100)))

    def variance_db(self, relative_variance: ArrayLike) -> NDArray[Any]:
        """Speckle is in the noise as well, so a weak signal is less sure."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray((_DB / np.maximum(self.signal / self.total, 0.01)) ** 2 * relative_variance)


class Evidence(NamedTuple):
    """For each of `HAZARDS`, on the first axis. NaN where a mean is missing, and infinity if untested."""

    margins: Singles  # dB clear of its nearest limit
    errors: Singles  # the same, in standard errors
    level: Singles  # in dB, of the first channel, and with no axis of hazards
    usual_water: Singles  # the margin from water on a stack's median date, with no axis of hazards


def weigh(limits: Collection[Limit], powers: dict[str, Power], relative_variance: ArrayLike) -> Evidence:
    """Set means against limits. Their relative variance is 1 over the looks in each."""
    levels = {name: (power.db, power.variance_db(relative_variance)) for name, power in powers.items()}
    if len(levels) == 2:
        levels["ratio"] = (levels["cross"][0] - levels["co"][0], levels["cross"][1] + levels["co"][1])
    first = next(iter(levels.values()))[0].astype(np.float32)
    margins, errors = np.full((2, len(HAZARDS), *first.shape), np.inf, np.float32)
    darkest = next((limit.db for limit in limits if limit[:2] == ("water", "cross")), -np.inf)

    def over(quantity: str, db: float) -> NDArray[Any]:
        level, variance = levels[quantity]
        return np.array([level - db, (level - db) / np.sqrt(variance + LEAST_ERROR_DB**2)])

    for hazard, quantity, db, unless_cross_over in limits:
        clear, k = over(quantity, db) * (1 if hazard == "water" else -1), HAZARDS.index(hazard)
        if unless_cross_over is not None:
            clear = np.maximum(clear, over("cross", unless_cross_over))
        if (hazard, quantity) == ("forest", "ratio"):
            # Noise lifts the ratio of water to that of a canopy.
            clear = np.where(levels["cross"][0] <= darkest, np.inf, clear)
        margins[k], errors[k] = np.minimum(margins[k], clear[0]), np.minimum(errors[k], clear[1])
    return Evidence(margins, errors, first, margins[0].copy())


def grade(margin: ArrayLike, radar: Radar) -> NDArray[np.uint8]:
    """0 for a margin too small to trust, and up to 3 for the safest."""
    return np.digitize(np.asarray(margin), np.linspace(LEAST_ERROR_DB, radar.safe_db, 3)).astype(np.uint8)
