"""The figures of a landing site, from the cells that it touches."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sarrough.classification.change import Departures, changed
from sarrough.classification.classes import SMOOTHEST_ALPHA
from sarrough.classification.cover import decide
from sarrough.classification.cover_evidence import grade
from sarrough.classification.history import History
from sarrough.classification.window_means import sample_means
from sarrough.estimators.estimator import Estimator
from sarrough.estimators.pooled_windows import fit_pooled
from sarrough.geo.ground import unwrap
from sarrough.runtime.array_types import Floats
from sarrough.scene.temporal_mean import mean_over_dates
from sarrough.sites.approach import Approach, Approaches
from sarrough.sites.footprints import Footprint, Site, Strip
from sarrough.sites.screening import Screening
from sarrough.sites.site_history import describe_history, tree_cautions
from sarrough.sites.site_pixels import Cells, SitePixels, cells_under
from sarrough.sites.survey import Survey
from sarrough.sites.tilt_test import is_tilted, tested_pixels
from sarrough.stats.interval import ONE_SIDED, alpha_interval

_PLACE = ("longitude", "latitude", "x", "y", "heading", "length_m", "width_m", "spare_m")
_FIGURES = ("alpha", "alpha_bound", "backscatter_db", "lowest_probability", "slope_deg")
_COVER = ("calibrated_db", "calibrated_cross_db", "cover_margin_db")
_OWN = (*_PLACE, *_FIGURES, *_COVER, "region")
COLUMNS = ("rank", *_OWN, "place", "grade", *Approach._fields)

# A footprint's texture must be half a standard error inside the break, but never more than this share of it,
# or no small footprint could pass.
_MOST_DOUBT = 0.25


class _Pooled(NamedTuple):
    """From the windows of some cells as one sample."""

    alpha: float
    alpha_bound: float  # the upper one, at 95%
    backscatter_db: float


@dataclass(frozen=True)
class Appraiser:
    survey: Survey
    screening: Screening
    slopes: NDArray[np.float32] | None
    _pooled: dict[bytes, _Pooled] = field(default_factory=dict, init=False)
    _histories: dict[bytes, History] = field(default_factory=dict, init=False)

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator("mle", self.survey.looks)

    @cached_property
    def _pixels(self) -> SitePixels:
        return SitePixels(self.survey.scene, self.survey.grid)

    def in_pixels(self, points: Floats) -> Floats:
        return points * self.survey.grid.step + self.survey.grid.offset

    def grades(self, footprint: Footprint) -> NDArray[np.uint8] | None:
        """For each cell, the grade of the free ground within a footprint's width. None if all are alike."""
        if self.screening.cover is None:
            return None
        margin = self.screening.cover.margin
        free = self.screening.free
        metres = np.linalg.norm(self.survey.scene.ground(self.survey.grid).metres()[0], axis=0)[::-1]
        size = np.minimum(footprint.width // (2 * metres) * 2 + 1, free.shape).astype(int)
        # A margin may be infinite.
        total = ndimage.uniform_filter(np.where(free, np.minimum(margin, 10), np.float32(0)), size)
        share = ndimage.uniform_filter(free.astype(np.float32), size)
        grades = grade(total / np.maximum(share, 1e-9), self.survey.channels.radar)
        return grades if grades.min(where=free, initial=255) < grades.max(where=free, initial=0) else None

    def _cells(self, site: Site) -> Cells:
        cells = cells_under(site.outline).clip(0, np.subtract(self.survey.grid.shape, 1))
        return cells[self.screening.results.reasons[*cells.T] == 0]

    def _pool(self, cells: Cells) -> _Pooled:
        if (key := cells.tobytes()) not in self._pooled:
            correlation = self.survey.correlation
            pixels = self._pixels.read(self._pixels.of_cells(cells), self.survey.scene.own)
            (texture, *_), dates = fit_pooled(self._estimator, pixels[None], correlation)
            count = pixels.shape[1]
            independent = dates * count / correlation.inflation(math.sqrt(count), power=2)
            bound = alpha_interval(texture, self.survey.looks, independent, ONE_SIDED)[1]
            self._pooled[key] = _Pooled(
                alpha=-1 / max(texture[0], -1 / SMOOTHEST_ALPHA),
                alpha_bound=max(bound[0], SMOOTHEST_ALPHA),
                backscatter_db=10 * math.log10(mean_over_dates(pixels).mean(dtype=float)),
            )
        return self._pooled[key]

    def _history(self, cells: Cells, centre: Floats) -> History:
        """Of the cells as one."""
        if (key := cells.tobytes()) not in self._histories:
            channels = self.survey.channels
            places = self._pixels.of_cells(cells)
            series = {
                name: sample_means(self._pixels.read(places, name))[:, None] for name in channels.scenes
            }
            seen = np.isfinite(series[channels.own or "co"])
            self._histories[key] = channels.history(series, seen, centre[None])
        return self._histories[key]

    def _is_dry(self, cells: Cells) -> bool:
        return self.screening.cover is not None and bool(self.screening.cover.dry[*cells.T].any())

    def _margin(self, cells: Cells) -> float:
        cover = self.screening.cover
        return math.inf if cover is None else float(cover.margin[*cells.T].mean())

    def _is_tilted(self, site: Site) -> bool:
        places = tested_pixels(self.in_pixels(site.outline), self.survey.scene.shape, self._pixels.most)
        channels = [self._pixels.read(places, name) for name in self.survey.tested_channels]
        return is_tilted(places, channels, self.survey.clutter)

    def _is_open(self, cells: Cells, history: History) -> bool:
        allowed = self.survey.radar_allows
        if self._is_dry(cells):
            allowed += ("water",)
        return bool(decide(self.survey.channels.weigh(history, math.inf), allowed).margin[0] > 0)

    def _is_changed(self, cells: Cells, history: History) -> bool:
        if (
            self.screening.shared is None
            or not self.screening.results.tested("changed", tuple(cells.T)).any()
        ):
            return False
        pixels = self.survey.correlation.independent_pixels(math.sqrt(len(self._pixels.of_cells(cells))))
        shared = self.screening.shared.at(*cells[len(cells) // 2])
        return bool(changed(Departures.of(history), shared, 1 / (self.survey.looks * pixels))[0])

    def _is_even(self, cells: Cells) -> bool:
        """The search tries many footprints, so one that only just reaches the break may be there by luck."""
        pooled = self._pool(cells)
        highest = -1 / max(self.survey.settings.breaks[1], SMOOTHEST_ALPHA)
        texture = -1 / pooled.alpha
        error = (-1 / pooled.alpha_bound - texture) / ONE_SIDED
        return pooled.alpha == SMOOTHEST_ALPHA or texture + min(error / 2, _MOST_DOUBT * highest) <= highest

    def accepts(self, site: Site) -> bool:
        """Test the whole footprint.

        Its pixels together show a fainter border than any one does. And the mean of a wide region may hide
        a part that is unlike the rest, so the footprint is judged as a unit of its own.
        """
        cells = self._cells(site)
        if not grade(self._margin(cells), self.survey.channels.radar) or self._is_tilted(site):
            return False
        history = self._history(cells, self.in_pixels(site.centre))
        if not self._is_open(cells, history) or self._is_changed(cells, history):
            return False
        return self._is_even(cells)

    def _calibrated(self, history: History) -> list[Any]:
        if not self.survey.channels.radar.is_calibrated:
            return [None, None]
        powers = history.present
        return [powers[name].db[0] if name in powers else None for name in ("co", "cross")]

    def _describe(self, site: Site, footprint: Footprint, lonlat: list[Any]) -> dict[str, Any]:
        screening, centre, cells = self.screening, self.in_pixels(site.centre), self._cells(site)
        history = self._history(cells, centre)
        heading = round(10 * math.degrees(site.heading)) % 1800 / 10 if isinstance(footprint, Strip) else None
        x, y = self.survey.scene.to_stored(centre).round(2)
        place = (*lonlat, x, y, heading, footprint.length, footprint.width, round(site.spare, 1))
        slope = None if self.slopes is None else self.slopes[*cells.T].max()
        figures = (*self._pool(cells), screening.probability[*cells.T].min(), slope)
        rounded = (
            None if figure is None or not math.isfinite(figure) else round(float(figure), 4)
            for figure in (*figures, *self._calibrated(history), self._margin(cells))
        )
        column, line = site.centre.astype(int)
        region = None if screening.regions is None else int(screening.regions[line, column])
        row = dict(zip(_OWN, (*place, *rounded, region), strict=True))
        if self.survey.is_stack:
            return row | describe_history(self.survey, history, self._is_dry(cells))
        cautions = tree_cautions(self.survey, history)
        return row | {"cautions": cautions} if cautions else row

    def rank(self, sites: list[Site], approaches: Approaches) -> tuple[list[Site], list[dict[str, Any]]]:
        """The sites and their rows: the best of each place, then the second best of each, and so on.

        The better has the higher grade of cover, then more room, then the lower bound on alpha.
        """
        ground, places = self.survey.scene.ground(), [[None, None]] * len(sites)
        if sites and ground.is_located:
            longitudes, latitudes = ground.to_crs(self.in_pixels(np.array([site.centre for site in sites]))).T
            places = np.column_stack([unwrap(longitudes, 0), latitudes]).round(7).tolist()
        rows = [
            self._describe(site, approaches.footprint, place)
            for site, place in zip(sites, places, strict=True)
        ]
        margins = [math.inf if row["cover_margin_db"] is None else row["cover_margin_db"] for row in rows]
        grades = grade(margins, self.survey.channels.radar)
        order = sorted(
            range(len(sites)), key=lambda k: (-int(grades[k]), -rows[k]["spare_m"], rows[k]["alpha_bound"])
        )
        turns, taken, numbers = {}, Counter[int](), dict[int, int]()
        for k in order:
            turns[k] = taken[sites[k].place]
            taken[sites[k].place] += 1
            rows[k] |= {
                "place": numbers.setdefault(sites[k].place, len(numbers) + 1),
                "grade": None if rows[k]["cover_margin_db"] is None else int(grades[k]),
                **approaches.of(sites[k])._asdict(),
            }
        order.sort(key=turns.__getitem__)
        return [sites[k] for k in order], [{"rank": rank, **rows[k]} for rank, k in enumerate(order, 1)]
