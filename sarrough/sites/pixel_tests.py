"""The tests that are made pixel by pixel: for holes, saturation, bright objects, and edges or lines.

Each threshold comes from a false-alarm rate and the pixel's own number of independent dates.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from sarrough.classification.dry_ground import DETAIL_SIDE
from sarrough.classification.window_means import LEAST_VALID
from sarrough.engine.blockwise import Chunk, blockwise
from sarrough.engine.grid import CHUNK_PIXELS, Box, Grid, reduce_windows, tiles
from sarrough.runtime.array_types import Mask, Singles
from sarrough.sites import bright_objects, gradients, pixel_history, straight_edges
from sarrough.sites.clutter import Clutter, block_correlation
from sarrough.sites.pixel_history import COVERED_SIDE, PixelHistory, read_history
from sarrough.sites.survey import Survey

# The shares of clean pixels in which a test starts an edge, and in which it follows one on. The first leaves
# a few windows in a thousand wrongly ruled out. The gradient is one test of a pixel; the straight filters
# are dozens, of either sign.
_GRADIENT_FALSE_ALARMS = (1e-5, 3e-2)
_STRAIGHT_FALSE_ALARMS = (5e-8, 1e-3)
# An edge is followed for this many pixels beyond where it is sure.
_FOLLOWED = 12
# Beside a strong edge the gradient is raised too. A pixel counts if it has this share of the highest nearby.
_NEAR_PEAK = 0.2
# With this many dates, the mean shows any edge that counts. With fewer, it is also tested in blocks of up to
# so many pixels a side.
_ENOUGH_DATES = 4
_MOST_BLOCK = 3
# Holes are filled with the mean of a square of this side, so that they raise no alarm in the ground beside.
_FILL_SIDE = 2 * straight_edges.REACH + 1
_FILTER_REACH = max(straight_edges.REACH, bright_objects.REACH, gradients.REACH + 1, pixel_history.REACH)
_STEP_REACH = max(_FOLLOWED + _FILTER_REACH + _MOST_BLOCK, _MOST_BLOCK * (straight_edges.REACH + 1))
_HALO = _STEP_REACH + _FILL_SIDE // 2 + COVERED_SIDE // 2 + DETAIL_SIDE // 4
# A chunk has this many rows or more, so that its halo is a small share of it.
_LEAST_ROWS = 512


class PixelFaults(NamedTuple):
    """Masks of pixels, or of the cells that hold any such pixel."""

    missing: Mask
    saturated: Mask
    point_target: Mask
    step: Mask
    gap: Mask  # the other channel lacks the ground, so its cover is not known
    disturbed: Mask  # an edge or an object is so near that it leaves a lasting pattern, even on water


class _Image(NamedTuple):
    """The channels together, on the newest date or in the mean."""

    root: Singles
    speckle: Singles  # the relative variance of that


def _root(logs: Singles, known: Mask) -> Singles:
    """The cube root of an intensity, with its holes filled."""
    root = np.exp(logs * np.float32(1 / 3))
    if known.all():
        return root
    weights = ndimage.uniform_filter(known.astype(np.float32), _FILL_SIDE)
    around = ndimage.uniform_filter(root * known, _FILL_SIDE) / np.maximum(weights, 1e-4)
    return np.where(known, root, np.maximum(around, np.float32(1e-20)))


def _widened(mask: Mask, side: int) -> Mask:
    return reduce_windows(np.pad(mask, side // 2), side, 1, np.logical_or)


def _followed(sure: Mask, onward: Mask) -> Mask:
    """An edge runs on, so less evidence is enough next to where it is sure."""
    # SciPy's dilation visits every pixel, and only a few in a hundred are candidates.
    found = np.pad(sure, 1)
    waiting = np.pad(onward & ~sure, 1).ravel()
    around = (np.arange(-1, 2)[:, None] * found.shape[1] + np.arange(-1, 2)).ravel()
    front = np.flatnonzero(found)
    for _ in range(_FOLLOWED):
        neighbours = (front[:, None] + around).ravel()
        front = np.unique(neighbours[waiting[neighbours]])
        waiting[front] = False
        found.put(front, True)
    return found[1:-1, 1:-1]


def _near_sides(length: int, reach: int) -> Singles:
    """A filter that reaches past a side counts some pixels twice, and its variance rises by this factor."""
    distance = np.minimum(np.arange(length), np.arange(length)[::-1])
    return np.asarray(2 - np.minimum(distance / reach, 1), np.float32)


def _mirrored(shape: tuple[int, ...], reach: int) -> Singles:
    return np.asarray(np.outer(_near_sides(shape[0], reach), _near_sides(shape[1], reach)))


@dataclass(frozen=True)
class PixelTests:
    """The kernel of the pass. It pickles, as a scene does."""

    clutter: Clutter
    log_offsets: dict[str, float]  # of each channel's usual level from that of the scene's own

    def _combined(self, parts: dict[str, tuple[Singles, Mask, Any]]) -> _Image:
        """From each channel's ln I, where that is known, and how many times the speckle of one date it has.

        A border shows in both channels and their speckle differs, so their mean shows it best.
        """
        logs, variance, count = np.zeros((3, *next(iter(parts.values()))[0].shape), np.float32)
        for name, (channel_logs, known, noisiness) in parts.items():
            logs += (channel_logs - np.float32(self.log_offsets[name])) * known
            variance += known * np.float32(self.clutter.speckle_variance) * noisiness
            count += known
        known = count > 0
        np.maximum(count, 1, out=count)
        variance /= np.square(count)
        variance *= _mirrored(logs.shape, straight_edges.REACH // 2)
        return _Image(_root(logs / count, known), variance)

    def _straight(self, image: _Image) -> Mask:
        """The pixels on a straight edge or line."""
        sure, onward = -special.ndtri(_STRAIGHT_FALSE_ALARMS)
        texture, correlation = self.clutter.texture_variance, self.clutter.correlation
        errors = straight_edges.straight_edges(image.root, image.speckle, texture, correlation, onward)
        return _followed(errors > sure, errors > onward)

    def _in_blocks(self, image: _Image, corner: tuple[int, int]) -> Mask:
        """The same in blocks of pixels, which show a fainter edge. Oversampled pixels make larger blocks."""
        correlation = self.clutter.correlation
        side = min(max(round(correlation.inflation() ** 0.5), 2), _MOST_BLOCK)
        found = np.zeros(image.root.shape, bool)
        if min(found.shape) < 2 * side:
            return found
        # Blocks lie on the scene's own grid, so that they do not depend on the chunks.
        top, left = (-first % side for first in corner)
        root, speckle = (reduce_windows(part[top:, left:], side, side, np.add) / side**2 for part in image)
        share, of_blocks = block_correlation(correlation, side)
        sure = -special.ndtri(_STRAIGHT_FALSE_ALARMS[0])
        # Real texture is coarser than a pixel, so a block has as much of it.
        errors = straight_edges.straight_edges(
            root, speckle * share, self.clutter.texture_variance, of_blocks, sure
        )
        blocks = (errors > sure).repeat(side, 0).repeat(side, 1)
        found[Box.at(top, left, blocks.shape)] = blocks
        return found

    def _by_gradient(self, history: PixelHistory) -> Mask:
        """The pixels on a border of any shape."""
        sure, onward = -special.ndtri(_GRADIENT_FALSE_ALARMS)
        channels = history.channels.values()
        images = np.maximum(sum(channel.gradients.images for channel in channels), 1)
        energy = sum(channel.gradients.total / channel.noisiness for channel in channels) / images
        energy /= _mirrored(energy.shape, 2)
        highest = reduce_windows(np.pad(energy, 1), 3, 1, np.maximum)
        # Most clean pixels are spared the work, since not even many dates would put them over the threshold.
        is_raised = (energy >= _NEAR_PEAK * highest) & (energy > 1 + np.float32(onward) / np.sqrt(images))
        raised = np.unravel_index(np.flatnonzero(is_raised), energy.shape)
        dates = np.maximum(history.own.dates[raised], 1)
        errors = np.zeros(energy.shape, np.float32)
        errors[raised] = gradients.gradient_errors(
            energy[raised], images[raised], dates, history.lasting[raised], self.clutter
        )
        return _followed(errors > sure, errors > onward)

    def _steps(self, history: PixelHistory, dates: int, corner: tuple[int, int]) -> Mask:
        """A mean dilutes what is on the newest date alone, so that date is also tested by itself."""
        channels = history.channels.items()
        found = self._by_gradient(history)
        image = self._combined(
            {name: (channel.newest, channel.has_newest, channel.noisiness) for name, channel in channels}
        )
        found |= self._straight(image)
        if dates > 1:
            image = self._combined(
                {
                    name: (
                        channel.mean,
                        channel.dates > 0,
                        channel.noisiness / history.independent_dates(channel),
                    )
                    for name, channel in channels
                }
            )
            found |= self._straight(image)
        if dates < _ENOUGH_DATES:
            # Blocks would only thicken an edge that pixels have shown.
            found |= self._in_blocks(image, corner) & ~_widened(found, 2 * _MOST_BLOCK + 1)
        return found & history.own.has_newest

    def _targets(self, history: PixelHistory, is_stack: bool) -> Mask:
        channel = history.own
        found = bright_objects.bright_objects(_root(channel.newest, channel.has_newest), self.clutter)
        if is_stack:
            mean = _root(channel.mean, channel.dates > 0)
            found |= bright_objects.bright_objects(mean, self.clutter, history.independent_dates(channel))
        return found & channel.has_newest

    def _gaps(self, history: PixelHistory) -> Mask:
        """Stray zeros are no gap: a mean of the rest is hardly too bright."""
        lacking = np.zeros(history.lasting.shape, bool)
        for channel in history.channels.values():
            lacking |= history.own.has_newest & ~channel.has_newest
        if not lacking.any():
            return lacking
        share = ndimage.uniform_filter(lacking.astype(np.float32), COVERED_SIDE)
        return np.asarray((share > 1 - LEAST_VALID) & ndimage.maximum_filter(lacking, 3))

    def of_pixels(self, scene: Any, box: Box) -> PixelFaults:
        """Those within `_HALO` of a side of the box are right only if that is a side of the scene."""
        history = read_history(scene, box, list(self.log_offsets), self.clutter)
        is_stack = len(scene.dates) > 1
        targets = self._targets(history, is_stack)
        steps = self._steps(history, len(scene.dates), box.corner)
        return PixelFaults(
            missing=~history.own.has_newest,
            saturated=history.saturated,
            point_target=targets,
            step=steps,
            gap=self._gaps(history),
            disturbed=_widened(targets | steps, DETAIL_SIDE // 2 + 1),
        )

    def __call__(self, chunk: Chunk) -> dict[str, NDArray[Any]]:
        covered, side = chunk.grid.under(chunk.cells)
        box = covered.grown(_HALO, chunk.grid.image)
        faults = np.zeros(covered.shape, np.uint8)
        for bit, mask in enumerate(self.of_pixels(chunk.scene, box)):
            faults |= mask[covered.within(box)].view(np.uint8) << bit
        return {"faults": reduce_windows(faults, side, chunk.grid.step, np.bitwise_or)}


def square_chunks(grid: Grid) -> list[Box]:
    """Boxes of cells for a pass that needs a wide halo, and that holds one date at a time."""
    pixels = CHUNK_PIXELS // 4
    rows = max(pixels // grid.image[1], min(_LEAST_ROWS, math.isqrt(pixels)))
    return tiles(grid.shape, (max(rows // grid.step, 1), max(pixels // rows // grid.step, 1)))


def find_pixel_faults(survey: Survey) -> PixelFaults:
    """Pass over the scene, and give the cells that hold a faulty pixel."""
    kernel = PixelTests(survey.clutter, survey.log_offsets)
    chunks = square_chunks(survey.grid)
    faults = blockwise("Finding edges", kernel, survey.scene, survey.grid, survey.runner, chunks=chunks)[
        "faults"
    ]
    return PixelFaults._make(faults & (1 << bit) > 0 for bit in range(len(PixelFaults._fields)))
