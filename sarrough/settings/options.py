"""Every option, once: its default, its meaning and the values that it takes.

The flags, the TOML keys and the Python keywords all come from `Settings`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from sarrough.runtime.errors import OptionError
from sarrough.settings import forms, parsers
from sarrough.settings.forms import Extent
from sarrough.settings.parsers import choice, number, pair, several, switch, whole
from sarrough.settings.sources import Address, Drawn, Location, Source, location, source, sources

ESTIMATORS = ("mle", "jeffreys", "jeffreys-observed", "firth", "bootstrap", "bootstrap-analytic")
METHODS = ("mle", "cox-snell", "firth", "bootstrap", "moments", "first-order", "second-order")
STUDIES = ("roughness", "looks", "classification")
MOST_LOOKS = 10_000
MOST_DATES = 500
MOST_PIXELS_A_SIDE = 1_000_000
# `Settings.window` for `--window auto`, until the scene's sample has settled it.
AUTO = 0


def _option(default: Any, form: str, parse: parsers.Parser, meaning: str) -> Any:
    return field(default=default, metadata={"form": form, "parse": parse, "meaning": meaning})


def _estimators(value: Any) -> tuple[str, ...]:
    names = several(choice(*ESTIMATORS))(value)
    if len(names) < 2 or len(set(names)) < len(names):
        raise ValueError("two or more different estimators, as in bootstrap,mle")
    return names


def _window(value: Any) -> int:
    try:
        return AUTO if str(value).strip().lower() == "auto" else whole(5, 101)(value)
    except ValueError as error:
        raise ValueError(f"{error}, or auto") from None


@dataclass(frozen=True)
class Settings:
    """Checked option values."""

    values: str | None = _option(
        None,
        "amplitude|intensity|db|iq",
        choice("amplitude", "intensity", "db", "iq"),
        "What the pixels hold; iq is two real bands. By default the file's evidence decides.",
    )
    band: str | None = _option(
        None, "BAND", parsers.text, "A band number or name, a polarisation (VV) or a subdataset."
    )
    scale: tuple[float, float] | None = _option(
        None,
        "A[,B]",
        forms.scale,
        "A value is the stored number times A, plus B. By default the file's own scale.",
    )
    stack: bool = _option(
        False,
        "",
        switch,
        "The scenes are dates or adjacent tiles of one place. simulate writes such a folder.",
    )
    dates: str | None = _option(
        None, "A/B|A", forms.dates, "Only these ISO dates, both ends included. .. leaves an end open."
    )
    passes: int = _option(12, "N", whole(1, MOST_DATES), "The most dates, counted from the newest.")
    area: Extent | Source | None = _option(
        None,
        "FILE|W,S,E,N",
        forms.area,
        "Work only here: polygons, or a box in degrees (columns and rows for a scene with no CRS).",
    )
    multilook: tuple[int, int] = _option(
        (1, 1), "RxC", pair(whole(1, 100), "RxC"), "Average intensity over R rows and C columns first."
    )
    pixel_size: tuple[float, float] | None = _option(
        None,
        "RxC",
        pair(number(0.001, 100_000), "RxC", single=True),
        "Ground metres from row to row and column to column of a file that has no georeferencing.",
    )
    looks: float | None = _option(
        None,
        "L",
        number(1, MOST_LOOKS),
        "Equivalent looks, after any multilooking. By default 1 for complex data, else found automatically.",
    )
    polygons: Source | None = _option(
        None, "FILE", source, "Estimate the looks on these polygons of homogeneous ground."
    )
    method: str = _option("cox-snell", "NAME", choice(*METHODS), f"Looks estimator: {', '.join(METHODS)}.")
    against: Location | None = _option(
        None, "SCENE", location, "Compare the local looks with another scene's."
    )
    estimator: str = _option("mle", "NAME", choice(*ESTIMATORS), f"One of {', '.join(ESTIMATORS)}.")
    estimators: tuple[str, ...] = _option(
        ("bootstrap", "mle", "jeffreys", "firth"),
        "A,B,...",
        _estimators,
        "The first is set against each other.",
    )
    window: int = _option(
        11,
        "W|auto",
        _window,
        "Side of a window in pixels, 5 to 101. auto holds about 121 independent pixels.",
    )
    step: int | None = _option(
        None,
        "S",
        whole(1, 1000),
        "Pixels from one window to the next; W by default. 1 gives a value per pixel.",
    )
    clip: float = _option(-15.0, "ALPHA", number(-1e9, -0.1), "Floor of the alpha maps.")
    breaks: tuple[float, float] = _option(
        (-3.0, -10.0), "A,B", forms.breaks, "Rough above the first alpha, homogeneous at or below the second."
    )
    context: bool = _option(
        False, "", switch, "Class each window with its neighbours, and write probabilities."
    )
    full: bool = _option(
        False, "", switch, "Also write fit.tif: unclipped texture, scale and standard error."
    )
    regions: bool = _option(False, "", switch, "Fit regions that are found in the scene, not square windows.")
    cross: str | Location | None = _option(
        None,
        "BAND|FILE",
        forms.cross,
        "The cross-polarised channel (VH or HV). By default the product's own.",
    )
    frequency: str | None = _option(
        None, "C|L", forms.frequency, "The radar's band. By default the product's."
    )
    crs: str | None = _option(
        None, "CRS|utm", forms.crs, "Write north-up rasters in this CRS, after the fit."
    )
    figures: bool = _option(True, "", switch, "Whether to write the PNG files and the report.")
    seed: int = _option(0, "N", whole(0, 2**53), "Seed of the resamples and the simulations.")
    resamples: int | None = _option(
        None, "N", whole(1, 1_000_000), "Resamples that the bootstrap keeps; 10 for each pixel by default."
    )
    diameter: float | None = _option(None, "M", number(0.1, 100_000), "Look for circles of this many metres.")
    strip: tuple[float, float] | None = _option(
        None, "LxW", forms.strip, "Look for rectangles of L by W metres."
    )
    heading: float | None = _option(None, "DEG", number(0, 360), "Heading of the strips, from true north.")
    heading_tolerance: float = _option(10.0, "DEG", number(0, 90), "How far a strip may turn from --heading.")
    confidence: float = _option(0.9, "P", number(0.01, 0.9999), "Least probability of homogeneous ground.")
    top: int = _option(20, "N", whole(1, 1000), "Most sites to list.")
    cover: tuple[str | Location, ...] = _option(
        ("radar",),
        "radar|none|worldcover|FILE",
        forms.cover,
        "Where land cover comes from. May be repeated. A file has WorldCover's codes.",
    )
    allow: tuple[str, ...] = _option(
        (),
        "water,forest",
        several(choice("water", "forest")),
        "Let these covers pass. Radar takes pavement for water.",
    )
    exclude: tuple[Source, ...] = _option(
        (), "FILE", sources, "Vectors or a raster of ground to avoid. May be repeated."
    )
    exclude_values: tuple[float, ...] = _option(
        (), "V,V,...", several(number(-1e18, 1e18)), "The values of an --exclude raster to avoid."
    )
    dem: Location | None = _option(
        None,
        "FILE|copernicus",
        location,
        "Heights, for the slope and the approaches. copernicus fetches them.",
    )
    max_slope: float = _option(7.0, "DEG", number(0, 90), "Steepest ground allowed, with --dem.")
    approach: float | None = _option(
        None,
        "DEG",
        number(0, 89),
        "Keep only sites that can be approached under this angle. 5.7 is one in ten.",
    )
    backscatter: tuple[float, float] | None = _option(
        None, "MIN,MAX", forms.interval, "Allowed mean backscatter, in dB of the file's own units."
    )
    catalog: str | Location | None = _option(
        None, "URL|FILE|planetary-computer", forms.catalog, "A STAC API, or a file of STAC items."
    )
    collection: str | None = _option(
        None, "NAME", parsers.text, "The catalogue's collection. By default its known or its only one."
    )
    orbit: int | None = _option(
        None,
        "N",
        whole(1, 9999),
        "The relative orbit. By default the one that covers the area on most dates.",
    )
    size: tuple[int, int] = _option(
        (880, 1100), "RxC", pair(whole(16, 100_000), "RxC"), "Rows and columns of the simulated scene."
    )
    correlation: float = _option(
        0.0, "RHO", number(0, 0.9), "Correlation of neighbouring speckle intensities; 0.65 with --stack."
    )
    dual: bool = _option(False, "", switch, "Simulate VV and VH in calibrated power, with a lake and a wood.")
    replications: int | None = _option(
        None, "N", whole(2, 1_000_000), "Samples in each cell (10,000), or mosaics for classification (10)."
    )
    workers: int | None = _option(None, "N", whole(1, 1024), "Threads; all usable cores by default.")
    scheduler: str | None = _option(None, "ADDRESS", parsers.text, "Run on this dask.distributed cluster.")
    output: Path | None = _option(None, "DIR", parsers.path, "The folder for the results.")
    overwrite: bool = _option(False, "", switch, "Replace sarrough's own files in the output folder.")
    json: bool = _option(False, "", switch, "Put the summary, and nothing else, on standard output.")
    quiet: bool = _option(False, "", switch, "Show only warnings and errors.")
    verbose: bool = _option(False, "", switch, "Show details, and a traceback with an error.")
    # The options that a caller or a file named. It is no option itself.
    given: frozenset[str] = field(default=frozenset(), compare=False)

    @property
    def stride(self) -> int:
        """The step in force."""
        return self.step or self.window


OPTIONS = {option.name: option for option in fields(Settings) if option.metadata}
PATH_OPTIONS = ("polygons", "against", "area", "cross", "cover", "exclude", "dem", "catalog", "output")
REPEATED = ("cover", "exclude")

# Giving one of a pair cancels the other from a configuration file.
_ALTERNATIVES = (("looks", "polygons"), ("diameter", "strip"))

_READING = ("values", "band", "dates", "scale", "area", "multilook", "pixel_size")
_FITTING = (*_READING, "looks", "polygons", "method", "window", "step", "breaks", "seed", "crs")
_REGIONS = ("regions", "cross", "frequency")
_PRINTING = ("json", "quiet", "verbose")
_WRITING = ("output", "overwrite", *_PRINTING)
# These have no bearing on the results.
RUNNING = ("figures", "workers", "scheduler", *_WRITING)
_MAP = (*_FITTING, "estimator", "resamples", "clip", "context", "full", *_REGIONS, *RUNNING)
_SITES = ("diameter", "strip", "heading", "heading_tolerance", "confidence", "top")
_AVOIDING = ("cover", "allow", "exclude", "exclude_values", "dem", "max_slope", "approach", "backscatter")
COMMAND_OPTIONS = {
    "map": (*_MAP, "stack"),
    "batch": _MAP,
    "looks": (*_READING, "stack", "polygons", "method", "against", "seed", "figures", *_WRITING),
    "compare": (*_FITTING, "estimators", "resamples", "clip", *RUNNING),
    "sites": (*_SITES, "stack", *_AVOIDING, *_REGIONS, *_FITTING, *RUNNING),
    "info": (*_READING, "stack", "window", *_PRINTING),
    "fetch": ("catalog", "collection", "area", "dates", "passes", "orbit", "values", "workers", *_WRITING),
    "simulate": ("size", "looks", "correlation", "dual", "stack", "passes", "seed", *_WRITING),
    "study": ("replications", "seed", "figures", "workers", *_WRITING),
}


def flag(name: str) -> str:
    """The flag of an option."""
    return "--" + name.replace("_", "-")


def check(name: str, value: Any) -> Any:
    """The value of an option, in its own type."""
    try:
        return OPTIONS[name].metadata["parse"](value)
    except ValueError as error:
        raise OptionError(f"{name.replace('_', '-')} must be {error}; got {value!r:.80}.") from None


def override(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Two layers of options as one, in which the later wins."""
    merged = {**earlier, **later}
    for first, second in _ALTERNATIVES:
        if first in later and second in later:
            raise OptionError(f"Give {flag(first)} or {flag(second)}, not both.")
        if first in later or second in later:
            merged.pop(second if first in later else first, None)
    return merged


def checked(command: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """A caller's options for a command, in their own types. None stands for an option left out."""
    known = COMMAND_OPTIONS[command]
    for name in given:
        if name not in known:
            raise OptionError(f"{command} has no option {name!r}.{parsers.suggestion(name, known)}")
    return {name: check(name, value) for name, value in given.items() if value is not None}


def describe(command: str, settings: Settings) -> dict[str, Any]:
    """The settings that decide a command's results, as JSON values."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        if isinstance(value, Path):
            return str(value.absolute())
        return str(value) if isinstance(value, Address | Drawn) else value

    in_force = {"window": settings.window or "auto", "step": settings.stride or "auto"}
    names = [name for name in COMMAND_OPTIONS[command] if name not in RUNNING]
    return {name: in_force.get(name, plain(getattr(settings, name))) for name in names}
