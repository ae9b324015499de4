"""Simulated farmland through the seasons, as Sentinel-1 sees it in pixels of 10 m.

Roads part the farms. Their fields have 1 to 10 ha, with a ditch, a hedge or nothing between them.
There is a village, a wood, and a lake whose river is in flood on the last date. All is a function of the
pixel's place, so any band of rows can be made alone.
"""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from sarrough.runtime.array_types import Floats, Singles
from sarrough.simulation.speckle import simulate_speckle, simulate_texture

Points = NDArray[np.complex128]  # column + i row


class _Kind(NamedTuple):
    cover: int  # WorldCover's code
    roughness: tuple[float, float]  # the range of -alpha
    repeated: tuple[float, float]  # of the share of speckle that repeats
    co: tuple[float, float]  # of VV in dB, out of season
    cross: tuple[float, float]
    growth: tuple[float, float]  # what the height of the season adds to VV and to VH, in dB
    rain: float = 0  # how far it follows the soil's moisture


# The levels of fields follow Sentinel-1 series of declared parcels in Flanders and France. About a third of
# them have a median VH over -17 dB, and pasture is nearly as bright and as steady as a wood.
_KINDS = {
    "meadow": _Kind(30, (40, 300), (0.2, 0.6), (-13.8, -11.8), (-20.8, -19.6), (0.4, 0.7), 0.7),
    "pasture": _Kind(30, (30, 200), (0.1, 0.3), (-11.2, -10), (-17.6, -16.4), (0.2, 0.3), 0.7),
    "cereal": _Kind(40, (20, 150), (0, 0.2), (-11.5, -9), (-19.8, -17.8), (-3, 1), 1),
    "maize": _Kind(40, (15, 100), (0, 0.1), (-11, -8.8), (-19.4, -17.8), (1.5, 4), 1),
    "beet": _Kind(40, (15, 100), (0, 0.1), (-10.5, -8.5), (-19, -17.4), (2, 4.5), 1),
    "scrub": _Kind(20, (4, 7), (0.1, 0.3), (-11.5, -9.5), (-18.5, -16.5), (0.5, 1.5), 0.5),
    "wood": _Kind(10, (12, 30), (0, 0), (-8.2, -7.7), (-14.2, -13.6), (-0.4, -0.6), 0.2),
    "village": _Kind(50, (1.3, 1.8), (0.8, 0.8), (-8.5, -7.5), (-16, -15), (0, 0)),
    "water": _Kind(80, (1e5, 1e5), (0, 0), (-21, -21), (-32, -32), (0, 0)),
    "road": _Kind(50, (20, 20), (0.6, 0.6), (-18, -18), (-26, -26), (0, 0)),
    "hedge": _Kind(10, (3, 3), (0.1, 0.1), (-6.5, -6.5), (-13, -13), (0.5, 0.5)),
    "ditch": _Kind(90, (10, 10), (0.2, 0.2), (-8.8, -8.8), (-16.8, -16.8), (0, 0.5), 0.5),
}
_FIELD_SHARES = {
    "meadow": 0.16,
    "pasture": 0.14,
    "cereal": 0.27,
    "maize": 0.2,
    "beet": 0.12,
    "scrub": 0.08,
    "wood": 0.03,
}
# Fields and farms take their traits from tables of this length. One patch of each kind follows the fields.
_FIELDS = 1009
_PATCH = {name: _FIELDS + number for number, name in enumerate(_KINDS)}
# In pixels: the distance between farms, and the usual sides of a field, which has 3.6 ha.
_FARM = 110
_FIELD = (15, 24)
# The shares of the borders between fields that have a hedge, and that have nothing. The rest have a ditch.
_HEDGED = 0.15
_UNMARKED = 0.45
# Middles and radii, as shares of the columns and rows.
_LAKE, _WOOD, _VILLAGE = (0.2 + 0.24j, 0.11), (0.78 + 0.22j, 0.17), (0.3 + 0.72j, 0.06)
_FLOOD = (0.74 + 0.74j, 0.2)
_LAST_DATE, _DAYS_APART = datetime.date(2025, 10, 20), 24
_NOISE = 10 ** (-27 / 10)
# Water among stems returns VV by a double bounce, and adds nothing to VH.
_DOUBLE_BOUNCE = 10 ** (4.5 / 10)


