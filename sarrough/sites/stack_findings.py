"""What `sites` says of a stack: the tests that it has too few dates for, and what they put in doubt."""

from typing import Any

from sarrough.classification.seasons import LEAST_SEASON_DATES, spans_seasons
from sarrough.sites.screening import Screening
from sarrough.sites.site_history import LEAST_DATES, SITE_CAUTIONS
from sarrough.sites.survey import Survey

_WIDE_CHANGE_DB = 2.5


def outlasts_frost(survey: Survey) -> bool:
    """Whether a stack is longer than a winter. Enough unknown dates get the benefit of the doubt."""
    dates = survey.scene.dates
    return len(dates) >= LEAST_DATES and (None in (dates[0], dates[-1]) or spans_seasons(dates))


def remark_on_few_dates(survey: Survey) -> None:
    """Say which of a stack's tests its dates are too few for."""
    count, channels, remarks = len(survey.scene.dates), survey.channels, survey.remarks
    tells_forest = channels.sees_trees and "forest" not in survey.radar_allows
    if count < LEAST_DATES and (survey.is_stack or survey.settings.stack):
        tests = ["changed ground from its usual swings", *["dry ground from water"] * bool(channels.limits)]
        tests += ["trees from crops and frost"] * tells_forest
        remarks.warn(
            f"{'One date is' if count == 1 else f'{count} dates are'} too few to tell {', or '.join(tests)}. "
            f"Give at least {LEAST_DATES}; 12 over a year are better."
        )
    elif survey.is_stack and tells_forest:
        if (held := sum(channels.held["cross"])) < LEAST_DATES:
            remarks.warn(
                f"Only {held} of the dates {'has' if held == 1 else 'have'} the cross-polarised channel, "
                f"which is too few to tell trees from crops and frost. Give at least {LEAST_DATES} that do."
            )
        elif not outlasts_frost(survey):
            remarks.note(
                "The dates span under six months of the year, so trees are told by their brightness and not "
                "by their seasons. A wood that is frozen on most of them can pass, and a crop that is lush "
                "on most is forest. Add dates from other seasons."
            )
        elif channels.radar.has_tree_model and channels.trees is None:
            remarks.note(
                "Trees are told by their brightness, so a crop that is lush on most dates is forest. To tell "
                f"them by their seasons, give {LEAST_SEASON_DATES} or more known dates with both channels."
            )
    if not all(held[-1] for held in channels.held.values()):
        remarks.warn(
            "The newest date has only one polarisation, so an older date stands in for the other, and a new "
            "flood shows only if it changes the brightness. Give both, or leave that date out with --dates."
        )


def remark_on_history(survey: Survey, screening: Screening, sites: list[dict[str, Any]]) -> None:
    """Say what the newest date and the sites' own histories give cause to doubt."""
    shift = screening.shared.overall_db if screening.shared else 0.0
    if abs(shift) > _WIDE_CHANGE_DB:
        survey.remarks.warn(
            f"On the newest date most of the ground is {abs(shift):.1f} dB "
            f"{'brighter' if shift > 0 else 'darker'} than usual. That is taken for weather or the season, "
            "but a flood over the whole area would look the same. Give a wider area, to tell them apart."
        )
    for start, words in SITE_CAUTIONS.items():
        ranks = [str(site["rank"]) for site in sites if any(start in own for own in site.get("cautions", ()))]
        if ranks:
            survey.remarks.note(f"{words}: {'site' if len(ranks) == 1 else 'sites'} {', '.join(ranks)}.")
