"""What `sites` says of a run: what was tested, what was not, and why nothing was found."""

import math
from typing import Any

import numpy as np

from sarrough.ancillary.slopes import dem_source
from sarrough.classification.channels import Channels, sampled_db
from sarrough.classification.cover_limits import HAZARDS, NOISY_WATER_DB, WINDY_WATER_DB
from sarrough.settings.options import Settings
from sarrough.sites.approach import Approaches
from sarrough.sites.footprints import Strip
from sarrough.sites.obstacles import blame_approach
from sarrough.sites.reasons import REASONS
from sarrough.sites.search import Field
from sarrough.sites.site_history import DRY
from sarrough.sites.site_maps import Maps
from sarrough.sites.stack_findings import outlasts_frost
from sarrough.sites.survey import Survey

_COVER_WORDS = {
    "water": "water",
    "forest": "forest",
    "other_cover": "shrubs, buildings, wetland or ice",
    "unknown_cover": "of unknown cover",
}


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _untested(survey: Survey) -> list[str]:
    """The covers that a site may lie on, though they are not allowed."""
    if survey.cover_maps:
        return []
    missed = survey.channels.radar.untested if survey.channels.limits else HAZARDS
    return [cover for cover in missed if not any(name in cover for name in survey.settings.allow)]


def _lack(channels: Channels) -> tuple[str, str]:
    """What the radar lacks for a whole test, and the remedy."""
    if len(channels.scenes) < 2:
        return "one channel", "--cross"
    if channels.radar.frequency is None:
        return "channels that are not known to be at C or L band", "--frequency"
    return "no calibration", "a calibrated scene"


def remark_on_cover(survey: Survey) -> None:
    settings, channels, remarks = survey.settings, survey.channels, survey.remarks
    untested = " or for ".join(_untested(survey))
    if "radar" not in settings.cover:
        if not (settings.exclude or survey.cover_maps):
            remarks.warn("No --exclude was given, so sites may lie on water, forest or radar shadow.")
        return
    (lack, remedy), radar = _lack(channels), channels.radar
    if untested and settings.exclude:
        remarks.record(f"With {lack}, the radar does not test for {untested}. That is left to --exclude.")
    elif untested:
        remarks.warn(
            f"No --exclude was given, and with {lack} the radar does not test for {untested}. "
            f"Give {remedy}, or --cover worldcover."
        )
    if radar.tells_forest:
        bands = _listed([scene.header.polarisation or name for name, scene in channels.scenes.items()])
        basis = f"calibrated {bands}" if radar.is_calibrated else f"the ratio of {bands}"
        remarks.record(f"Water and forest are told from {basis}, at {radar.frequency} band.")


def doubt_noise(survey: Survey, sites: list[dict[str, Any]]) -> None:
    """Warn of sites as dark as windy water in noise, unless darker ground shows that the noise is weak."""
    settings, channels = survey.settings, survey.channels
    levels = [site["calibrated_cross_db"] for site in sites if DRY not in site.get("cautions", ())]
    dark = sum(level is not None and level < NOISY_WATER_DB for level in levels)
    is_judged = channels.limits and channels.radar.frequency == "C" and "water" not in settings.allow
    if not (dark and is_judged) or survey.cover_maps or channels.knows_noise:
        return
    if (sampled := sampled_db(channels)).size and np.quantile(sampled, 0.01) > WINDY_WATER_DB:
        survey.remarks.warn(
            f"{dark} of the sites may be windy water: the cross-polarised channel is under {NOISY_WATER_DB} "
            "dB there, and no darker ground shows that its thermal noise was removed. Look at a map, or give "
            "--cover worldcover."
        )


def describe_cover(survey: Survey, maps: Maps) -> dict[str, Any]:
    """The summary's `cover` and `dem`."""
    settings, by_radar = survey.settings, "radar" in survey.settings.cover
    sources = [{"name": "radar", "credit": None}] * by_radar
    sources += [source._asdict() for source in maps.land_cover.sources] if maps.land_cover else []
    return {
        "cover": {
            "sources": sources,
            "untested": _untested(survey),
            "allowed": list(settings.allow),
            "radar": survey.channels.describe() if by_radar else None,
        },
        "dem": dem_source(settings.dem)._asdict() if settings.dem else None,
    }


