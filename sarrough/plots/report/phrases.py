"""A summary of `sites` in the words of someone who plans landings and knows no radar."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from sarrough.classification.classes import SMOOTHEST_ALPHA
from sarrough.classification.cover_limits import HAZARDS
from sarrough.plots.labels import DEGREE, MINUS

Record = Mapping[str, Any]
Fact = tuple[str, str]  # a heading and its text

_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_GRADES = {1: "narrow", 2: "fair", 3: "wide"}
_SENTINEL_1 = re.compile(r"(?<![a-z0-9])s1[a-d](?![a-z0-9])", re.IGNORECASE)


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) ", text.strip())


def at_options(text: str) -> list[str]:
    """Plain text and the command's options in turn, since a browser would break a line within `--`."""
    return re.split(r"(--[a-z][a-z-]*)", text)


def signed(value: float, decimals: int = 1) -> str:
    return f"{value:z.{decimals}f}".replace("-", MINUS)


def bearing(degrees: float) -> str:
    return f"{round(degrees) % 360:03d}{DEGREE}"


def degrees_and_minutes(latitude: float, longitude: float) -> str:
    parts = []
    for value, digits, sides in ((latitude, 2, "NS"), (longitude, 3, "EW")):
        # Rounding comes first, or a minute could be 60.
        degrees, thousandths = divmod(round(abs(value) * 60_000), 60_000)
        parts.append(f"{degrees:0{digits}d}{DEGREE}{thousandths / 1000:06.3f}'{sides[value < 0]}")
    return " ".join(parts)


def positions(site: Record, ends: Any) -> Iterator[Fact]:
    """Coordinates to be copied. `ends` has the longitude and latitude of each end of a strip."""
    if site["latitude"] is None:
        yield "In the image", f"column {site['x']:.0f}, row {site['y']:.0f}"
        return
    yield "Decimal degrees", f"{site['latitude']:.5f}, {site['longitude']:.5f}"
    yield "Degrees and minutes", degrees_and_minutes(site["latitude"], site["longitude"])
    for turn, (longitude, latitude) in zip((180, 0), ends, strict=False):
        yield f"{compass_point(site['heading'] + turn).capitalize()} end", f"{latitude:.5f}, {longitude:.5f}"


def compass_point(degrees: float) -> str:
    return _POINTS[round(degrees / 45) % 8]


def footprint(settings: Record) -> str:
    if settings["strip"]:
        return "a strip of {:,g} by {:,g} m".format(*settings["strip"])
    return f"a circle {settings['diameter']:,g} m across"


def headline(summary: Record) -> str:
    sites, shape = summary["sites"], footprint(summary["settings"])
    if not sites:
        return f"No place was found for {shape}."
    if len(sites) == 1:
        return f"One candidate for {shape}."
    places = len({site["place"] for site in sites})
    spread = "all in one field" if places == 1 else f"in {places} separate fields"
    return f"{len(sites)} candidates for {shape}, {spread}. The best comes first."


def heading_ranges(text: str | None) -> list[tuple[float, float]]:
    """Those of `clear_headings`, each as its first heading and its clockwise extent."""
    ranges = [
        (float(first), float(last or first))
        for first, last in re.findall(r"([\d.]+)(?:-([\d.]+))?", text or "")
    ]
    return [(first, 360 if last - first == 360 else (last - first) % 360) for first, last in ranges]


def gradient(angle: float) -> str:
    if angle < 0.05:
        return "Nothing found in the way"
    run = 1 / math.tan(math.radians(angle))
    return f"{angle:.1f}{DEGREE}" + f" (1 in {run:.{int(run < 9.9)}f})" * (run >= 1)


def _approaches(site: Record, rules: Record) -> Iterator[Fact]:
    angle, heading, limit = site["approach_deg"], site["approach_heading"], rules["limit_deg"]
    if not (rules["terrain"] or rules["cover"]):
        yield "Best approach", "Not tested"
        return
    if angle is None:
        yield "Best approach", "None is known: every way in crosses unknown ground"
        return
    way = f"flying {bearing(heading)} from the {compass_point(heading + 180)}"
    yield "Best approach", f"{gradient(angle)}, {way}"
    ranges = heading_ranges(site["clear_headings"])
    words = [bearing(first) + f" to {bearing(first + extent)}" * (extent > 0) for first, extent in ranges]
    clear = "On every heading" if ranges and ranges[0][1] == 360 else f"Flying {', '.join(words)}"
    if ranges:
        yield f"Clear under {limit:g}{DEGREE}", clear


