"""The regions of one image, by turns of merging regions and moving their borders.

Both lower one cost: minus the log-likelihood, plus a price for each region and for each pixel of border.
Of several dates, the likelihood is that of their mean together with that of each period's departure from it.
"""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label

from sarrough.runtime import cancellation
from sarrough.runtime.array_types import Floats
from sarrough.segmentation.cleanup import Pairs, Rule, tidying
from sarrough.segmentation.departures import ABSENT, Departures, Tolerance, courses_of, sum_departures
from sarrough.segmentation.gibbs import relax
from sarrough.segmentation.likelihood import (
    CHANNEL_WEIGHTS,
    CODE_STEP,
    WIDTH,
    Codes,
    Labels,
    Law,
    encode,
    fit_sums,
    sum_regions,
    tabulate,
)
from sarrough.segmentation.lines import draw_lines
from sarrough.segmentation.merge import Evidence, Price, borders_of, merge, renumber, renumbered
from sarrough.segmentation.periods import Condensed, condense
from sarrough.segmentation.verges import part_verges
from sarrough.stats.correlation import Correlation

# To be called homogeneous, a region needs as many independent pixels as a default window has, over all its
# dates. They must lie at so many independent places, since in fewer a lull in lasting texture is common.
LEAST_PIXELS = 121
LEAST_PLACES = 16

_BLOCK = 4
# For independent pixels. On simulated mosaics the accuracy changes little near these values.
_LENGTH_PRICE, _REGION_PRICE, _PULL = 0.18, 3.5, 0.8
# A long, low tail of correlation is the ground's, not the speckle's.
_LEAST_CORRELATION = 0.07
# The share of the price that each turn asks. Merging cannot be undone, so it begins with the plainest cases.
_TURNS = (0.3, 0.5, 0.7, 0.85, 1.0)
_FIRST_LIMITS = np.array([0.15, 0.3, 0.45, 0.6, 0.8, 1, 1])
_LIMITS = np.array([0.5, 0.8, 1, 1])
_WARM = np.ones(12)
_COOLING = np.concatenate([np.ones(8), np.linspace(1, 0, 8)])
# The log odds by which the last turn favours textured ground, at one look. It moves only faint borders.
# It grows with the correlation, up to a factor, and is gone at three looks, where borders are surer.
_CAUTION, _MOST_CAUTION, _CAUTIOUS_TEXTURES = 0.18, 3.3, (0.05, 0.15)
# The -alpha beyond which the core of a field is smooth.
_SMOOTH_CORE = 13
# Speckle that repeats stays in the mean. So its looks grow only as a power of the dates, and up to a factor.
_DATES_POWER, _MOST_DATES = 0.6, 4
# Prices rise as this power of the looks that the mean gains.
_STRICTNESS = 0.3
# Tidying allows a loss for each look. With more, as composites have, that would let a field swallow a copse.
_MOST_TIDIED_LOOKS = 5
# The weight of the departures' likelihood, and what chance and an uneven field make two courses differ by.
_COURSE_WEIGHT, _CHANCE, _SLACK_DB = 0.8, 1.25, 0.6


class Coded(NamedTuple):
    """The pixels of a tile, with an image for each channel."""

    codes: Codes
    departures: Departures | None

    def within(self, rows: slice, columns: slice) -> "Coded":
        departures = None if self.departures is None else self.departures[:, rows, columns]
        return Coded(self.codes[:, rows, columns], departures)

    def framed(self) -> "Coded":
        """With a frame of missing pixels."""
        frame = (0, 0), (1, 1), (1, 1)
        codes = np.pad(self.codes, frame)
        if self.departures is None:
            return Coded(codes, None)
        return Coded(
            codes, np.ascontiguousarray(np.pad(self.departures, (*frame, (0, 0)), constant_values=ABSENT))
        )


