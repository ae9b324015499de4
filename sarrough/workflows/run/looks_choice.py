"""The looks of a scene: as given, from polygons, from its smoothest ground, its channels or its dates."""

import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sarrough.engine.grid import Box
from sarrough.io.output.records import write_geojson
from sarrough.looks.channel_ratio import ratio_looks
from sarrough.looks.polygon_fits import PolygonFit, combine, find_outliers, fit_polygons, is_textured
from sarrough.looks.smoothest import SmoothGround, group_tiles
from sarrough.looks.tiles import TILE, Indices
from sarrough.radiometry.diagnosis import Diagnosis
from sarrough.runtime.errors import InputError
from sarrough.runtime.remarks import Remarks, listing
from sarrough.scene.date_samples import spread_over
from sarrough.scene.pairs import paired
from sarrough.scene.scene import Scene
from sarrough.settings.options import MOST_LOOKS, Settings
from sarrough.settings.sources import Source

PLACES = "looks.geojson"

# Speckle has at least one look, and estimates on real single-look ground reach down to about 0.85.
_LEAST_PLAUSIBLE = 0.7
# Texture in the smoothest ground lowers the measured looks, so more room is left on that side.
_GIVEN_TOO_LOW, _GIVEN_TOO_HIGH = 1.5, 2.0
# Under the first factor, the two estimates agree well enough. Not even a town explains the second,
# so the channels then share their speckle.
_CLEARLY_MORE, _PAST_BELIEF = 1.1, 8
# The ratio is taken in a square of stored pixels. That gives it to 1%, and spares reading a second file.
_RATIO_SIDE, _LEAST_RATIO_SIDE = 528, 132
_MOST_DATES = 7
# So many tiles of pure speckle outweigh the dates, which read too many looks where all the ground is still.
_MANY_TILES = 64
_OTHER_EVIDENCE = {
    "ratio": "The ratio of the two polarisations cancels texture, and gives",
    "dates": "Texture cancels between the dates, which give",
}


@dataclass(frozen=True)
class Looks:
    """The number to use, and where it came from."""

    value: float
    source: str  # given, complex, polygons or automatic
    fits: tuple[PolygonFit, ...] = ()
    drawn: tuple[Any, ...] = ()  # the user's polygons, in pixels
    corners: tuple[Indices, ...] = ()  # or the first pixels of each group of tiles
    other_evidence: str | None = None  # ratio or dates, where the ground of the fits is textured

    @property
    def outlines(self) -> tuple[Any, ...]:
        """Of each fit, in pixels."""
        import shapely

        squares = (shapely.box(*own.T[::-1], *own.T[::-1] + TILE) for own in self.corners)
        return self.drawn or tuple(map(shapely.multipolygons, squares))

    def describe(self) -> dict[str, Any]:
        polygons = [
            {"name": f.name, "pixels": f.estimate.pixels, "looks": f.estimate.looks} for f in self.fits
        ]
        evidence = {f"looks_from_{name}": name == self.other_evidence for name in _OTHER_EVIDENCE}
        return {
            "looks": self.value,
            "looks_source": self.source,
            **(evidence if self.other_evidence else {}),
            **({"regions": polygons} if polygons else {}),
        }

    def write_places(self, path: Path, scene: Scene) -> None:
        """Write the polygons that were found automatically, in a form that `--polygons` takes."""
        if self.source == "automatic":
            from sarrough.ancillary.placement import Placer

            outlines = Placer.of(scene).to_file(list(self.outlines))
            write_geojson(path, list(zip(outlines, self.describe()["regions"], strict=True)))


def _warn_of_polygons(fits: list[PolygonFit], remarks: Remarks) -> None:
    def named(chosen: list[bool]) -> str:
        return listing(
            [f"{f.name!r} ({f.estimate.looks:.2f} looks)" for f, c in zip(fits, chosen, strict=True) if c],
            100,
        )

    if outliers := named(find_outliers(fits)):
        remarks.warn(
            f"These polygons disagree with the others: {outliers}. Texture lowers the looks; check them."
        )
    if poor := named([fit.fits_badly for fit in fits]):
        remarks.warn(
            f"These polygons fit pure speckle badly: {poor}. They may lie on textured ground or an edge."
        )


