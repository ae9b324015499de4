"""What the approaches of a run are tested against, and what is said of that."""

from typing import Any

import numpy as np

from sarrough.ancillary.relief import BUILDING_M, TREE_M, Relief
from sarrough.engine.grid import Box
from sarrough.runtime.array_types import Singles
from sarrough.runtime.errors import OptionError
from sarrough.sites.approach import USUAL_LIMIT, Approaches
from sarrough.sites.footprints import Footprint
from sarrough.sites.reasons import Results
from sarrough.sites.screening import Screening
from sarrough.sites.search import MOST_REFUSALS, Field
from sarrough.sites.site_maps import Maps
from sarrough.sites.survey import Survey

_UNKNOWN_GROUND = "Give --dem and --cover that reach beyond the sites, or a larger scene or --area."


def _knows_cover(survey: Survey) -> bool:
    return survey.channels.sees_trees or bool(survey.cover_maps)


def _radar_relief(wooded: Singles, results: Results) -> Relief:
    """A town is as bright as a wood in the cross-polarised channel. A lone building is a point target."""

    def heights(cells: Box) -> Singles:
        is_target = results.failed("point_target", cells=cells)
        return np.maximum(wooded[cells] * TREE_M, is_target * np.float32(BUILDING_M))

    return Relief((wooded.shape[0], wooded.shape[1]), lambda points: points[:, ::-1], heights)


def approaches_of(survey: Survey, maps: Maps, screening: Screening, footprint: Footprint) -> Approaches:
    covers = [*maps.land_cover.reliefs] if maps.land_cover else []
    if survey.channels.sees_trees and screening.cover is not None:
        wooded = screening.cover.wooded
        if maps.land_cover:
            # The map has its own trees. Elsewhere the radar's are mostly crops.
            wooded = np.where(maps.land_cover.unknown, wooded, np.float32(0))
        covers.append(_radar_relief(wooded, screening.results))
    terrain, limit = maps.terrain.relief if maps.terrain else None, survey.settings.approach
    metric = survey.scene.ground(survey.grid).metres
    return Approaches(footprint, metric, terrain, covers, USUAL_LIMIT if limit is None else limit)


def check_approach(survey: Survey) -> None:
    if survey.settings.approach is not None and not (survey.settings.dem or _knows_cover(survey)):
        raise OptionError(
            "--approach has no obstacles to test, for there is no DEM and nothing tells of trees. Give --dem "
            "copernicus, --cover worldcover, or both channels of the radar."
        )


def describe_approach(survey: Survey, approaches: Approaches) -> dict[str, Any]:
    """The summary's `approach`."""
    return {
        "limit_deg": approaches.limit,
        "required": survey.settings.approach is not None,
        "reach_m": approaches.reach,
        "terrain": approaches.terrain is not None,
        "cover": bool(approaches.covers),
        "tree_m": TREE_M,
        "building_m": BUILDING_M,
    }


def approach_caution(survey: Survey) -> str:
    if not _knows_cover(survey):
        if survey.settings.dem:
            return (
                "Approaches clear only what the DEM shows, which may lack trees, buildings, masts and wires."
            )
        return "Approaches were not tested, for there is no DEM and nothing tells of trees."
    level = "" if survey.settings.dem else " and the terrain as level"
    heights = f"trees were taken as {TREE_M} m high, buildings as {BUILDING_M} m"
    return f"For approaches, {heights}{level}; masts and wires are not seen."


def blame_approach(approaches: Approaches) -> str:
    """Why there is no site, when the footprint fitted but could not be approached."""
    if (lowest := approaches.lowest) is None:
        return (
            f"The footprint fits, but every approach crosses unknown ground within {approaches.reach:,} m. "
            + _UNKNOWN_GROUND
        )
    if lowest <= approaches.limit:
        return f"Where it can be approached under {approaches.limit:g} degrees, the ground fails as a whole."
    return (
        f"The footprint fits, but no approach is under {approaches.limit:g} degrees. The lowest found is "
        f"{lowest:g}; a larger --approach would allow it."
    )


def doubt_approach(survey: Survey, field: Field, sites: list[dict[str, Any]]) -> None:
    if field.refusals >= MOST_REFUSALS:
        survey.remarks.warn(
            f"The search ended after {MOST_REFUSALS:,} spots failed --approach, so there may be sites that "
            "it did not reach. Give a smaller --area."
        )
    unknown = sum(site["approach_deg"] is None for site in sites)
    if unknown and (survey.settings.dem or _knows_cover(survey)):
        survey.remarks.note(
            f"Every approach to {unknown} of the sites crosses unknown ground. {_UNKNOWN_GROUND}"
        )
