"""A site's backscatter through the dates, and what it asks of whoever inspects the site."""

from typing import Any

import numpy as np

from sarrough.classification.cover_evidence import LEAST_ERROR_DB, weigh
from sarrough.classification.history import History
from sarrough.runtime.array_types import Mask
from sarrough.sites.survey import Survey

# A median needs this many dates to outvote an odd one, and a departure as many to be measured against.
LEAST_DATES = 4
DRY = "It is as dark as water, and passed because its pattern lasts. So does that of ice and tidal flats."
_TALL, _STALE = "A crop here may be tall", "not cover it, so a flood since then would not show"
_FEW = "too few to tell trees or a flood by its history"
_TREES = "The radar sees trees or a tall crop here, though the land-cover map shows open ground."
# Words of each caution, and what the terminal says of the sites that have it.
SITE_CAUTIONS = {
    _TALL: "Lush on some dates, so a crop may be tall",
    _TREES: "Open on the map, but like trees to the radar",
    DRY: "As dark as water, but with a lasting pattern",
    _STALE: "Not covered by the newest date",
    _FEW: "Covered by too few dates",
}


def _lush_dates(survey: Survey, history: History) -> Mask:
    """Whether the site would be taken for forest, on each date by itself."""
    return weigh(survey.channels.limits, history.powers, 0).margins[1, :, 0] <= 0


def tree_cautions(survey: Survey, history: History) -> list[str]:
    """Where a map shows open ground, the radar's test for trees does not rule it out, and only warns."""
    if not survey.cover_maps or "forest" in survey.settings.allow:
        return []
    forest_margin = survey.channels.weigh(history, np.inf).margins[1, 0]
    return [_TREES] if forest_margin < LEAST_ERROR_DB else []


def describe_history(survey: Survey, history: History, is_dry: bool) -> dict[str, Any]:
    """What a stack adds to a site in the summary."""
    dates, newest = survey.scene.dates, max(int(index[0]) for index in history.newest.values())
    lush = _lush_dates(survey, history)
    cautions = tree_cautions(survey, history)
    if lush.any() and "forest" not in survey.settings.allow:
        when = "the newest among them" if lush[newest] else "though not on the newest"
        cautions.append(f"{_TALL}: it was as lush as trees on {lush.sum()} of the dates, {when}.")
    if is_dry and "water" not in survey.settings.allow:
        cautions.append(DRY)
    if missed := len(dates) - 1 - newest:
        newer = "The newest date does" if missed == 1 else f"The newest {missed} dates do"
        cautions.append(f"{newer} {_STALE}.")
    covering = max(np.count_nonzero(np.isfinite(power.total)) for power in history.powers.values())
    if covering < LEAST_DATES <= len(dates):
        cautions.append(f"It is covered by {covering} of the dates, which is {_FEW}.")
    levels = {f"{name}_db": power.db[:, 0].round(2).tolist() for name, power in history.powers.items()}
    return {
        "history": {name: [db if np.isfinite(db) else None for db in own] for name, own in levels.items()},
        "newest_date": date.isoformat() if (date := dates[newest]) else None,
        "cautions": cautions,
    }
