"""The levels of backscatter that part open ground from water and from forest.

A smooth surface scatters almost nothing into the cross-polarised channel, and a canopy scatters most. Open
ground lies between the two, so it is whatever keeps clear of every limit. docs/method.md gives their reasons.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

HAZARDS = ("water", "forest")

_FAR_DARKER_DB = 7.0
# The most that windy water has in the cross-polarised channel at C band, and with Sentinel-1's worst noise.
WINDY_WATER_DB, NOISY_WATER_DB = -25, -20


class Limit(NamedTuple):
    """Water lies under its limits, and forest over them."""

    hazard: str
    quantity: str  # co, cross, or ratio, which is cross less co
    db: float
    unless_cross_over: float | None = None


_RATIO_LIMITS = {
    "C": (Limit("water", "ratio", -11), Limit("forest", "ratio", -7)),
    "L": (Limit("water", "ratio", -15), Limit("forest", "ratio", -8)),
}
# At L band a smooth surface is brighter in VV than in HH, so its ratio to VV is the lower.
_SURFACE_BIAS_DB: dict[str | None, float] = {"VV": -1, "HH": 1}
_CROSS_LIMITS = {
    "C": (Limit("water", "cross", -22), Limit("forest", "cross", -17)),
    "L": (Limit("water", "cross", -26), Limit("forest", "cross", -18)),
}
# Thermal noise that was left in lifts water over its cross-polarised limit, but only so far.
_CO_LIMITS = {"C": Limit("water", "co", -15, unless_cross_over=-21), "L": Limit("water", "co", -22)}
# Alone, the co-polarised channel can tell only calm water.
_CALM_WATER_DB = {"C": -18, None: -22}
# Flooded plants keep a pattern as dry ground does, but their co-polarised channel is brighter than this.
_DARK_DB = {"C": -12, None: -15}
# How far water lies under the land in the cross-polarised channel.
_CROSS_DARKER_DB = {"C": 7.0, "L": 12.0}


@dataclass(frozen=True)
class Radar:
    """What is known of the channels that cover is told from."""

    frequency: str | None  # C or L
    channels: tuple[str, ...]  # co, cross or both. A lone one of unknown polarisation counts as co.
    is_calibrated: bool
    polarisation: str | None  # of the first channel

    @property
    def tells_forest(self) -> bool:
        has_enough = self.is_calibrated or "co" in self.channels
        return self.frequency is not None and "cross" in self.channels and has_enough

    @property
    def has_tree_model(self) -> bool:
        """Whether its seasons can tell trees, given dates enough. The model is for VV with VH."""
        is_pair = self.channels == ("co", "cross") and self.polarisation != "HH"
        return is_pair and self.is_calibrated and self.frequency == "C"

    @property
    def needs_land(self) -> bool:
        """Whether a limit is set from the scene's own land, in the last of its channels."""
        return not (self.is_calibrated and self.tells_forest)

    @property
    def safe_db(self) -> float:
        """The margin beyond which more is no safer.

        Wind can lift water far over a limit on darkness alone, so ground must then be nearer to the land's
        level than to the limit. More would only favour forest.
        """
        return 1.5 if self.tells_forest else _FAR_DARKER_DB / 2

    def limits(self, land_db: float | None = None) -> tuple[Limit, ...]:
        last = self.channels[-1]
        if self.frequency is None or not self.tells_forest:
            found = [] if land_db is None else [Limit("water", last, land_db - _FAR_DARKER_DB)]
            if self.is_calibrated and self.polarisation in ("VV", "HH"):
                found.append(Limit("water", "co", _CALM_WATER_DB.get(self.frequency, _CALM_WATER_DB[None])))
            return tuple(found)
        ratios = _RATIO_LIMITS[self.frequency]
        if self.frequency == "L":
            water = ratios[0].db + _SURFACE_BIAS_DB.get(self.polarisation, 0)
            ratios = (ratios[0]._replace(db=water), ratios[1])
        if not self.is_calibrated:
            darker = _CROSS_DARKER_DB[self.frequency]
            return ratios if land_db is None else (*ratios, Limit("water", "cross", land_db - darker))
        if "co" not in self.channels:
            return _CROSS_LIMITS[self.frequency]
        # At C band crops have nearly the ratio of trees, and the level tells them apart better.
        kept = ratios[:1] if self.frequency == "C" else ratios
        return (*_CROSS_LIMITS[self.frequency], _CO_LIMITS[self.frequency], *kept)

    @property
    def alone(self) -> "Radar":
        """On a date that has only its first channel."""
        return replace(self, channels=self.channels[:1])

    def dark_db(self, land_db: float | None) -> float:
        """The level of the first channel under which a lasting pattern shows that ground is dry."""
        if self.is_calibrated and self.channels[0] == "co":
            return _DARK_DB.get(self.frequency, _DARK_DB[None])
        return -np.inf if land_db is None else land_db - _FAR_DARKER_DB / 2

    @property
    def untested(self) -> list[str]:
        """What may pass for open ground, though a calibrated pair of channels would tell it."""
        if not self.tells_forest:
            return ["forest", f"water less than {_FAR_DARKER_DB:g} dB darker than the land"]
        return [] if self.is_calibrated else ["calm water that fills the scene", "windy water in noise"]


def land_level(levels_db: NDArray[Any]) -> float | None:
    """The median of those levels that are not far darker than it, sought from the bright side.

    It is the land's wherever a tenth of the scene is land.
    """
    if not levels_db.size:
        return None
    level = np.quantile(levels_db, 0.9)
    for _ in range(20):
        level = np.median(levels_db[levels_db > level - _FAR_DARKER_DB])
    return float(level)
