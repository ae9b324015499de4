"""The cover of each cell or region, from its evidence and that of its neighbours."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sarrough.classification.cover_evidence import Evidence
from sarrough.classification.cover_limits import HAZARDS
from sarrough.runtime.array_types import Singles

COVER_NAMES = ("unknown", "open", *HAZARDS)
_UNKNOWN, _OPEN, _WATER, _FOREST = map(np.uint8, range(4))

# Ground passes if it is twice as likely to be on the open side of a limit as not. The limits themselves keep
# well clear of typical water and forest.
_LEAST_LOG_ODDS = np.log(2)
# A region needs more, for it has no neighbours to speak, and may be drawn around the darkest part of a wood.
_LEAST_LOG_ODDS_ALONE = np.log(20)
# The log odds that a sure neighbour adds. Without them, the darkest windows of a wood would pass.
_ATTRACTION = 0.5
_INSHORE_WINDOWS, _ALIKE_DB = 2, 2.0
# The windows on each side that have a say in a cell's cover.
HALO = _INSHORE_WINDOWS + 1


class Cover(NamedTuple):
    kind: NDArray[np.uint8]  # indices into COVER_NAMES
    margin: Singles  # dB clear of the hazards that are not allowed; infinity if none is tested
    passes: NDArray[np.bool_]  # clear of those of them that can be tested
    wooded: Singles  # 1 unless it is surely clear of forest, which a town is not either; NaN if missing


def around(values: NDArray[Any], reach: int, combine: np.ufunc = np.add) -> NDArray[Any]:
    """Each cell combined with its eight neighbours. At an edge, those within count for those beyond."""
    values = np.pad(values, reach, "reflect")
    for _ in range(2):
        values = combine(combine(values[: -2 * reach], values[reach:-reach]), values[2 * reach :]).T
    return values


def log_odds(errors: Singles, reach: int | None) -> Singles:
    """That ground is clear of a hazard."""
    z = np.clip(errors, -8, 8)
    # A cubic stands in for the logit of the normal law, whose probabilities it gives to 0.0002.
    odds = z * (np.float32(1.5976) + np.float32(0.070566) * z * z)
    if reach:
        votes = np.nan_to_num(np.tanh(odds / 2))
        odds += _ATTRACTION * (around(votes, reach) - votes)
    return np.asarray(odds)


def _as_bright_as(marked: NDArray[np.bool_], level: Singles, reach: int, windows: int) -> NDArray[np.bool_]:
    """The cells within some windows of marked ones, which no step in brightness parts from them."""
    darkest = brightest = np.where(marked, level, np.float32(np.nan))
    for _ in range(windows):
        darkest, brightest = around(darkest, reach, np.fmin), around(brightest, reach, np.fmax)
    return np.asarray((level > darkest - _ALIKE_DB) & (level < brightest + _ALIKE_DB))


def inshore(evidence: Evidence, reach: int) -> NDArray[np.bool_]:
    """The cells that may be water along a shore, which surf and a town's sidelobes lift over its limits.

    A field that is bare or flooded on the newest date alone has no shore of that kind.
    """
    is_water = (evidence.margins[0] <= 0) & ~(evidence.usual_water > 0)
    if not is_water.any():
        return is_water
    body = is_water & (ndimage.uniform_filter(is_water, 3 * reach, np.float32, "mirror") > 0.5)
    return _as_bright_as(body, evidence.level, reach, _INSHORE_WINDOWS)


def _verge(evidence: Evidence, reach: int) -> NDArray[np.bool_]:
    """The cells that may hold the edge of a wood, which shows in the cross-polarised channel alone."""
    return _as_bright_as(evidence.margins[1] < -_ALIKE_DB, evidence.level, reach, 1)


def decide(evidence: Evidence, allow: Collection[str] = (), reach: int | None = None) -> Cover:
    """The cover of some means. On a grid, the eight cells that are `reach` away have a say.

    Ground is open only if it is surely neither water nor forest, so never where forest is untested.
    """
    margins, least = evidence.margins, _LEAST_LOG_ODDS if reach else _LEAST_LOG_ODDS_ALONE
    clear = [
        (margin > 0) & (log_odds(errors, reach) > least)
        for margin, errors in zip(margins, evidence.errors, strict=True)
    ]
    if reach:
        clear[1] &= ~_verge(evidence, reach)
    is_open = clear[0] & clear[1] & np.isfinite(margins[1])
    kind = np.select([margins[0] <= 0, margins[1] <= 0, is_open], [_WATER, _FOREST, _OPEN], _UNKNOWN)
    barred = [hazard not in allow for hazard in HAZARDS]
    return Cover(
        kind,
        margins[barred].min(axis=0, initial=np.inf),
        np.logical_and.reduce(np.array(clear)[barred]),
        np.where(np.isnan(margins[1]), np.float32(np.nan), ~clear[1]),
    )
