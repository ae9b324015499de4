"""The co- and cross-polarised channels of a scene, with their calibration, for telling cover."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from sarrough.classification.change import Departures
from sarrough.classification.cover import COVER_NAMES, Cover, decide
from sarrough.classification.cover_evidence import Evidence, Power
from sarrough.classification.cover_limits import Limit, Radar, land_level
from sarrough.classification.history import History
from sarrough.classification.seasons import LEAST_SEASON_DATES, TREE_MODEL, TreeModel, spans_seasons
from sarrough.classification.window_means import centres
from sarrough.engine.grid import Box, reduce_windows
from sarrough.io.products.gains import Calibration
from sarrough.runtime.array_types import Floats, Mask
from sarrough.runtime.remarks import Remarks
from sarrough.scene.scene import Scene
from sarrough.settings.options import Settings

_LAND_BLOCK = 8

Means = Mapping[str, NDArray[Any]]  # of each channel's intensity, in the file's units


@dataclass(frozen=True)
class Channels:
    """It pickles, as a scene does. Points are (x, y) in the scene's pixels, on the last axis."""

    scenes: dict[str, Scene]  # co, cross or both, in that order
    own: str | None  # which of them is the scene that alpha comes from
    calibrations: dict[str, Calibration]  # of all the channels, or of none
    radar: Radar
    looks: float
    allow: tuple[str, ...]
    held: dict[str, tuple[bool, ...]]  # whether each date has each channel
    limits: tuple[Limit, ...] = ()
    dark_db: float = -math.inf  # as `Radar.dark_db`
    trees: TreeModel | None = None  # where the dates show the seasons

    @property
    def others(self) -> dict[str, Scene]:
        return {name: scene for name, scene in self.scenes.items() if name != self.own}

    @property
    def partner(self) -> Scene | None:
        """The channel that is not the scene's own; of two, the cross-polarised."""
        return next(reversed(self.others.values()), None)

    @property
    def sees_trees(self) -> bool:
        return bool(self.limits) and self.radar.tells_forest

    @property
    def knows_noise(self) -> bool:
        """Whether the thermal noise is taken off the means here."""
        return any(own.apply(1, 0, 0)[1] is not None for own in self.calibrations.values())

    def powers(self, means: Means, points: Floats) -> dict[str, Power]:
        """Means as backscatter, as far as they can be calibrated."""
        if not self.calibrations:
            return {name: Power(mean, mean) for name, mean in means.items()}
        columns, rows = np.moveaxis(next(iter(self.scenes.values())).to_stored(points), -1, 0)
        found = {name: self.calibrations[name].apply(mean, rows, columns) for name, mean in means.items()}
        return {
            name: Power(signal, signal if noise is None else signal + noise)
            for name, (signal, noise) in found.items()
        }

    def history(
        self, series: Means, seen: Mask, points: Floats, dates: Sequence[int] | None = None
    ) -> History:
        """From means on all the dates or on some, and where the scene's own band has any pixel on each."""
        held = {name: own if dates is None else np.take(own, dates) for name, own in self.held.items()}
        return History.of(self.powers(series, points), seen, held)

    def weigh(self, history: History, effective_pixels: ArrayLike) -> Evidence:
        """Each mean is worth some independent pixels on each date."""
        return history.weigh(self.limits, 1 / np.multiply(effective_pixels, self.looks), self.trees)

    def describe(self) -> dict[str, Any]:
        return {
            "frequency": self.radar.frequency,
            "channels": {
                name: {"path": str(scene.header.path.absolute()), "band": scene.header.band}
                for name, scene in self.scenes.items()
            },
            "calibration": next((c.evidence for c in self.calibrations.values()), None),
            "limits": [limit._asdict() for limit in self.limits],
            "tree_model": self.trees._asdict() if self.trees else None,
        }


class RegionCover(NamedTuple):
    """For each region number."""

    cover: Cover
    power: NDArray[Any] | None  # the calibrated mean of the scene's own band
    evidence: Evidence
    departures: Departures | None  # of a stack's newest date
    variance: Floats  # the relative one of its mean on that date

    @property
    def names(self) -> NDArray[np.str_]:
        return np.array(COVER_NAMES)[self.cover.kind]


