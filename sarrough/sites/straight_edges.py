"""Straight edges and thin lines in one image, by matched filters in sixteen directions.

Each filter sums pixels along a short line, and compares the sums that lie side by side. An edge has three
on one side against three on the other. A line has one against the two pairs that flank it.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sarrough.engine.grid import reduce_windows
from sarrough.runtime.array_types import Floats, Singles
from sarrough.simd.jit import inline, kernel, routine
from sarrough.sites.clutter import filter_variance
from sarrough.stats.correlation import Correlation

# A line has a middle pixel and two arms of this many. At 10 m it is about as long as a small field's side.
_ARM = 7
_FLANK = 3
# The filters are also read a pixel to either side, to see where an edge peaks.
_SIDEWAYS = _FLANK + 1
REACH = _ARM + _SIDEWAYS
# Columns by row. With the image's transpose these make sixteen directions, and a line's ends miss the
# nearest by a pixel at most.
_SLOPES = np.arange(-4, 4) / 4
# Wind on water and moisture in a field change the brightness by less than 1.5 dB, however sure the change.
# This is that contrast in the cube root.
_LEAST_CONTRAST = 10 ** (0.15 / 3) - 1
# Each arm and each flank must show this share of the contrast. Otherwise a line would run on past its end,
# and a bright point or an edge would pass for one.
_LEAST_SHARE = 0.25
# So must the line's middle part, of this many pixels each way, to a share less some standard errors.
# Otherwise a small field would be marked for the borders at both its ends.
_MIDDLE_ARM = 1
_MIDDLE_SHARE = 0.8
_MIDDLE_ERRORS = 1.0
# A pixel is marked if it has this share of the peak across an edge, or across a line, which may be wider.
_THINNING = (1.0, 0.7)
# A mark with under this share of the strength of one in its flank is an echo of that.
_SIDE_LOBE = 0.5
_EDGE = np.array([-1, -1, -1, 0, 1, 1, 1]) / 3
_LINE = np.array([-1, -1, 0, 4, 0, -1, -1]) / 4


@lru_cache(maxsize=8)
def _filters(correlation: Correlation) -> tuple[NDArray[np.int64], Singles]:
    """For each slope, the line's column on each of its rows, and the variances that the filters pass.

    The variances are by slope, by filter (edge, line) and by source (speckle, texture).
    """
    rows = np.arange(-_ARM, _ARM + 1)
    offsets = np.rint(np.outer(_SLOPES, rows)).astype(np.int64)
    variances = np.empty((len(_SLOPES), 2, 2), np.float32)
    for slope, columns in enumerate(offsets):
        for kind, profile in enumerate((_EDGE, _LINE)):
            weights = np.zeros((rows.size, 2 * (_ARM + _FLANK) + 1))
            for row, column in enumerate(columns + _ARM):
                weights[row, column : column + profile.size] = profile / rows.size
            variances[slope, kind] = filter_variance(weights, correlation), np.square(weights).sum()
    return offsets, variances


@inline
def _edge(sums: Singles, at: int) -> float:
    """The right side less the left, where `at` is the first of the seven sums that the filter spans."""
    left = sums[at] + sums[at + 1] + sums[at + 2]
    right = sums[at + 4] + sums[at + 5] + sums[at + 6]
    return (right - left) * np.float32(1 / 3)


@inline
def _line(sums: Singles, at: int) -> float:
    """The middle less the flanks."""
    return sums[at + 3] - (sums[at] + sums[at + 1] + sums[at + 5] + sums[at + 6]) * np.float32(1 / 4)


@inline
def _level(sums: Singles, at: int) -> float:
    """The mean of the flanks."""
    return (sums[at] + sums[at + 1] + sums[at + 5] + sums[at + 6]) * np.float32(1 / 4)


@inline
def _is_shared(part: float, whole: float) -> bool:
    """Whether both of two parts that add up to a `whole` bear it out."""
    return _LEAST_SHARE < part / whole < 1 - _LEAST_SHARE


@inline
def _is_edge(sums: Singles, at: int) -> bool:
    """Whether an edge runs through the middle of the filter, and not beside it."""
    edge = _edge(sums, at)
    peak = max(_edge(sums, at - 1) / edge, _edge(sums, at + 1) / edge)
    # A line in one flank raises only one pair of sums.
    inner = (sums[at + 4] - sums[at + 2]) / edge
    return peak <= 1 and inner > _LEAST_SHARE and _is_shared(sums[at + 5] - sums[at + 1], 2 * edge)


@inline
def _is_line(sums: Singles, at: int) -> bool:
    """Whether the middle differs from both flanks, as it does not beside an edge or within a wide strip."""
    line = _line(sums, at)
    inner = min((sums[at + 3] - sums[at + 1]) / line, (sums[at + 3] - sums[at + 5]) / line)
    return inner > 2 * _LEAST_SHARE and _is_shared(sums[at + 3] - (sums[at] + sums[at + 1]) / 2, 2 * line)


@inline
def _contrast(is_edge: bool, sums: Singles, upper: Singles, at: int) -> float:
    """That of an edge or a line, with its sign, or 0 if the filter holds something else.

    `sums` are along the whole line, and `upper` along its upper half.
    """
    whole = _edge(sums, at) if is_edge else _line(sums, at)
    half = _edge(upper, at) if is_edge else _line(upper, at)
    contrast = whole / _level(sums, at)
    if abs(contrast) <= _LEAST_CONTRAST or not _is_shared(half, whole):
        return 0.0
    return contrast if (_is_edge(sums, at) if is_edge else _is_line(sums, at)) else 0.0


@routine
def _sum_middle(image: Singles, row: int, column: int, offsets: NDArray[np.int64], sums: Singles) -> None:
    """The seven sums of one filter along the middle part of its line, scaled as if along all of it."""
    for side in range(sums.size):
        sums[side] = 0
        for step in range(_ARM - _MIDDLE_ARM, _ARM + _MIDDLE_ARM + 1):
            sums[side] += image[row + step, _ARM + offsets[step] + column + side]
        sums[side] *= (2 * _ARM + 1) / (2 * _MIDDLE_ARM + 1)


@routine
def _sum_arm(pixels: Singles, starts: NDArray[np.uint64], sums: Singles) -> None:
    """The sums of seven runs of a flat image. Unsigned indices let the loop become vector code."""
    a, b, c, d, e, f, g = starts[0], starts[1], starts[2], starts[3], starts[4], starts[5], starts[6]
    for column in range(np.uint64(sums.size)):
        near = pixels[a + column] + pixels[b + column] + pixels[c + column]
        sums[column] = (
            near + pixels[d + column] + pixels[e + column] + pixels[f + column] + pixels[g + column]
        )


@routine
def _sum_lines(pixels: Singles, starts: NDArray[np.uint64], sums: Singles, upper: Singles) -> None:
    """The sum along the line through each column, and along its upper half."""
    _sum_arm(pixels, starts, upper)
    _sum_arm(pixels, starts[_ARM + 1 :], sums)
    middle = starts[_ARM]
    for column in range(np.uint64(sums.size)):
        sums[column] += upper[column] + pixels[middle + column]
        upper[column] += pixels[middle + column] * np.float32(0.5)


@routine
def _screen(sums: Singles, speckle: Singles, passed: Singles, least: float, out: NDArray[np.uint8]) -> None:
    """Set bit 0 where an edge has `least` standard errors, and bit 1 where a line has, in vector code."""
    spans = sums[1:]
    edge_speckle, edge_texture, line_speckle, line_texture = (
        passed[0, 0],
        passed[0, 1],
        passed[1, 0],
        passed[1, 1],
    )
    for column in range(speckle.size):
        scale = np.float32(least) * _level(spans, column)
        edge = _edge(spans, column)
        line = _line(spans, column)
        is_edge = edge * edge > scale * scale * (speckle[column] * edge_speckle + edge_texture)
        is_line = line * line > scale * scale * (speckle[column] * line_speckle + line_texture)
        out[column] = np.uint8(is_edge) + np.uint8(2) * np.uint8(is_line)


@kernel("the search for edges")
def _steep_edges(
    image: Singles,
    speckle: Singles,
    offsets: NDArray[np.int64],
    variances: Singles,
    least: float,
    out: Singles,
) -> None:
    """Raise `out` to the standard errors of each edge, and of each line, within 45 degrees of the columns."""
    rows, columns = speckle.shape
    sums = np.empty(columns + 2 * _SIDEWAYS, np.float32)
    upper = np.empty(sums.size, np.float32)
    middle = np.empty(2 * _FLANK + 1, np.float32)
    pixels = image.ravel()
    starts = np.empty(2 * _ARM + 1, np.uint64)
    # Most pixels raise no alarm, so they are passed over eight at a time.
    eights = np.zeros(columns // 8 + 1, np.uint64)
    alarms = eights.view(np.uint8)
    for row in range(rows):
        top = row + _SIDEWAYS
        for slope in range(offsets.shape[0]):
            passed = variances[slope]
            for step in range(starts.size):
                starts[step] = (top + step) * image.shape[1] + _ARM + offsets[slope, step]
            _sum_lines(pixels, starts, sums, upper)
            _screen(sums, speckle[row], passed, least, alarms)
            for eight in range(eights.size):
                for column in range(8 * eight, 8 * eight + 8 * (eights[eight] > 0)):
                    for kind in range(2):
                        if not alarms[column] >> kind & 1:
                            continue
                        contrast = _contrast(kind == 0, sums, upper, column + 1)
                        if contrast == 0:
                            continue
                        _sum_middle(image, top, column + 1, offsets[slope], middle)
                        in_middle = (_line(middle, 0) if kind else _edge(middle, 0)) / _level(
                            sums, column + 1
                        )
                        error = np.sqrt(speckle[row, column] * passed[kind, 0] + passed[kind, 1])
                        if in_middle / contrast < _MIDDLE_SHARE - _MIDDLE_ERRORS * error / abs(contrast):
                            continue
                        # The level has speckle too, with about half the variance of the difference.
                        errors = abs(contrast) / (error * np.sqrt(1 + contrast**2 / 2))
                        out[kind, row, column] = max(out[kind, row, column], errors)


def _thinned(steep: Singles, shallow: Singles) -> Singles:
    """Keep the pixels that are near the peak across their edge or line, which slanting filters smear.

    Each array has the standard errors of edges, and of lines. Those of few pixels are over 0.
    """
    _, rows, columns = steep.shape
    best = np.zeros((2, rows + 2 * _FLANK, columns + 2 * _FLANK), np.float32)
    inner = best[:, _FLANK:-_FLANK, _FLANK:-_FLANK]
    np.maximum(steep, shallow, out=inner)
    places = np.flatnonzero(best > 0)
    kind, row, column = np.unravel_index(places, best.shape)
    errors = best.take(places)
    across = np.where(errors > steep[kind, row - _FLANK, column - _FLANK], best.shape[2], 1)
    beside = np.maximum(best.take(places - across), best.take(places + across))
    nearby = reduce_windows(np.maximum(best[0], best[1]), 2 * _FLANK + 1, 1, np.maximum)
    is_kept = errors >= np.take(_THINNING, kind) * beside
    is_kept &= errors >= _SIDE_LOBE * nearby[row - _FLANK, column - _FLANK]
    best.put(places[~is_kept], 0)
    return np.asarray(np.maximum(inner[0], inner[1]))


def straight_edges(
    root: Singles, speckle: Singles, texture: float, correlation: Correlation, least: float
) -> Singles:
    """The standard errors by which each pixel lies on a straight edge or a thin line.

    Args:
        root: The cube root of intensity, with no holes. It is mirrored beyond its sides.
        speckle: The relative variance that speckle gives each of its pixels.
        texture: The same for texture, which is not correlated.
        least: Pixels with fewer standard errors than this may be given as 0.
    """
    padded = np.pad(root, REACH, "symmetric")
    turned = Correlation(correlation.columns, correlation.rows)
    sources: Floats = np.array([1, texture])
    found = []
    # Mirroring the transpose gives the other diagonal, so that no direction is tried twice.
    for image, noise, along in ((padded, speckle, correlation), (padded.T[::-1], speckle.T[::-1], turned)):
        offsets, variances = _filters(along)
        strength = np.zeros((2, *noise.shape), np.float32)
        image = np.ascontiguousarray(image, np.float32)
        noise = np.ascontiguousarray(noise, np.float32)
        _steep_edges(image, noise, offsets, (variances * sources).astype(np.float32), least, strength)
        found.append(strength)
    return _thinned(found[0], found[1][:, ::-1].swapaxes(1, 2))
