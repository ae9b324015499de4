"""What the dates of a box of pixels come to: their newest image, their mean, and how much of them lasts."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sarrough.classification.dry_ground import DETAIL_SIDE
from sarrough.engine.grid import Box
from sarrough.runtime import cancellation
from sarrough.runtime.array_types import Mask, Singles
from sarrough.scene.scene import Scene
from sarrough.sites.clutter import Clutter
from sarrough.sites.gradients import GradientEnergy
from sarrough.stats.persistence import Persistence

# A date covers the pixels within a square of this side about any that it has. What it lacks there is a hole,
# which no older date may fill: noise removal leaves its holes on calm water.
COVERED_SIDE = 11
# The correlation between dates is measured in a square of this side, which gives it to 0.08 from two dates.
_LOCAL_SIDE = 21
# No grain counts for more than so many standard deviations, so that a house does not speak for its field.
_MOST_GRAIN = 3
REACH = _LOCAL_SIDE // 2 + 1


class DateImage(NamedTuple):
    """One channel on one date."""

    channel: str
    logs: Singles  # ln I, and 0 where it is missing
    valid: Mask | None  # None if no pixel is missing
    saturated: Mask | None

    @property
    def root(self) -> Singles:
        """The cube root of the intensity, and 0 where it is missing."""
        root = np.exp(self.logs * np.float32(1 / 3))
        return root if self.valid is None else root * self.valid

    @property
    def detail(self) -> tuple[Singles, Mask | None]:
        """ln I less its local mean, and the pixels that have it."""
        around = ndimage.uniform_filter(self.logs, DETAIL_SIDE)
        if self.valid is None:
            return self.logs - around, None
        around /= np.maximum(ndimage.uniform_filter(self.valid, DETAIL_SIDE, np.float32), 1e-3)
        return (self.logs - around) * self.valid, self.valid


def covered_by(valid: Mask) -> Mask:
    """The pixels that a date speaks for: those that it has, and its holes."""
    return valid if valid.all() else np.asarray(ndimage.maximum_filter(valid, COVERED_SIDE))


def read_images(scene: Scene, box: Box, channels: list[str]) -> Iterator[list[DateImage]]:
    """For each date from the oldest, those of some channels that it has."""
    for index in range(len(scene.dates)):
        cancellation.check()
        images = []
        for channel in channels:
            if scene.band(channel, index):
                pixels = scene.read(box, channel, index)
                valid = None if pixels.intensity.min() > 0 else pixels.intensity > 0
                positive = pixels.intensity if valid is None else np.where(valid, pixels.intensity, 1)
                logs = np.log(positive).astype(np.float32, copy=False)
                images.append(DateImage(channel, logs, valid, pixels.saturated))
        yield images


def _grain(root: Singles, valid: Mask | None) -> tuple[Singles, Mask | None]:
    """The relative mixed difference of each square of 2 by 2 pixels, and which squares are whole.

    It is the finest pattern. A change of level gives none, nor does an edge along the rows or the columns.
    """
    falling = root[:-1, :-1] + root[1:, 1:]
    rising = root[1:, :-1] + root[:-1, 1:]
    grain = falling - rising
    falling += rising
    grain /= np.maximum(falling, np.float32(1e-30), out=falling)
    grain *= 4
    if valid is None:
        return grain, None
    pairs = valid[1:] & valid[:-1]
    whole = pairs[:, 1:] & pairs[:, :-1]
    return grain * whole, whole


def _local_ratio(above: Singles, below: Singles) -> Singles:
    """Of two sums over squares of grain, in the ground about each pixel."""
    ratio = ndimage.uniform_filter(above, _LOCAL_SIDE)
    ratio /= np.maximum(ndimage.uniform_filter(below, _LOCAL_SIDE), np.float32(1e-9))
    return np.pad(ratio, ((0, 1), (0, 1)), "edge")


class ChannelHistory:
    """Sums over the dates of one channel. The logarithms are 0 where they are not known."""

    def __init__(self, shape: tuple[int, int], clutter: Clutter, *, is_first: bool, is_stack: bool) -> None:
        self._clutter = clutter
        self._is_first = is_first
        self._is_stack = is_stack
        self._needs_grain = is_stack or not is_first
        self.newest = np.zeros(shape, np.float32)  # ln I on the newest date that covers each pixel
        self.has_newest = np.zeros(shape, bool)
        self.dates = np.zeros(shape, np.float32)  # that have each pixel
        self.gradients = GradientEnergy(clutter, shape, is_stack=is_stack)
        self._log_sum = np.zeros(shape, np.float32)
        self._grains, self._grain_sum, self._grain_squares = np.zeros(
            (3, shape[0] - 1, shape[1] - 1), np.float32
        )

    def add(self, image: DateImage, covered: Mask | None) -> None:
        """`covered` is where the date speaks for the ground, or None if it does everywhere."""
        where = True if covered is None else covered
        np.copyto(self.newest, image.logs, where=where)
        np.copyto(self.has_newest, True if image.valid is None else image.valid, where=where)
        self._log_sum += image.logs
        self.dates += 1 if image.valid is None else image.valid
        root = image.root
        self.gradients.add(root, image.valid)
        if not self._needs_grain:
            return
        grain, whole = _grain(root, image.valid)
        if self._is_first:
            limit = _MOST_GRAIN * self._clutter.grain_variance**0.5
            np.clip(grain, -limit, limit, out=grain)
        self._grain_sum += grain
        self._grains += 1 if whole is None else whole
        self._grain_squares += np.square(grain, out=grain)

    @property
    def mean(self) -> Singles:
        """Of ln I over the dates, which no one bright date rules."""
        return np.asarray(self._log_sum / np.maximum(self.dates, 1))

    @cached_property
    def noisiness(self) -> Singles | float:
        """How many times more speckle it has than its looks give.

        Removing thermal noise raises that of dark ground, most of all in the cross-polarised channel. The
        looks were measured in the first channel, so they stand for it.
        """
        if self._is_first:
            return 1.0
        squares: NDArray[Any] = self._grain_squares
        count = self._grains
        if self._is_stack:
            # What lasts is texture, which must not blunt the tests in a town.
            squares = squares - np.square(self._grain_sum) / np.maximum(count, 1)
            count = np.maximum(count - 1, 0)
        return np.maximum(_local_ratio(squares, count) / self._clutter.grain_variance, 1)

    def lasting(self) -> Singles:
        """The correlation between two dates. At any but the finest grain, a ditch would raise it."""
        if not self._needs_grain:
            return np.zeros(self.dates.shape, np.float32)
        products = np.square(self._grain_sum) - self._grain_squares
        return _local_ratio(products, self._grain_squares * np.maximum(self._grains - 1, 0)).clip(0, 1)


class PixelHistory(NamedTuple):
    """Of a box of pixels."""

    channels: dict[str, ChannelHistory]  # the scene's own comes first
    lasting: NDArray[Any]  # the correlation between two dates
    saturated: Mask  # on any date, in the scene's own channel

    @property
    def own(self) -> ChannelHistory:
        return next(iter(self.channels.values()))

    def independent_dates(self, channel: ChannelHistory) -> NDArray[Any]:
        """How many times less speckle the mean over a channel's dates has than one of them."""
        return Persistence(np.maximum(channel.dates, 1), self.lasting).for_mean


def read_history(scene: Scene, box: Box, names: list[str], clutter: Clutter) -> PixelHistory:
    """Read a box on every date, in some channels. The scene's own must be the first."""
    is_stack = len(scene.dates) > 1
    channels = {
        name: ChannelHistory(box.shape, clutter, is_first=name == names[0], is_stack=is_stack)
        for name in names
    }
    saturated = np.zeros(box.shape, bool)
    for images in read_images(scene, box, names):
        first = images[0]
        covered = None if first.valid is None else covered_by(first.valid)
        for image in images:
            channels[image.channel].add(image, covered)
        if first.saturated is not None:
            saturated |= first.saturated
    return PixelHistory(channels, channels[names[0]].lasting(), saturated)