def region_cover(
    channels: Channels, history: History, mean: Floats, points: Floats, effective_pixels: Floats
) -> RegionCover:
    """From each region's history, its own mean, its middle and its independent pixels on one date."""
    name, evidence = channels.own or "co", channels.weigh(history, effective_pixels)
    power = channels.powers({name: mean}, points)[name].signal if channels.radar.is_calibrated else None
    variance = 1 / (effective_pixels * channels.looks)
    departures = Departures.of(history) if len(channels.held[name]) > 1 else None
    return RegionCover(decide(evidence, channels.allow), power, evidence, departures, variance)


def sampled_db(channels: Channels, index: int = -1) -> Floats:
    """The levels of some small blocks in a channel. Geometric means keep a town from raising them."""
    name, scene = list(channels.scenes.items())[index]
    speckle, levels = special.digamma(channels.looks) - math.log(channels.looks), [np.empty(0)]
    for box, (intensity, _) in scene.sample():
        side = min(_LAND_BLOCK, *box.shape)
        with np.errstate(divide="ignore"):
            means = np.exp(reduce_windows(np.log(intensity), side, side, np.add) / side**2 - speckle)
        points = centres(Box.at(0, 0, means.shape), side, side) + box.corner[::-1]
        levels.append(channels.powers({name: means}, points)[name].db[means > 0])
    return np.concatenate(levels)


def _frequency(scene: Scene, is_pair: bool, settings: Settings, remarks: Remarks) -> str | None:
    frequency = settings.frequency or scene.frequency or scene.header.frequency
    if frequency is None and is_pair and settings.cross is not None and scene.header.polarisation is None:
        remarks.warn("The channels are taken to be at C band. Give --frequency L if they are not.")
        return "C"
    return frequency if frequency in ("C", "L") else None


def _calibrations(scenes: dict[str, Scene]) -> dict[str, Calibration]:
    found = {name: scene.calibration() for name, scene in scenes.items()}
    kinds = {(scene.encoding.values, scene.header.calibration is None) for scene in scenes.values()}
    if len(scenes) == 2 and kinds == {(scenes["co"].encoding.values, True)}:
        # Over calm water the cross-polarised level is too low to show by itself that it is calibrated.
        found["cross"] = found["cross"] or found["co"]
    return {name: own for name, own in found.items() if own and all(found.values())}


def _tree_model(channels: Channels, scene: Scene) -> TreeModel | None:
    """It was fitted on Sentinel-1, so it serves only calibrated pairs at C band that show the seasons."""
    if not channels.radar.has_tree_model:
        return None
    dates = [date for date, *held in zip(scene.dates, *channels.held.values(), strict=True) if all(held)]
    return TREE_MODEL if len(dates) >= LEAST_SEASON_DATES and spans_seasons(dates) else None


def calibrate(scene: Scene, looks: float, settings: Settings, remarks: Remarks) -> Channels:
    """A scene's channels, with the limits of cover that their calibration allows."""
    scenes: dict[str, Scene] = {name: scene.only(name) for name in ("co", "cross") if name in scene.channels}
    calibrations = _calibrations(scenes)
    radar = Radar(
        _frequency(scene, len(scenes) == 2, settings, remarks),
        tuple(scenes),
        bool(calibrations) and all(own.absolute for own in calibrations.values()),
        next(iter(scenes.values())).header.polarisation,
    )
    own = scene.own if scene.own in scenes else None
    held = {name: tuple(band is not None for band in scene.bands[name]) for name in scenes}
    channels = Channels(scenes, own, calibrations, radar, looks, settings.allow, held)
    if "radar" not in settings.cover:
        return channels
    limits = radar.limits(land_level(sampled_db(channels)) if radar.needs_land else None)
    if len(scene.dates) == 1:
        return replace(channels, limits=limits)
    is_gapped = len(scenes) == 2 and not all(held["cross"])
    is_absolute = radar.is_calibrated and "co" in scenes
    land_db = None if is_absolute else land_level(sampled_db(channels, 0))
    # Where an older date stands in for the cross-polarised channel, it must not excuse a newer flood.
    limits += radar.alone.limits(land_db) if is_gapped else ()
    return replace(
        channels, limits=limits, dark_db=radar.dark_db(land_db), trees=_tree_model(channels, scene)
    )
