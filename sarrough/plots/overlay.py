"""The classes over the amplitude."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Patch
from numpy.typing import NDArray

from sarrough.engine.grid import Grid
from sarrough.engine.preview import Thinning
from sarrough.plots.backdrop import MISSING_COLOUR, Backdrop, add_legend
from sarrough.plots.canvas import MUTED, save
from sarrough.terrain.classes import CLASS_COLOURS, CLASS_NAMES, NODATA

_ALPHA = "\N{GREEK SMALL LETTER ALPHA}"
# How bright each class is where the amplitude is 0. Calm water must still read as white.
_DARKEST = np.array([0, 0.45, 0.68, 0.85], np.float32)


def cells_at_pixels(backdrop: Backdrop, grid: Grid, cells: NDArray[Any]) -> NDArray[Any]:
    """Thinned cells on the grid of the backdrop, with 0 beyond the outermost windows."""
    indices = []
    for axis in (0, 1):
        pixel = np.arange(backdrop.intensity.shape[axis]) * Thinning(grid.image).stride + 0.5
        cell = np.clip((pixel - grid.offset) // grid.step, 0, grid.shape[axis] - 1).astype(int)
        covered = pixel < (grid.shape[axis] - 1) * grid.step + max(grid.window, grid.offset + grid.step)
        indices.append(np.where(covered, cell // Thinning(grid.shape).stride, -1))
    return np.pad(cells, ((0, 1), (0, 1)))[indices[0]][:, indices[1]]


def _paint(backdrop: Backdrop, classes: NDArray[np.uint8]) -> NDArray[np.uint8]:
    levels = np.linspace(0, 1, 256, dtype=np.float32)
    colours = np.array([(255, 255, 255), *(colour[:3] for colour in CLASS_COLOURS[1:])])
    shades = _DARKEST[:, None] + (1 - _DARKEST[:, None]) * levels
    palette = np.full((len(colours), 256, 4), 255, np.uint8)
    palette[..., :3] = shades[..., None] * colours[:, None]
    palette[NODATA, 0, :3] = np.multiply(MISSING_COLOUR, 255)
    # Ground without a class is tinted, so that it cannot pass for white.
    palette[NODATA, 1:, :3] = (0.25 + 0.6 * levels[1:, None]) * np.multiply(MISSING_COLOUR, 255)
    grey = np.ceil(backdrop.grey() * 255).astype(np.uint16)
    return palette.reshape(-1, 4).take(classes.astype(np.uint16) * 256 + grey, axis=0)


def draw_overlay(
    path: Path,
    backdrop: Backdrop,
    grid: Grid,
    classes: NDArray[np.uint8],
    counts: NDArray[np.int64],
    breaks: tuple[float, float],
    caption: str,
) -> None:
    """Draw thinned classes. `counts` has the cells of each class in the whole map."""
    figure, _ = backdrop.sheet(
        "Roughness", caption, _paint(backdrop, cells_at_pixels(backdrop, grid, classes))
    )
    rough, homogeneous = (f"{value:g}".replace("-", "\N{MINUS SIGN}") for value in breaks)
    at_most = "\N{LESS-THAN OR EQUAL TO}"
    ranges = (
        f"{_ALPHA} > {rough}",
        f"{homogeneous} < {_ALPHA} {at_most} {rough}",
        f"{_ALPHA} {at_most} {homogeneous}",
    )
    handles = [
        Patch(
            fc=np.divide(colour, 255),
            ec=MUTED,
            lw=0.6,
            label=f"{name}, {limits} ({count / counts.sum():.0%})",
        )
        for name, colour, limits, count in zip(
            CLASS_NAMES[1:], CLASS_COLOURS[1:], ranges, counts[1:], strict=True
        )
    ]
    if counts[NODATA]:
        handles.append(
            Patch(fc=MISSING_COLOUR, ec=MUTED, lw=0.6, label=f"no fit ({counts[NODATA] / counts.sum():.0%})")
        )
    add_legend(figure, handles)
    save(figure, path)