@dataclass(frozen=True)
class Segmenter:
    """What is the same for every tile of a scene. It is plain data, so that it can be sent to a cluster."""

    looks: float  # of one date
    correlation: Correlation
    levels: tuple[float, ...]  # the usual intensity of each channel
    seed: int = 0
    dates: int = 1

    @property
    def law(self) -> Law:
        """That of the mean over the dates."""
        return tabulate(self.looks * min(self.dates**_DATES_POWER, _MOST_DATES))

    @property
    def channel_weight(self) -> float:
        return sum(CHANNEL_WEIGHTS[: len(self.levels)])

    @property
    def _inflation(self) -> float:
        axes = (self.correlation.rows, self.correlation.columns)
        return Correlation(*(tuple(takewhile(lambda r: r > _LEAST_CORRELATION, x)) for x in axes)).inflation()

    @property
    def _least_pixels(self) -> float:
        """The size under which a region cannot be homogeneous, even if all its dates are independent."""
        return max(LEAST_PIXELS / self.dates, LEAST_PLACES) * self.correlation.inflation(power=2)

    @property
    def _strictness(self) -> float:
        """The mean of many dates shows each blotch of lasting texture, and true borders can afford more."""
        return float((self.law.looks / self.looks) ** _STRICTNESS)

    @property
    def price(self) -> Price:
        """Correlated pixels show larger differences by chance, and so do two channels."""
        inflation, weight = self._inflation, self.channel_weight * self._strictness
        return Price(_LENGTH_PRICE * inflation**0.5 * weight, _REGION_PRICE * inflation**0.7 * weight)

    @property
    def _tolerance(self) -> Tolerance:
        first, second = (_COURSE_WEIGHT * weight for weight in CHANNEL_WEIGHTS)
        slack = float(_SLACK_DB * np.log(10) / 10 / CODE_STEP) ** 2
        return Tolerance(1 / self.looks / CODE_STEP**2, _CHANCE * self._inflation, slack, (first, second))

    def encode(self, channels: list[Condensed]) -> Coded:
        """A pixel that the first channel lacks is missing in all."""
        codes = np.array(
            [encode(own.typical, level) for own, level in zip(channels, self.levels, strict=True)]
        )
        codes[1:] *= codes[0] > 0
        return Coded(codes, np.array([own.departures for own in channels]) if self.dates > 1 else None)

    def sums(self, image: Coded, labels: Labels) -> Floats:
        """For each region from 0 on, a row of all that adds when regions merge."""
        count = int(labels.max())
        sums = sum_regions(self.law, image.codes, labels, count).reshape(count + 1, -1)
        if image.departures is None:
            return sums
        return np.hstack([sums, sum_departures(image.departures, labels, count).reshape(count + 1, -1)])

    def weigh(self, sums: Floats) -> Evidence:
        """The evidence in the `sums` of regions."""
        channels = len(self.levels)
        means, rest = map(np.ascontiguousarray, np.hsplit(sums, [channels * WIDTH]))
        departures = rest.reshape(len(sums), channels, 2, -1) if rest.size else None
        return Evidence(self.law, fit_sums(self.law, means.reshape(-1, WIDTH)), self._tolerance, departures)

    def _merged(
        self,
        labels: Labels,
        evidence: Evidence,
        limits: Floats,
        price: Price | None = None,
        choose: Rule | None = None,
    ) -> tuple[Labels, Evidence]:
        """The `labels` are written over."""
        channels, (law, fits, _, departures) = len(self.levels), evidence
        count = len(fits.sums) // channels - 1
        borders = borders_of(labels, count)
        if choose:
            borders = borders[choose(Pairs.of(fits, borders, channels, law.looks, self._least_pixels))]
        numbers, kept = renumbered(merge(evidence, borders, count, price or self.price, limits))
        parts = [part.reshape(count + 1, -1)[kept] for part in (fits.sums, departures) if part is not None]
        renumber(flat := labels.ravel(), numbers)
        return flat.reshape(labels.shape), self.weigh(np.hstack(parts))

    def _turn(self, image: Coded, labels: Labels, turn: int, corner: tuple[int, int]) -> Labels:
        cancellation.check()
        limits, channels = _TURNS[turn] * (_LIMITS if turn else _FIRST_LIMITS), len(self.levels)
        labels, (law, fits, tolerance, sums) = self._merged(
            labels, self.weigh(self.sums(image, labels)), limits
        )
        weight, heats = self._inflation**-0.25 / self._strictness, _WARM
        if turn == len(_TURNS) - 1:
            texture, heats = 1 / np.maximum(fits.slopes[::channels] - law.looks, 1e-9), _COOLING
            odds = _CAUTION * min(self._inflation, _MOST_CAUTION) * max(1.5 / law.looks - 0.5, 0)
            fits.offsets[::channels] += odds * np.interp(texture, _CAUTIOUS_TEXTURES, (0, 1))
        courses = None if sums is None else courses_of(sums, tolerance, weight)
        seed = self.seed % 2**32 * len(_TURNS) + turn
        relax(law.terms, fits, *image, courses, labels, weight, _PULL, heats, seed, corner)
        return connected(labels)

    def __call__(self, image: Coded, corner: tuple[int, int] = (0, 0)) -> Labels:
        """The region of each pixel, or 0 for a missing one. A number may cover several separate parts.

        `corner` is the place of the first pixel in the scene.
        """
        image, law = image.framed(), self.law
        rows, columns = (
            (np.arange(side, dtype=np.int32) + (first - 1) % _BLOCK) // _BLOCK
            for side, first in zip(image.codes.shape[1:], corner, strict=True)
        )
        labels = (rows[:, None] * (columns[-1] + 1) + columns + 1) * (image.codes[0] > 0)
        for turn in range(len(_TURNS)):
            labels = self._turn(image, labels, turn, corner)
        labels, evidence = self._merged(labels, self.weigh(self.sums(image, labels)), _LIMITS)
        for channel in image.codes:
            cancellation.check()
            drawn = draw_lines(channel, labels, law.looks, self.correlation)
            if not np.array_equal(drawn, labels):
                drawn = connected(drawn)
                labels, evidence = self._merged(drawn, self.weigh(self.sums(image, drawn)), _FIRST_LIMITS)
        looks = self.looks if self.dates == 1 else min(self.looks, _MOST_TIDIED_LOOKS)
        # Its prices are high already. Any stricter, they would take a short ditch for a blotch.
        usual = Price(self.price.length / self._strictness, self.price.region / self._strictness)
        for price, rule in tidying(usual, self._inflation, self.channel_weight, looks, self._least_pixels):
            labels, evidence = self._merged(labels, evidence, _LIMITS, price, rule)
        gain = self.price.region / self.channel_weight
        return part_verges(law, image.codes[0], labels, gain, self._least_pixels, _SMOOTH_CORE)[1:-1, 1:-1]

    def load(self) -> None:
        """Compile the kernels or fetch them from the cache, which the first call would otherwise do."""
        self(self.encode([condense(np.ones((self.dates, 2, 2)), x) for x in self.levels]))


def connected(labels: Labels) -> Labels:
    """A number for each part of each region whose pixels are joined by their sides, in row order."""
    return np.asarray(label(labels, connectivity=1), np.int32)


def usual_level(images: list[NDArray[Any]]) -> float:
    """The median of the valid intensities in some images."""
    valid = np.concatenate([[], *(image[image > 0] for image in images)])
    return float(np.median(valid[:: 1 + valid.size // 100_000])) if valid.size else 1.0
