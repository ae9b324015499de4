"""Ground whose newest date departs from its own history, and from how the ground around it changed."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarrough.classification.cover import around, log_odds
from sarrough.classification.cover_evidence import LEAST_ERROR_DB
from sarrough.classification.history import History, newest_dates, on_dates, usual_dates
from sarrough.engine.grid import tiles
from sarrough.runtime.array_types import Mask

# Ground may depart as far as it has before. Moisture always may by the first of these. Nothing but growth
# or a harvest may leave the median by more than the second, since a field that was flooded before is no
# drier for that.
LEAST_CHANGE_DB, _MOST_TOLERATED_DB = 1.5, 2.5
# A departure must also be this many times what speckle gives, or a few dates would make it by chance.
_SIGMAS = 3.0
# The ground around is a square of three blocks a side, each of this many windows: 5 km at 10 m pixels.
_BLOCK_WINDOWS = 16
# A flood may fill most of that. So a change is shared only if all but a fifth of the land bears it out.
_UNSHARED, _SLACK_DB = 0.2, 1.0


class Departures(NamedTuple):
    """In dB, and NaN where there is no earlier date.

    The first axis is from the median of the earlier dates, which shows a flood that has stood for some of
    them, and from the last, which shows one at any season. The second is in the first channel, and in its
    ratio to any other.
    """

    now: NDArray[np.float16]
    tolerated: NDArray[np.float16]

    @classmethod
    def of(cls, history: History) -> "Departures":
        name, *others = history.powers
        with np.errstate(divide="ignore"):
            # With its noise left in, dark ground is no less steady than bright.
            first, *rest = (10 * np.log10(power.total, dtype=np.float32) for power in history.powers.values())
        found = [_depart(series, history.newest[name]) for series in (first, *(first - db for db in rest))]
        now, before = np.moveaxis(np.array(found), 0, 2)
        most = np.full(now.shape, np.inf, np.float32)
        most[0] = _MOST_TOLERATED_DB
        if others:
            # Leaves and rain brighten the cross-polarised channel too. Water among stems does not.
            cross = now[0, 0] - now[0, 1]
            most[0][:, cross > np.maximum(now[0, 0] / 2, 0)] = np.inf
            # A harvest darkens a field as it has before. Open water would show by its level in two channels.
            most[0][:, now[0, 0] < 0] = np.inf
        tolerated = np.clip(before + LEAST_ERROR_DB, LEAST_CHANGE_DB, most)
        return cls(now.astype(np.float16), tolerated.astype(np.float16))

    @property
    def is_steady(self) -> Mask:
        """Whether the first channel is at its usual level, whatever the ground around did."""
        return np.asarray(abs(self.now[0, 0]) < self.tolerated[0, 0])


def _depart(series: NDArray[Any], newest: NDArray[np.intp]) -> NDArray[Any]:
    """The newest date's departures, and the largest earlier ones."""
    order = np.arange(len(series)).reshape(-1, *[1] * newest.ndim)
    earlier, now = np.where(order < newest, series, np.float32(np.nan)), on_dates(series, newest)
    usual, last = (on_dates(earlier, at) for at in (usual_dates(earlier), newest_dates(~np.isnan(earlier))))
    largest = [np.fmax.reduce(abs(x), axis=0, initial=0) for x in (earlier - usual, np.diff(earlier, axis=0))]
    return np.array([[now - usual, now - last], largest])


def shared_change(now: NDArray[Any], land: Mask) -> NDArray[np.float16]:
    """The median departure of the land around: what rain, frost and the season did.

    The places are a window apart, on the last two axes.
    """
    shared = np.zeros(now.shape, np.float16)
    for block in tiles(land.shape, (_BLOCK_WINDOWS, _BLOCK_WINDOWS)):
        near = block.grown(_BLOCK_WINDOWS, land.shape)
        kept = land[near]
        if kept.any():
            values = np.sort(now[..., *near][..., kept].astype(np.float32))
            last = (np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True) - 1).clip(0)
            ranks = (last * np.array([_UNSHARED, 0.5, 1 - _UNSHARED])).round().astype(int)
            low, middle, high = np.moveaxis(np.nan_to_num(np.take_along_axis(values, ranks, axis=-1)), -1, 0)
            most = (np.minimum(high, 0) - _SLACK_DB, np.maximum(low, 0) + _SLACK_DB)
            shared[..., *block] = middle.clip(*most)[..., None, None]
    return shared


def changed(
    departures: Departures, shared: NDArray[Any], variance: ArrayLike, reach: int | None = None
) -> Mask:
    """Of means with a relative `variance`. On a grid, the eight cells that are `reach` away have a say."""
    now = departures.now.astype(np.float32)
    # A departure has the speckle of two means, and that of a ratio has four.
    means = np.reshape([2, 4][: now.shape[1]], (1, -1, *[1] * (now.ndim - 2)))
    speckle = 10 / np.log(10) * np.sqrt(np.multiply(variance, means))
    tolerated = np.maximum(departures.tolerated, _SIGMAS * speckle)
    # Ground that kept still while all else changed, as pavement does in rain, has not changed.
    excess = np.minimum(abs(now - shared) - tolerated, abs(now) - LEAST_CHANGE_DB)
    error = np.hypot(speckle, LEAST_ERROR_DB)
    found = log_odds(np.fmax.reduce(excess / error, axis=(0, 1)).astype(np.float32), reach) > 0
    # The rim of a change fills too little of its windows to show.
    return around(found, reach, np.logical_or) if reach else found