def facts(site: Record, summary: Record) -> Iterator[Fact]:
    if site["heading"] is not None:
        yield "Runs", f"{bearing(site['heading'])} and {bearing(site['heading'] + 180)}"
    yield "Room to spare", f"{site['spare_m']:,.0f} m on every side"
    yield from _approaches(site, summary["approach"])
    yield "Slope", "Not tested" if site["slope_deg"] is None else f"At most {site['slope_deg']:.1f}{DEGREE}"
    if site["alpha"] <= SMOOTHEST_ALPHA:
        yield "Surface", "Smooth, as far as radar can tell"
    else:
        yield "Surface", f"Even, with a little texture (alpha {signed(site['alpha'], 0)})"
    if site["grade"] is not None:
        left_out = " ".join([*summary["cover"]["allowed"], *summary["cover"]["untested"]])
        if len(summary["cover"]["sources"]) > 1:
            # A map stands beside the radar, and it decides on trees.
            left_out += " forest"
        hazards = [name for name in HAZARDS if name not in left_out]
        margin = f"from {' and '.join(hazards)}" if hazards else "in a partial test of the cover"
        yield f"Grade {site['grade']} of 3", f"A {_GRADES[site['grade']]} margin {margin}"
    levels = {"co": site["calibrated_db"], "cross": site["calibrated_cross_db"]}
    if known := [
        f"{channel(summary, name)}\N{NO-BREAK SPACE}{signed(db)}\N{NO-BREAK SPACE}dB"
        for name, db in levels.items()
        if db is not None
    ]:
        yield "Backscatter", ", ".join(known)


def channel(summary: Record, name: str) -> str:
    """The polarisation of the co- or the cross-polarised channel, if it is known."""
    known = (own for date in summary["dates"][::-1] for own in date["polarisations"])
    return next((own for own in known if (own[0] == own[-1]) == (name == "co")), f"{name}-polarised")


def untested(summary: Record) -> Iterator[str]:
    cover, dates, rules = summary["cover"], summary["dates"], summary["approach"]
    yield "Wires, poles and fences, which the radar does not see."
    yield "Soft or wet soil, the height of a crop, and ditches too faint to show."
    if not summary["dem"]:
        yield "Slope, and hills in the approaches. No heights were given, so the terrain was taken as level."
    if rules["cover"]:
        heights = f"Trees were taken as {rules['tree_m']:g} m tall and buildings as {rules['building_m']:g} m"
        yield f"The true height of obstacles. {heights}. Lone ones may be missed."
    else:
        yield "Trees and buildings in the approaches."
    yield f"Obstacles over {rules['reach_m']:,g} m from a site."
    if cover["untested"]:
        yield f"Whether a site lies on {' or on '.join(cover['untested'])}."
    if cover["allowed"]:
        yield f"Sites were allowed to lie on {' or '.join(cover['allowed'])}."
    if len(dates) < 2:
        yield "Flooded vegetation, which on one date looks like good open ground."
    yield f"Anything that has happened since {dates[-1]['date'] or 'the scene was taken'}."
    yield "Wind, airspace, animals, and the right to land."


def sources(summary: Record, name: str) -> Iterator[Fact]:
    """Each with the notice that its licence asks for."""
    paths = {path for date in summary["dates"] for path in date["inputs"]}
    credits = summary["input"].get("credits", [])
    if not credits and any(_SENTINEL_1.search(PurePath(path).name) for path in paths):
        years = sorted({date["date"][:4] for date in summary["dates"] if date["date"]})
        credits = [f"Contains modified Copernicus Sentinel data {', '.join(years)}"]
    if len(paths) > 1:
        is_stack = name.endswith("/") or name == "the stack"
        name = f"{len(paths)} files in {name}" if is_stack else f"{name} and {len(paths) - 1} more"
    yield "Radar", ". ".join([name, *credits])
    maps = [("Land cover", source) for source in summary["cover"]["sources"] if source["name"] != "radar"]
    for heading, source in [*maps, ("Heights", summary["dem"])]:
        if source:
            yield heading, ". ".join(filter(None, (source["name"], source["credit"])))
    if masks := summary["settings"]["exclude"]:
        yield "Excluded ground", ", ".join(PurePath(mask).name for mask in masks)
