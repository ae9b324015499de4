"""The kernel of the divergence-filtered bootstrap: weights from the resamples that are not monotone.

Windows with the same number of valid pixels share one seeded bank of count vectors, so the work is three
matrix products. They are written out here because a BLAS rounds differently for different shapes, which
would let the chunking decide which resamples are kept.
"""

import numpy as np
from numpy.typing import NDArray

from sarrough.estimators.compiling import inline, kernel, routine
from sarrough.estimators.lanes import LANES, Lanes, any_lane, load, repeat, store, where
from sarrough.stats.information import Floats

Singles = NDArray[np.float32]

# The bank is drawn a batch at a time. Between batches the windows that have their resamples drop out.
_BATCH = 256


@routine
def _draw(bank: Singles, generator: np.random.Generator) -> None:
    bank[:] = 0
    size = bank.shape[1]
    for draw in range(_BATCH):
        for _ in range(size):
            bank[draw, np.uint64(generator.random() * size)] += 1


@inline
def _mark(marks: Singles, draw: int, first: Lanes, second: Lanes, limit: float) -> None:
    store(marks, draw, where(second > limit * first * first, repeat(np.float32(1)), 0))


@routine
def _test_draws(bank: Singles, pixels: Singles, limit: float, marks: Singles) -> None:
    """Mark with 1 the draws whose sums fail the moment test: sum(I^2) > limit sum(I)^2."""
    size = bank.shape[1]
    for four in range(_BATCH // 4):
        d = 4 * four
        a1 = a2 = b1 = b2 = c1 = c2 = d1 = d2 = repeat(np.float32(0))
        for j in range(size):
            x, square = load(pixels, 2 * j), load(pixels, 2 * j + 1)
            a1, a2 = a1 + bank[d, j] * x, a2 + bank[d, j] * square
            b1, b2 = b1 + bank[d + 1, j] * x, b2 + bank[d + 1, j] * square
            c1, c2 = c1 + bank[d + 2, j] * x, c2 + bank[d + 2, j] * square
            d1, d2 = d1 + bank[d + 3, j] * x, d2 + bank[d + 3, j] * square
        _mark(marks, d, a1, a2, limit)
        _mark(marks, d + 1, b1, b2, limit)
        _mark(marks, d + 2, c1, c2, limit)
        _mark(marks, d + 3, d1, d2, limit)


@routine
def _add_rejected(bank: Singles, marks: Singles, draws: NDArray[np.int64], counts: Singles) -> None:
    """The sum of the count vectors that each lane rejects, among the listed draws."""
    last = bank.shape[1] - 1
    for four in range(last // 4 + 1):
        j0, j1, j2, j3 = 4 * four, min(4 * four + 1, last), min(4 * four + 2, last), min(4 * four + 3, last)
        c0 = c1 = c2 = c3 = repeat(np.float32(0))
        for listed in draws:
            draw = np.uint64(listed)
            rejected, row = 1 - load(marks, listed), bank[draw]
            c0, c1 = c0 + row[np.uint64(j0)] * rejected, c1 + row[np.uint64(j1)] * rejected
            c2, c3 = c2 + row[np.uint64(j2)] * rejected, c3 + row[np.uint64(j3)] * rejected
        store(counts, j0, c0)
        store(counts, j1, c1)
        store(counts, j2, c2)
        store(counts, j3, c3)


@kernel("the bootstrap")
def filtered_counts(
    intensity: Singles, looks: float, resamples: int, draws: int, generator: np.random.Generator
) -> tuple[Floats, NDArray[np.int64]]:
    """For each row of valid intensities, the summed count vectors of the kept resamples, and their number."""
    windows, size = intensity.shape
    totals, kept = np.zeros((windows, size)), np.zeros(windows, np.int64)
    bank, bank_sum = np.empty((_BATCH, size), np.float32), np.empty(size, np.float32)
    pixels, counts = np.empty(2 * size * LANES, np.float32), np.empty(size * LANES, np.float32)
    marks, wanted = np.empty(_BATCH * LANES, np.float32), np.empty(LANES, np.float32)
    listed, active, remaining = np.empty(_BATCH, np.int64), np.arange(windows), windows
    for drawn in range(0, draws, _BATCH):
        if remaining == 0:
            break
        _draw(bank, generator)
        bank_sum[:] = 0
        for draw in range(_BATCH):
            for j in range(size):
                bank_sum[j] += bank[draw, j]
        unfinished = 0
        for first in range(0, remaining, LANES):
            for lane in range(LANES):
                window = active[min(first + lane, remaining - 1)]
                wanted[lane] = min(resamples - kept[window], _BATCH)
                for j in range(size):
                    x = intensity[window, j]
                    pixels[2 * j * LANES + lane], pixels[(2 * j + 1) * LANES + lane] = x, x * x
            _test_draws(bank, pixels, (looks + 1) / looks / size, marks)
            short, rejecting = load(wanted, 0), 0
            for draw in range(_BATCH):
                mark = where(short > 0, load(marks, draw), 0) * np.float32(drawn + draw < draws)
                store(marks, draw, mark)
                short -= mark
                # On rough ground hardly any draw is rejected, so adding up the rejected ones is quicker.
                listed[rejecting] = draw
                rejecting += any_lane(mark < 1)
            store(wanted, 0, load(wanted, 0) - short)
            _add_rejected(bank, marks, listed[:rejecting], counts)
            for lane in range(min(LANES, remaining - first)):
                window = active[first + lane]
                for j in range(size):
                    totals[window, j] += bank_sum[j] - counts[j * LANES + lane]
                kept[window] += np.int64(wanted[lane])
                if kept[window] < resamples:
                    active[unfinished] = window
                    unfinished += 1
        remaining = unfinished
    return totals, kept
