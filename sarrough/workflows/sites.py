"""`sarrough sites`: ranked homogeneous places where a circle or a strip fits."""

import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio import Affine, features

from sarrough.config import resolve
from sarrough.errors import InputError, OptionError
from sarrough.estimators.fitting import Estimator
from sarrough.estimators.windows import sample_windows
from sarrough.io.exclusions import read_exclusions
from sarrough.io.ground import unwrap
from sarrough.io.placing import Placer
from sarrough.io.records import write_csv, write_geojson
from sarrough.io.regions import cut_out
from sarrough.io.slopes import read_slopes
from sarrough.options import Settings
from sarrough.stats.information import texture_error
from sarrough.terrain.footprints import Circle, Footprint, Strip
from sarrough.terrain.sites import Field, Site
from sarrough.workflows.job import Job, scene_path, start_job
from sarrough.workflows.results import Result, Run
from sarrough.workflows.screening import REASONS, Screening, screen

CAUTION = (
    "These are candidates to be inspected, not clearances. Calm water, radar shadow and closed forest all look "
    "homogeneous, and wires and soft soil are invisible."
)
_COLUMNS = ("rank", "longitude", "latitude", "x", "y", "heading", "length_m", "width_m", "spare_m")
_FIGURES = ("alpha", "alpha_bound", "lowest_probability", "backscatter_db", "slope_deg")
_MOST_CELLS = 12_000_000
_POOLED_PIXELS = 1 << 16
_SMOOTHEST_TEXTURE = 0.01
_ONE_SIDED_95 = 1.645


def _footprint(settings: Settings) -> Footprint:
    if settings.stride > settings.window:
        raise OptionError(
            "sites needs a step no larger than the window, or hazards would fall between windows."
        )
    if settings.diameter:
        if settings.heading is not None:
            raise OptionError("--heading turns a --strip; a circle has none.")
        return Circle(settings.diameter)
    if not settings.strip:
        raise OptionError("sites needs a footprint. Give --diameter M or --strip LxW, in metres.")
    # A free heading runs a little past both ends, so that a strip near north can settle on either side.
    middle, turn = (90, 95.0) if settings.heading is None else (settings.heading, settings.heading_tolerance)
    return Strip(*settings.strip, (math.radians(middle - turn), math.radians(middle + turn)))


def _check(job: Job, footprint: Footprint) -> None:
    ground, remarks, settings = job.scene.ground(), job.run.remarks, job.run.settings
    if ground.central_metres is None:
        raise InputError(
            f"{job.scene.header.path} has no georeferencing to give lengths. Give --pixel-size RxC in metres."
        )
    if (cells := math.prod(job.grid.shape)) > _MOST_CELLS:
        raise InputError(
            f"The grid has {cells:,} cells, over the limit of {_MOST_CELLS:,} for sites. Use a larger --step."
        )
    if not settings.exclude:
        remarks.warn("No --exclude was given, so sites may lie on water, forest or radar shadow.")
    if (window := np.linalg.norm(ground.central_metres, axis=0).max() * settings.window) > footprint.width:
        remarks.warn(
            f"A window ({window:.0f} m) is wider than the footprint ({footprint.width:g} m), so the scene cannot "
            "resolve the ground within one."
        )
    if ground.kind in ("gcps", "rpcs"):
        remarks.warn(
            f"Positions come from {ground.kind[:-1].upper()}s alone, and can be hundreds of metres off in mountains, "
            "as can --exclude and --dem. Terrain-correct the scene for better."
        )
    if not ground.is_located:
        remarks.note("The scene has no georeferencing, so headings are measured from the top of the image.")


@dataclass(frozen=True)
class _Appraiser:
    """Measures the ground under a site."""

    job: Job
    screening: Screening
    slopes: NDArray[np.float32] | None

    def in_pixels(self, points: Any) -> Any:
        return points * self.job.grid.step + self.job.grid.offset

    def _pooled(self, site: Site) -> dict[str, float]:
        job, outline = self.job, shapely.Polygon(self.in_pixels(site.outline))
        # A footprint of a few pixels is judged by the window that it lies in.
        if outline.area < job.grid.window**2 / 2:
            x, y = self.in_pixels(np.floor(site.centre) + 0.5)
            outline = shapely.Point(x, y).buffer(job.grid.window / 2, cap_style="square")
        elif outline.area < outline.length:
            outline = outline.buffer(0.7)
        pixels = np.concatenate([part[part > 0] for part in cut_out(job.scene, outline, _POOLED_PIXELS)])
        texture = Estimator("mle", job.looks.value)(sample_windows(pixels[None])).texture
        effective = np.array(
            pixels.size / job.diagnosis.correlation.inflation(math.sqrt(pixels.size), power=2)
        )
        bound = texture + _ONE_SIDED_95 * texture_error(texture, job.looks.value, effective)
        alpha, alpha_bound = -1 / np.maximum([texture[0], bound[0]], _SMOOTHEST_TEXTURE)
        return {
            "alpha": alpha,
            "alpha_bound": alpha_bound,
            "backscatter_db": 10 * math.log10(pixels.mean(dtype=float)),
        }

    def figures(self, site: Site) -> dict[str, Any]:
        (left, top), (right, bottom) = (
            np.floor(site.outline.min(axis=0)).astype(int),
            np.ceil(site.outline.max(axis=0)).astype(int),
        )
        box = np.s_[top:bottom, left:right]
        touched = features.geometry_mask(
            [shapely.Polygon(site.outline)],
            (bottom - top, right - left),
            Affine.translation(left, top),
            all_touched=True,
            invert=True,
        ) & (self.screening.reasons[box] == 0)
        slope = None if self.slopes is None else self.slopes[box][touched].max()
        return {
            **self._pooled(site),
            "lowest_probability": self.screening.probability[box][touched].min(),
            "slope_deg": slope,
        }

    def is_homogeneous(self, site: Site) -> bool:
        """Its pixels together are better evidence than any window of them."""
        return bool(
            self._pooled(site)["alpha"] <= max(self.job.run.settings.breaks[1], -1 / _SMOOTHEST_TEXTURE)
        )

    def describe(self, rank: int, site: Site, footprint: Footprint) -> dict[str, Any]:
        ground, centre = self.job.scene.ground(), self.in_pixels(site.centre)
        place = ground.to_crs([centre])[0] if ground.is_located else None
        lonlat = (None, None) if place is None else (round(unwrap(place[0], 0), 7), round(place[1], 7))
        heading = round(math.degrees(site.heading), 1) % 180 if isinstance(footprint, Strip) else None
        stored = (centre * self.job.scene.multilook[::-1]).round(2)
        own = (
            rank,
            *lonlat,
            *stored,
            heading and round(heading, 1),
            footprint.length,
            footprint.width,
            round(site.spare, 1),
        )
        figures = self.figures(site)
        rounded = {
            name: None if figures[name] is None else round(float(figures[name]), 4) for name in _FIGURES
        }
        return dict(zip(_COLUMNS, own, strict=True)) | rounded


