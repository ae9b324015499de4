"""Landing sites, numbered on the scene."""

from pathlib import Path

import numpy as np
from matplotlib.patches import Patch, Polygon
from numpy.typing import NDArray

from sarrough.engine.grid import Grid
from sarrough.engine.preview import Thinning
from sarrough.plots.backdrop import Backdrop, add_legend
from sarrough.plots.canvas import save
from sarrough.plots.numbering import number_outlines
from sarrough.plots.overlay import cells_at_pixels
from sarrough.stats.information import Floats

_FREE, _SITE = (0.1, 0.75, 0.45), "#ff2fd0"
_MOST_NUMBERED = 100


def draw_sites(
    path: Path, backdrop: Backdrop, grid: Grid, free: NDArray[np.bool_], outlines: list[Floats], caption: str
) -> None:
    """Draw the free cells and the outlines, which are in pixels and best first."""
    stride = Thinning(grid.shape).stride
    tinted, picture = cells_at_pixels(backdrop, grid, free[::stride, ::stride]), backdrop.picture()
    picture[tinted] = 0.55 * picture[tinted] + 0.45 * np.array(_FREE)
    figure, axes = backdrop.sheet("Candidate sites" if outlines else "No site found", caption, picture)
    for outline in outlines:
        axes.add_patch(Polygon(outline, fill=False, ec=_SITE, lw=1.3))
    number_outlines(axes, outlines[:_MOST_NUMBERED], _SITE)
    handles = [
        Patch(fill=False, ec=_SITE, lw=1.3, label="candidate to be inspected, not a clearance"),
        Patch(fc=_FREE, alpha=0.6, label="ground that passed every test"),
    ]
    add_legend(figure, handles, columns=1)
    save(figure, path)
