"""The files that `sites` writes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio import Affine

from sarrough.ancillary.placement import Placer
from sarrough.engine.grid import Box
from sarrough.geo.ground import unwrap
from sarrough.io.output.geotiff import RasterForm
from sarrough.io.output.navigation import write_gpx, write_kml
from sarrough.io.output.records import write_csv, write_geojson
from sarrough.io.vector.geopackage import write_layer
from sarrough.io.vector.outlines import trace
from sarrough.plots.ground_key import GROUND
from sarrough.runtime import progress
from sarrough.runtime.array_types import Floats
from sarrough.sites.appraisal import COLUMNS
from sarrough.sites.footprints import axes_of
from sarrough.sites.reasons import REASONS
from sarrough.sites.screening import Screening
from sarrough.workflows.run.figure_inputs import title_of
from sarrough.workflows.run.job import Job

NAMES = (
    *(f"sites.{suffix}" for suffix in ("geojson", "csv", "png", "gpkg", "kml", "gpx")),
    "ground.tif",
    "closeups.png",
    "report.html",
)

_VALUES = np.array([list(GROUND).index(reason) for reason in REASONS], np.uint8)
_FORM = RasterForm(
    ("ground",),
    "uint8",
    0,
    tuple((*colour, 255 * (reason != "missing")) for reason, (_, colour) in GROUND.items()),
    tuple(name for name, _ in GROUND.values()),
)


@dataclass(frozen=True)
class SiteFiles:
    job: Job
    screening: Screening
    preview: NDArray[Any]  # of the intensity
    outlines: list[Floats]  # in pixels, best first
    caption: str
    summary: Mapping[str, Any]

    @property
    def rows(self) -> list[dict[str, Any]]:
        return self.summary["sites"]

    @property
    def _about(self) -> str:
        """The caution and the credits, for files that are passed on alone."""
        sources = (*self.summary["cover"]["sources"], self.summary["dem"])
        credits = [*self.summary["input"].get("credits", ()), *(s["credit"] for s in sources if s)]
        return " ".join(filter(None, [self.summary["caution"], *credits]))

    def _ends(self) -> list[Floats]:
        """The longitude and latitude of each end of each strip, in the order of its heading."""
        ground, found = self.job.scene.ground(), []
        for outline, row in zip(self.outlines, self.rows, strict=True):
            ends = np.empty((0, 2))
            if row["heading"] is not None and ground.is_located:
                centre, along = outline.mean(axis=0), axes_of(np.radians(row["heading"]))[0]
                half = np.linalg.solve(ground.metres([centre])[0], along * row["length_m"] / 2)
                ends = ground.to_crs([centre - half, centre + half])
                ends[:, 0] = unwrap(ends[:, 0], 0)
            found.append(ends)
        return found

    def _write_lists(self) -> None:
        file, rows, scene = self.job.folder.file, self.rows, self.job.scene
        polygons = list(Placer.of(scene).to_file([shapely.Polygon(outline) for outline in self.outlines]))
        write_geojson(file("sites.geojson"), list(zip(polygons, rows, strict=True)))
        write_csv(file("sites.csv"), COLUMNS, rows)
        if scene.ground().is_located:
            title = f"Candidate sites: {title_of(scene)}"
            write_kml(file("sites.kml"), title, self._about, polygons, rows)
            write_gpx(file("sites.gpx"), title, self._about, rows, self._ends())

    def _write_geopackage(self, passed: NDArray[Any]) -> None:
        job, path, grid = self.job, self.job.folder.file("sites.gpkg"), self.job.grid
        whole = ["rank", "place", *["region"] * (self.screening.regions is not None)]
        whole += ["grade"] * all(row["grade"] for row in self.rows)
        types = dict.fromkeys(COLUMNS, "f8") | dict.fromkeys(whole, "i8") | {"clear_headings": "U"}
        columns = {name: np.array([row[name] for row in self.rows], kind) for name, kind in types.items()}
        write_layer(path, "sites", [shapely.Polygon(o) for o in self.outlines], columns, job.scene.ground())
        areas = np.empty(0)
        if passed.size:
            middles = shapely.bounds(passed).reshape(-1, 2, 2).mean(axis=1)
            # The size of a pixel changes slowly, and a spline is slow.
            places, index = np.unique(middles // 256 @ (1, 1j), return_inverse=True)
            points = np.minimum(np.column_stack([places.real, places.imag]) * 256 + 128, grid.image[::-1])
            areas = shapely.area(passed) * abs(np.linalg.det(job.scene.ground().metres(points)))[index]
        write_layer(path, "ground", passed, {"area_m2": areas.round()}, job.scene.ground())

    def _write_ground(self) -> None:
        staged = self.job.stage("ground", _FORM)
        staged.write(Box.at(0, 0, staged.shape), _VALUES[self.screening.results.reasons])
        self.job.geotiff_writer("ground", staged, _FORM)()

    def _draw(self) -> None:
        from sarrough.workflows.site_figures import draw_figures

        ground = _VALUES[self.screening.results.reasons]
        draw_figures(self.job, self.preview, ground, self.outlines, self._ends(), self.caption, self.summary)

    def writers(self) -> list[Callable[[], None]]:
        """For `Job.write`."""
        grid, free = self.job.grid, self.screening.free.view(np.uint8)
        with progress.during("Outlining the ground"):
            _, passed = trace(free, Affine(grid.step, 0, grid.offset, 0, grid.step, grid.offset))
        figures = [self._draw] * self.job.run.settings.figures
        return [*figures, partial(self._write_geopackage, passed), self._write_lists, self._write_ground]