def _shortfall(field: Field, footprint: Footprint, cells: dict[str, int]) -> dict[str, Any]:
    """What to say when there is no site."""
    largest = {"diameter_m": math.floor(10 * field.largest_circle()) / 10}
    finding = f"No site was found. The largest circle that fits is {largest['diameter_m']:,.0f} m across"
    if isinstance(footprint, Strip):
        largest["length_m"] = math.floor(10 * field.longest_strip(footprint)) / 10
        finding += f", and the longest strip {footprint.width:g} m wide is {largest['length_m']:,.0f} m"
    if largest.get("length_m", largest["diameter_m"]) >= 0.99 * footprint.length:
        finding += ", but the pixels of such places, taken together, are not homogeneous"
    commonest = max(REASONS[1:], key=cells.__getitem__)
    if cells[commonest]:
        finding += f". {cells[commonest] / sum(cells.values()):.0%} of the cells are ruled out as {commonest.replace('_', ' ')}"
    return {"finding": f"{finding}.", "largest_fit": largest}


def run_sites(path: Path, settings: Settings) -> Result:
    """Find sites with checked settings."""
    from sarrough.plots.sites import draw_sites

    run, footprint = Run("sites", settings), _footprint(settings)
    with start_job(run, path, ["sites.geojson", "sites.csv", "sites.png"]) as job:
        _check(job, footprint)
        with run.timed("ancillary"):
            excluded = read_exclusions(
                settings.exclude, settings.exclude_values, job.scene, job.grid, run.remarks
            )
            slopes = read_slopes(settings.dem, job.scene, job.grid, run.remarks) if settings.dem else None
        run.remarks.announce()
        with run.timed("screening"):
            screening = screen(job, excluded, slopes)
        appraiser, free = _Appraiser(job, screening, slopes), screening.reasons == 0
        cells = dict(
            zip(REASONS, np.bincount(screening.reasons.ravel(), minlength=len(REASONS)).tolist(), strict=True)
        )
        with run.timed("searching"):
            field = Field(free, job.scene.ground(job.grid).metres)
            sites = field.find(footprint, settings.top, appraiser.is_homogeneous)
            rows = [appraiser.describe(rank, site, footprint) for rank, site in enumerate(sites, 1)]
            found = (
                {"finding": f"Sites found: {len(sites)}.", "largest_fit": None}
                if sites
                else _shortfall(field, footprint, cells)
            )
        outlines = [appraiser.in_pixels(site.outline) for site in sites]
        placer = Placer(job.scene.ground(), job.scene.multilook)
        polygons = [placer.to_file(shapely.Polygon(outline)) for outline in outlines]
        write_geojson(job.folder.file("sites.geojson"), list(zip(polygons, rows, strict=True)))
        write_csv(job.folder.file("sites.csv"), _COLUMNS + _FIGURES, rows)
        size = (
            f"{footprint.length:g} \N{MULTIPLICATION SIGN} {footprint.width:g} m strips"
            if settings.strip
            else f"{footprint.width:g} m circles"
        )
        with run.timed("writing"):
            draw_sites(
                job.folder.file("sites.png"),
                job.backdrop(screening.intensity),
                job.grid,
                free,
                outlines,
                f"{size}, {job.caption}",
            )
        return job.finish({**found, "caution": CAUTION, "cells": cells, "sites": rows})


def find_sites(
    scene: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    config: str | PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Rank homogeneous places where a circle or a strip fits, as `sarrough sites` does.

    They are candidates to be inspected, not clearances. The result's `summary["sites"]` lists them.

    Args:
        scene: A raster or a product.
        output: The folder for `sites.geojson`, `sites.csv`, `sites.png` and `summary.json`.
        config: A TOML file of options.
        **options: The command's options, with either `diameter=150` or `strip=(500, 30)` in metres.
    """
    return run_sites(scene_path(scene), resolve("sites", config, {**options, "output": output}))