def _combined(fits: list[PolygonFit], remarks: Remarks, values: str) -> float:
    value = combine([fit.estimate for fit in fits]).weighted_mean
    if value > MOST_LOOKS:
        raise InputError(
            f"The pixels hardly vary ({value:,.0f} looks, over the limit of {MOST_LOOKS:,}). Check --values."
        )
    if value < _LEAST_PLAUSIBLE and values != "iq":
        remarks.warn(
            f"Speckle cannot have {value:.2f} looks: the ground is textured, or the pixels are not {values}."
        )
    if value < 1:
        remarks.record(f"The estimate of {value:.3f} looks is raised to 1, the least that the model allows.")
    return max(value, 1.0)


def _around(scene: Scene, smooth: SmoothGround) -> Scene:
    """The part of a scene about its first smooth tile. A compressed file is quickest to read at its top."""
    side = max(round(_RATIO_SIDE / math.sqrt(math.prod(scene.multilook))), _LEAST_RATIO_SIDE)
    stored = np.minimum(side, np.floor_divide(scene.header.whole_shape, scene.multilook)) * scene.multilook
    tile = scene.to_stored(smooth.corners[0, ::-1].astype(float))[::-1].astype(int)
    top, left = np.clip(tile - stored // 2, 0, scene.header.whole_shape - stored).tolist()
    whole = scene.whole()
    return whole.with_header(whole.header.cropped(Box.at(top, left, tuple(stored.tolist()))))


def _looks_by_ratio(scene: Scene, smooth: SmoothGround | None, settings: Settings) -> float:
    """The median over some dates, or NaN if the scene has no second channel to give it."""
    if smooth is None:
        return math.nan
    part = _around(scene, smooth)
    box = Box.at(0, 0, part.shape)
    with ExitStack() as stack:
        try:
            if len(part.channels) == len(part.dates) == 1:
                part = paired(part, settings, Remarks(), stack)
            if set(part.channels) != {"co", "cross"}:
                return math.nan
            both = [k for k in range(len(part.dates)) if part.band("co", k) and part.band("cross", k)]
            found = [
                ratio_looks(part.read(box, "co", k).intensity, part.read(box, "cross", k).intensity)
                for k in spread_over(both, _MOST_DATES)
            ]
        except InputError:
            # The smoothest ground still serves. A command that needs the channel says what is wrong with it.
            return math.nan
    found = [looks for looks in found if looks < _PAST_BELIEF * smooth.looks]
    return float(np.median(found)) if found else math.nan


def _looks_by_dates(diagnosis: Diagnosis) -> float:
    """NaN for one date, and for dates that were filtered together."""
    if diagnosis.dated is None or diagnosis.is_filtered_together:
        return math.nan
    return diagnosis.dated.looks


def automatic_looks(
    smooth: SmoothGround | None,
    method: str,
    seed: int,
    remarks: Remarks,
    name: str,
    values: str = "read rightly",
    remedy: str = "--looks or --polygons",
    by_ratio: float = math.nan,
    by_dates: float = math.nan,
) -> Looks:
    """The looks of the smoothest ground, in a few groups of tiles, unless another estimate is clearly more.

    Texture lowers those of the ground most, those `by_ratio` less, and those `by_dates` not at all.
    `name`, `values` and `remedy` are for messages.
    """
    if smooth is None:
        raise InputError(
            f"The looks of {name} cannot be found: no {TILE} by {TILE} tile has enough valid, "
            "unsaturated pixels that vary. Give --looks."
        )
    groups = group_tiles(smooth.corners)
    names = [f"smooth {number}" for number in range(1, len(groups) + 1)]
    fits = fit_polygons(names, [list(smooth.tiles[group]) for group in groups], method, seed)
    value = combine([fit.estimate for fit in fits]).weighted_mean
    corners = tuple(smooth.corners[group] for group in groups)
    is_pure = not (is_textured(fits) or smooth.is_mixed)
    others = {"ratio": by_ratio}
    if not is_pure or len(smooth.tiles) < _MANY_TILES:
        others["dates"] = by_dates
    higher = {
        key: looks for key, looks in others.items() if _CLEARLY_MORE * max(value, 1) < looks <= MOST_LOOKS
    }
    if higher:
        evidence = max(higher, key=higher.__getitem__)
        remarks.note(
            f"The smoothest ground has {value:.2f} looks, but is textured. {_OTHER_EVIDENCE[evidence]} "
            f"the {higher[evidence]:.2f} that are used."
        )
        return Looks(higher[evidence], "automatic", tuple(fits), corners=corners, other_evidence=evidence)
    if not is_pure:
        remarks.warn(
            f"No homogeneous ground was found: the smoothest is textured, so {value:.2f} looks is too low "
            f"and the map too smooth. Give {remedy}."
        )
    return Looks(_combined(fits, remarks, values), "automatic", tuple(fits), corners=corners)


def _on_polygons(polygons: Source, scene: Scene, settings: Settings, remarks: Remarks) -> Looks:
    import shapely

    from sarrough.ancillary.polygons import read_polygons

    # The polygons of a scene serve any part of it.
    whole = scene.whole()
    names, drawn, samples = zip(*read_polygons(polygons, whole, remarks), strict=True)
    outlines = tuple(shapely.transform(drawn, lambda points: scene.from_stored(whole.to_stored(points))))
    fits = fit_polygons(names, samples, settings.method, settings.seed)
    _warn_of_polygons(fits, remarks)
    return Looks(_combined(fits, remarks, scene.encoding.values), "polygons", tuple(fits), outlines)


def _median_date(polygons: Source, scene: Scene, settings: Settings) -> Scene:
    """The date on which the polygons have their usual looks. Wind, ice or a harvest may spoil any one."""
    found = []
    for index in spread_over(list(range(len(scene.dates))), _MOST_DATES):
        # A date need not cover the polygons. If none does, the newest gives the reason.
        with suppress(InputError):
            found.append((_on_polygons(polygons, scene.only(index=index), settings, Remarks()).value, index))
    return scene.only(index=sorted(found)[len(found) // 2][1] if found else -1)


def measure_looks(scene: Scene, diagnosis: Diagnosis, settings: Settings, remarks: Remarks) -> Looks:
    """Estimate the looks on the polygons, or else automatically. Those of a stack are of one date in it."""
    if polygons := settings.polygons:
        date = _median_date(polygons, scene, settings) if len(scene.dates) > 1 else scene
        return _on_polygons(polygons, date, settings, remarks)
    smooth, name, values = diagnosis.smooth, str(scene.header.path), scene.encoding.values
    by_ratio = _looks_by_ratio(scene, smooth, settings)
    by_dates = _looks_by_dates(diagnosis)
    return automatic_looks(
        smooth, settings.method, settings.seed, remarks, name, values, by_ratio=by_ratio, by_dates=by_dates
    )


def doubt_looks(
    looks: Looks,
    smooth: SmoothGround | None,
    remarks: Remarks,
    by_ratio: Callable[[], float] = lambda: math.nan,
    by_dates: float = math.nan,
) -> Looks:
    """Looks that were not measured, with a warning if the smoothest ground has far more or fewer."""
    measured = smooth.looks if smooth else looks.value
    too_high = looks.source == "given" and looks.value > _GIVEN_TOO_HIGH * measured
    too_high = too_high and not looks.value <= _GIVEN_TOO_LOW * by_dates
    too_high = too_high and not looks.value <= _GIVEN_TOO_LOW * by_ratio()
    if too_high or looks.value * _GIVEN_TOO_LOW < measured:
        remarks.warn(
            f"The map uses {looks.value:g} looks, but the smoothest ground has about {measured:.3g}, so it "
            f"will look {'rough' if too_high else 'smooth'}er. Check --looks and --values."
        )
    return looks


def known_looks(settings: Settings, is_single_look: bool) -> Looks | None:
    """The looks that need no measuring, if they are given or the pixels are complex."""
    if settings.looks:
        return Looks(settings.looks, "given")
    return Looks(1.0, "complex") if is_single_look else None


def choose_looks(scene: Scene, diagnosis: Diagnosis, settings: Settings, remarks: Remarks) -> Looks:
    """The looks to map a scene with."""
    if settings.polygons or (known := known_looks(settings, scene.is_single_look)) is None:
        return measure_looks(scene, diagnosis, settings, remarks)
    by_ratio = partial(_looks_by_ratio, scene, diagnosis.smooth, settings)
    return doubt_looks(known, diagnosis.smooth, remarks, by_ratio, _looks_by_dates(diagnosis))