class Plan(NamedTuple):
    """What lies at each pixel of some rows."""

    patch: NDArray[np.intp]
    line: NDArray[np.intp]  # the patch of the nearest road, hedge or ditch
    weight: Singles  # the share of the pixel that this line covers
    flood: NDArray[np.uint8]  # on the last date: 1 where plants stand in water, 2 where only trees do
    first_row: int

    @property
    def main(self) -> NDArray[np.intp]:
        return np.where(self.weight > 0.5, self.line, self.patch)


def _pick(*numbers: NDArray[Any]) -> NDArray[np.intp]:
    """A place in the tables for each combination of whole numbers."""
    mixed = sum(np.asarray(n, np.intp) * factor for n, factor in zip(numbers, (389, 97, 641), strict=False))
    return np.asarray(mixed % _FIELDS)


@dataclass(frozen=True)
class Farmland:
    shape: tuple[int, int]
    dates: tuple[datetime.date, ...]
    chance: Floats  # rows of uniform numbers, for the farms and fields to pick from
    cover: NDArray[np.uint8]  # this and the rest are by patch
    alpha: Floats
    repeated: Floats
    brightness: Singles  # gamma / -alpha, by date and channel too

    @classmethod
    def random(cls, shape: tuple[int, int], passes: int, generator: np.random.Generator) -> "Farmland":
        chance = generator.random((8, _FIELDS))
        names = [*generator.choice(list(_FIELD_SHARES), _FIELDS, p=list(_FIELD_SHARES.values())), *_KINDS]
        cover, *ranges, growth, rain = map(np.array, zip(*(_KINDS[name] for name in names), strict=True))
        roughness, repeated, *levels = (generator.uniform(*own.T) for own in ranges)
        peak, dates, decibels = generator.normal(205, 30, len(names)), [], []
        # The newest is drawn first, so that fewer passes are the last of more.
        for back in range(passes):
            dates.append(_LAST_DATE - datetime.timedelta(back * _DAYS_APART))
            season = np.exp(-0.5 * ((dates[-1].timetuple().tm_yday - peak) / 65) ** 2)
            soil = rain * (generator.normal(0, 0.6) + generator.normal(0, 0.35, len(names)))
            decibels.append(levels + growth.T * season + np.outer([1, 0.6], soil))
            decibels[-1][:, _PATCH["water"]] += generator.uniform(-3, 6) * np.array([1, 0.4])
        brightness = (10 ** (np.array(decibels[::-1]) / 10) + _NOISE).astype(np.float32)
        return cls(
            shape, tuple(dates[::-1]), chance, cover.astype(np.uint8), -roughness, repeated, brightness
        )

    def _shares(self, points: Points) -> Points:
        return np.asarray(points.real / self.shape[1] + 1j * points.imag / self.shape[0], complex)

    def _depth(self, points: Points, middle: complex, radius: float) -> Floats:
        """Under 1 inside a rounded patch with bays."""
        offset = (self._shares(points) - middle) / radius
        angle = np.angle(offset) + 7 * self.chance[0, 0]
        bays = 0.16 * np.sin(2 * angle) + 0.11 * np.sin(3 * angle + 1) + 0.05 * np.sin(7 * angle)
        return np.asarray(abs(offset) / (1 + bays))

    def _farms(self, points: Points) -> tuple[NDArray[np.intp], Points, Floats]:
        """The nearest of a jittered lattice of farms, its middle, and the distance to its border."""
        rows, columns = (
            np.arange(axis.min() // _FARM - 2, axis.max() // _FARM + 3) for axis in (points.imag, points.real)
        )
        farms = _pick(columns, rows[:, None]).ravel()
        jitter = 0.15 + 0.15j + 0.7 * (self.chance[0] + 1j * self.chance[1])
        middles = ((columns + 1j * rows[:, None]).ravel() + jitter[farms]) * _FARM
        distances, two = KDTree(middles[:, None].view(float)).query(points[..., None].view(float), 2)
        own, other = middles[two[..., 0]], middles[two[..., 1]]
        return farms[two[..., 0]], own, np.diff(distances**2)[..., 0] / (2 * abs(other - own))

    def _cut(self, along: Floats, size: Floats, key: NDArray[np.intp]) -> tuple[Floats, Floats, Floats]:
        """Pieces of uneven length about `size`: each place's piece, its middle, and the way to its end."""

        def start(piece: Floats) -> Floats:
            return np.asarray((piece + 0.6 * self.chance[2, _pick(key, piece)]) * size)

        piece = along // size
        piece -= along < start(piece)
        low, high = start(piece), start(piece + 1)
        return piece, (low + high) / 2, np.where(along - low < high - along, low - along, high - along)

    def _river(self, points: Points) -> Floats:
        """The distance in pixels from the river, which winds from the lake to the far corner."""
        start = _LAKE[0].real * self.shape[1] + 1j * _LAKE[0].imag * self.shape[0]
        course = 0.8 * self.shape[1] + 0.7j * self.shape[0]
        turned = (points - start) * abs(course) / course
        waves = [(28, 75, 0), (9, 23, 1), (2, 11, 4)]
        bend = sum(size * np.sin(turned.real / length + phase) for size, length, phase in waves)
        slope = sum(size / length * np.cos(turned.real / length + phase) for size, length, phase in waves)
        return np.where(turned.real > 0, abs(turned.imag - bend) / np.hypot(1, slope), np.inf)

    def plan(self, rows: slice) -> Plan:
        row, column = np.ogrid[rows, : self.shape[1]]
        points = column + 1j * row
        bent = points + 7 * np.sin(row / 67 + column / 140) + 7j * np.sin(column / 81 - row / 170)
        farm, middle, to_road = self._farms(bent)
        turn, size = np.exp(1j * (self.chance[3] * 1.1 - 0.3))[farm], (0.75 + 0.5 * self.chance[4])[farm]
        local = (bent - middle) * turn
        strip, down, to_side = self._cut(local.imag, _FIELD[0] * size, farm)
        piece, across, to_end = self._cut(local.real, _FIELD[1] * size, _pick(farm, strip))
        patch = _pick(farm, strip, piece)
        # Whole fields are wooded, so the wood has straight edges.
        wooded = self._depth(middle + (across + 1j * down) / turn, *_WOOD) < 1
        patch[wooded] = _PATCH["wood"]
        is_side = abs(to_side) < abs(to_end)
        border = np.where(
            is_side, _pick(farm, strip + (to_side > 0)), _pick(farm, strip, piece + (to_end > 0))
        )
        line = np.where(self.chance[5, border] < _HEDGED, _PATCH["hedge"], _PATCH["ditch"])
        weight = np.clip(1.3 - np.minimum(abs(to_side), abs(to_end)), 0, 1) * ~wooded
        weight *= self.chance[5, border] < 1 - _UNMARKED
        built = (
            self._depth(points, *_VILLAGE)
            < 0.6 + np.exp(-to_road / 14) + 0.4 * self.chance[6, patch % _FIELDS]
        )
        patch[built] = _PATCH["village"]
        line[to_road < 1.5] = _PATCH["road"]
        weight = np.where(to_road < 1.5, np.minimum(1.5 - to_road, 1), weight * ~built)
        river = self._river(points)
        patch[(river < 4) & ~built] = _PATCH["hedge"]
        water = (self._depth(points, *_LAKE) < 1) | (river < 2)
        patch[water], weight[water | (river < 4)] = _PATCH["water"], 0
        reach = 0.12 * min(self.shape) * (1 - self._depth(points, *_FLOOD) ** 2)
        reach *= (0.75 + 0.5 * self.chance[7, patch % _FIELDS]) * ~water
        flood = (river < reach).astype(np.uint8) + (river < 0.6 * reach)
        return Plan(patch, line, weight.astype(np.float32), flood, rows.start)

    def images(self, plan: Plan, looks: float, correlation: float, seed: int) -> Iterator[Singles]:
        """VV and VH on each date, oldest first. They share their texture and none of their speckle."""
        main, count = plan.main, len(self.dates)
        texture = simulate_texture(self.alpha[main], correlation, (seed,), plan.first_row)
        speckles = [
            simulate_speckle(self.repeated[main], count, looks, correlation, (seed, channel), plan.first_row)
            for channel in (1, 2)
        ]
        for date, (levels, *speckle) in enumerate(zip(self.brightness, *speckles, strict=True), 1):
            ground = levels[:, plan.patch]
            clean = (ground + plan.weight * (levels[:, plan.line] - ground)) * texture
            if date == count:
                drowned = (plan.flood == 2) & (self.cover[main] != _KINDS["wood"].cover)
                clean[0, plan.flood > 0] *= _DOUBLE_BOUNCE
                clean[:, drowned] = levels[:, _PATCH["water"], None]
            yield clean * speckle

    def homogeneous_squares(self) -> list[tuple[int, int, int, int]]:
        """One in the lake, as top, left, bottom and right."""
        half = min(0.65 * _LAKE[1] * min(self.shape) / math.sqrt(2), 100)
        row, column = _LAKE[0].imag * self.shape[0], _LAKE[0].real * self.shape[1]
        return [(round(row - half), round(column - half), round(row + half), round(column + half))]
