"""The part of a scene that `--area` asks for."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely
from rasterio import Affine, features

from sarrough.ancillary.placement import Placer
from sarrough.engine.grid import Box, Grid
from sarrough.geo.ground import LONLAT, Ground, reproject, unwrap
from sarrough.io.vector.features import Feature, read_features
from sarrough.runtime.array_types import Mask
from sarrough.runtime.errors import InputError, OptionError
from sarrough.runtime.remarks import Remarks
from sarrough.scene.header import Header
from sarrough.scene.scene import Scene
from sarrough.settings.forms import Extent
from sarrough.settings.sources import Drawn, Source

_MOST_BYTES = 100 << 20
# A cell that the area only touches, to within rounding, is not in it.
_TOUCH = 1e-4
# Nor does a cell reach beyond it by this much of a pixel, which coordinates in degrees are rounded to.
_ROUNDING = 0.02


def _box_feature(extent: Extent, is_located: bool) -> Feature:
    west, south, east, north = extent
    if not is_located:
        return Feature("the area", shapely.box(west, south, east, north), None)
    if max(abs(south), abs(north)) > 90 or max(abs(west), abs(east)) > 360:
        raise OptionError("--area takes W,S,E,N in degrees. For another CRS, give a vector file.")
    # As in GeoJSON, a box whose east is less than its west crosses the antimeridian.
    if west > east and east + 360 - west > 180:
        raise OptionError("--area takes the west before the east, as W,S,E,N.")
    return Feature("the area", shapely.box(west, south, east + 360 * (west > east), north), LONLAT)


def area_in_degrees(area: Extent | Source) -> Any:
    """An area's polygons where there is no scene yet. Across the antimeridian their longitudes run on."""
    found = [_box_feature(area, True)] if isinstance(area, tuple) else read_features(area, _MOST_BYTES)
    shapes = [
        shapely.transform(f.geometry, partial(reproject, source=f.crs or LONLAT, target=LONLAT))
        for f in found
        if f.geometry is not None and shapely.get_dimensions(f.geometry) == 2
    ]
    if not len(places := shapely.get_coordinates(shapes)):
        raise InputError(f"{area} has no polygon. Give --area polygons, or a box as W,S,E,N.")
    if not (np.abs(places) <= (720, 90)).all():
        raise InputError(f"{area} has no CRS, and is not in degrees. Save it with its CRS.")
    if not isinstance(area, tuple):
        places[:, 0] = unwrap(places[:, 0], places[0, 0])
    if not (whole := shapely.union_all(shapely.make_valid(shapely.set_coordinates(shapes, places)))).area:
        raise InputError(f"{area} has no polygon with an area. Give --area another, or a box as W,S,E,N.")
    return whole


def _bounds_text(bounds: Any) -> str:
    return ",".join(f"{value:.7g}" for value in bounds)


def _extent_of(ground: Ground) -> str:
    height, width = ground.shape
    if not ground.is_located:
        return f"0,0,{width},{height} in columns and rows"
    edge = shapely.get_coordinates(shapely.box(0, 0, width, height).segmentize(max(height, width) / 16))
    places = ground.to_crs(edge)
    places[:, 0] = unwrap(places[:, 0], places[0, 0])
    return f"{_bounds_text([*np.nanmin(places, axis=0), *np.nanmax(places, axis=0)])} in degrees"


def place_area(area: Extent | Source, header: Header, remarks: Remarks) -> Any:
    """An area's polygons on the stored pixels of a whole scene."""
    ground = header.ground
    if isinstance(area, tuple):
        found, name = [_box_feature(area, ground.is_located)], Drawn("")
    else:
        found, name = read_features(area, _MOST_BYTES), area  # type: ignore[assignment]
    found = [f for f in found if f.geometry is not None and shapely.get_dimensions(f.geometry) == 2]
    if not found:
        raise InputError(f"{area} has no polygon. Give --area polygons, or a box as W,S,E,N.")
    placer = Placer(ground, (1, 1))
    parts = [part for own in placer.place(found, name, remarks) for part in own if part.area > 0]
    inside = shapely.union_all(parts) & placer.frame
    if not inside.area > 0:
        asked = _bounds_text(shapely.total_bounds([feature.geometry for feature in found]))
        hint = placer.hint(found, name)
        raise InputError(
            f"The area ({asked}) lies off {header.path}, which covers {_extent_of(ground)}."
            + ("" if isinstance(area, tuple) and "CRS." in hint else f" {hint}")
        )
    return inside


def crop_to(area: Any, header: Header, multilook: tuple[int, int], window: int, step: int) -> Header:
    """The pixels of those windows of the whole scene's grid whose cells lie in a placed area."""
    grid = Grid((header.shape[0] // multilook[0], header.shape[1] // multilook[1]), window, step)
    left, top, right, bottom = area.bounds
    spans = []
    for (low, high), looks, cells in zip(((top, bottom), (left, right)), multilook, grid.shape, strict=True):
        first = min(max(math.floor((low / looks - grid.offset) / step + _TOUCH), 0), cells - 1)
        last = min(max(math.ceil((high / looks - grid.offset) / step - _TOUCH) - 1, first), cells - 1)
        spans.append(slice(first * step * looks, (last * step + window) * looks))
    return header.cropped(Box(*spans))


def within_area(scene: Scene, area: Any) -> Scene:
    """A cropped scene that knows a placed area, less the rim by which it would only touch a cell."""
    own = shapely.transform(area, scene.from_stored)
    return replace(scene, area=own.buffer(-_TOUCH, join_style="mitre") or own)


def cells_outside(scene: Scene, grid: Grid, cells: Box) -> Mask | None:
    """Which of some cells have no part in the scene's area. None if there is no area."""
    if scene.area is None:
        return None
    top, left = (grid.offset + start * grid.step for start in cells.corner)
    transform = Affine(grid.step, 0, left, 0, grid.step, top)
    right, bottom = (
        edge + (size + 1) * grid.step for edge, size in zip((left, top), cells.shape[::-1], strict=True)
    )
    # rasterio would walk every vertex of the area in Python, for each chunk.
    near = shapely.clip_by_rect(scene.area, left - grid.step, top - grid.step, right, bottom)
    if near.is_empty:
        return np.ones(cells.shape, bool)
    burnt = features.rasterize([near], cells.shape, transform=transform, all_touched=True, dtype="uint8")
    return np.asarray(burnt == 0)


def cells_partly_outside(scene: Scene, grid: Grid) -> Mask | None:
    """Which cells have any part beyond the scene's area. None if there is no area."""
    if scene.area is None:
        return None
    beyond = shapely.box(0, 0, *grid.image[::-1]) - scene.area.buffer(_ROUNDING, join_style="mitre")
    if beyond.is_empty:
        return np.zeros(grid.shape, bool)
    transform = Affine(grid.step, 0, grid.offset, 0, grid.step, grid.offset)
    burnt = features.rasterize([beyond], grid.shape, transform=transform, all_touched=True, dtype="uint8")
    return np.asarray(burnt > 0)