def caution(survey: Survey) -> str:
    settings, untested = survey.settings, _untested(survey)
    parts = ["These are candidates to be inspected, not clearances."]
    if settings.cover == ("none",):
        parts.append("Calm water, radar shadow and closed forest all look homogeneous,")
    else:
        if settings.allow:
            parts.append(f"They may lie on {' or '.join(settings.allow)}, as was allowed.")
        if survey.cover_maps:
            parts.append("A land-cover map knows nothing of floods and changes since it was made,")
        elif untested:
            parts.append(f"The radar did not test for {' or for '.join(untested)},")
        elif survey.is_stack:
            woods = "thin woods" if outlasts_frost(survey) else "thin or frozen woods"
            parts.append(
                f"Flooded vegetation that has stood for most of the dates, tall crops and {woods} can pass,"
            )
        else:
            parts.append("Flooded vegetation and thin or frozen woods can pass for open ground,")
    return " ".join([*parts, "and wires and soft soil are invisible."])


def _blame_cover(settings: Settings, cells: dict[str, int]) -> list[str]:
    otherwise_free = cells["free"] + sum(cells[reason] for reason in _COVER_WORDS)
    shares = {reason: cells[reason] / max(otherwise_free, 1) for reason in _COVER_WORDS}
    if not (named := [reason for reason, share in shares.items() if share >= 0.01]):
        return []
    extent = "all" if not cells["free"] else "some"
    parts = _listed([f"{shares[reason]:.0%} is {_COVER_WORDS[reason]}" for reason in named])
    said = [f"Cover rules out {extent} of the ground that passed the other tests: {parts}."]
    by_radar = "radar" in settings.cover
    if wanted := [name for name in HAZARDS if name in named or (by_radar and named == ["unknown_cover"])]:
        said.append(f"--allow {','.join(wanted)} lets it pass.")
    if by_radar:
        said.append("Radar takes pavement for water and lush crops for forest; --cover worldcover does not.")
    return said


def shortfall(
    settings: Settings, field: Field, approaches: Approaches, cells: dict[str, int]
) -> dict[str, Any]:
    """What to say when there is no site."""
    footprint = approaches.footprint
    largest = {"diameter_m": math.floor(10 * field.largest_circle()) / 10}
    fit = f"The largest circle that fits is {largest['diameter_m']:,.0f} m across"
    if isinstance(footprint, Strip):
        largest["length_m"] = math.floor(10 * field.longest_strip(footprint)) / 10
        fit += f", and the longest strip {footprint.width:g} m wide is {largest['length_m']:,.0f} m"
    if field.refusals:
        return {"finding": f"No site was found. {blame_approach(approaches)}", "largest_fit": largest}
    if largest.get("length_m", largest["diameter_m"]) >= 0.99 * footprint.length:
        fit += ", but the pixels of such places, taken together, are not homogeneous"
        fit += " or are too like water or forest" * ("radar" in settings.cover)
    said = ["No site was found.", *[f"{fit}."] * bool(cells["free"])]
    # Cells outside an area are counted as missing.
    counted = {reason: cells[reason] for reason in REASONS if not (settings.area and reason == "missing")}
    commonest = max(list(counted)[1:], key=counted.__getitem__)
    if cells[commonest] and commonest not in _COVER_WORDS:
        share = cells[commonest] / sum(counted.values())
        said.append(f"{share:.0%} of the cells are ruled out as {commonest.replace('_', ' ')}.")
    said += _blame_cover(settings, cells)
    if cells["changed"] > cells["free"]:
        said.append("Most of the open ground changed on the newest date, as by a flood or a harvest.")
    if not settings.regions:
        said.append("--regions follows fields to their edges, and may find room that windows miss.")
    return {"finding": " ".join(said), "largest_fit": largest}
