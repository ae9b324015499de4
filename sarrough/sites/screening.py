"""Which cells a footprint may lie on, and why not the others. It is the same for windows and for regions."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarrough.ancillary.area import cells_partly_outside
from sarrough.classification.change import changed, shared_change
from sarrough.runtime.array_types import Mask, Singles
from sarrough.sites.ground_units import Units
from sarrough.sites.pixel_tests import PixelFaults, find_pixel_faults
from sarrough.sites.radar_cover import CellCover, judge_cover
from sarrough.sites.reasons import Results
from sarrough.sites.site_maps import Maps
from sarrough.sites.survey import Survey

# Under this correlation of neighbours, pixels are as large as the radar resolves, so an edge is not blurred.
_SHARP_PIXELS = 0.25


class SharedChange(NamedTuple):
    """How the land around departed on a stack's newest date, at every `spacing` cells."""

    departures: NDArray[np.float16]  # as `Departures.now`
    spacing: int
    overall_db: float  # of all the land, from its usual level

    def at(self, row: int, column: int) -> NDArray[np.float16]:
        return self.departures[..., row // self.spacing, column // self.spacing, None]


class Screening(NamedTuple):
    """Its arrays are of cells."""

    results: Results
    probability: Singles  # of homogeneous alpha
    regions: NDArray[np.uint32] | None
    cover: CellCover | None  # where the radar tests for water or trees
    shared: SharedChange | None  # in a stack

    @property
    def free(self) -> Mask:
        """The cells that failed no test."""
        return np.asarray(self.results.reasons == 0)


def _record_pixels(results: Results, survey: Survey, units: Units, faults: PixelFaults) -> None:
    missing = faults.missing | units.on_cells(np.isnan(units.probability))
    outside = cells_partly_outside(survey.scene, survey.grid)
    results.record("missing", missing if outside is None else missing | outside)
    results.record("saturated", faults.saturated)
    results.record("point_target", faults.point_target)
    step = faults.step
    if max(survey.correlation.neighbours) < _SHARP_PIXELS and survey.grid.step == 1:
        # The border keeps footprints apart already, and the pixels beside it hold nothing of the other side.
        beside = units.beside_sharp_borders()
        step = step if beside is None else step & ~beside
    results.record("step", step if units.straddles is None else step | units.straddles)


def _record_alpha(results: Results, survey: Survey, units: Units) -> None:
    settings = survey.settings
    results.record("not_homogeneous", units.on_cells(~(units.probability >= settings.confidence)))
    if settings.backscatter:
        low, high = np.multiply(settings.backscatter, np.log(10) / 10)
        results.record("backscatter", units.on_cells(~((units.log_mean >= low) & (units.log_mean <= high))))


def _record_change(results: Results, survey: Survey, units: Units) -> SharedChange | None:
    if units.departures is None:
        return None
    spacing = survey.window_cells
    lattice: Any = np.s_[::spacing, ::spacing]
    has_history = ~np.isnan(units.departures.now[0, 0])
    is_land = has_history if units.evidence is None else units.evidence.margins[0] > 0
    shared = shared_change(units.on_cells(units.departures.now, lattice), units.on_cells(is_land, lattice))
    is_changed = changed(units.departures, units.from_lattice(shared, spacing), units.variance, units.reach)
    failed = units.with_rim(units.on_cells(is_changed), 1)
    results.record("changed", failed, units.on_cells(has_history) | failed)
    shifts = shared[0, 0][units.on_cells(has_history, lattice)]
    return SharedChange(shared, spacing, float(np.median(shifts)) if shifts.size else 0.0)


def screen(survey: Survey, maps: Maps, units: Units) -> Screening:
    """Make every test on every cell. A failure of one does not spare another, so all reasons are known."""
    results = Results(survey.grid.shape)
    faults = find_pixel_faults(survey)
    _record_pixels(results, survey, units, faults)
    _record_alpha(results, survey, units)
    maps.record(results, survey.settings)
    shared = _record_change(results, survey, units)
    cover = judge_cover(results, survey, units, faults)
    return Screening(results, units.on_cells(units.probability), units.regions, cover, shared)
