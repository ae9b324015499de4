"""A scene as the ground of a figure, with its scale and its north."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from sarrough.engine.preview import Thinning
from sarrough.plots.canvas import INK, MUTED, literal, new_figure
from sarrough.stats.information import Floats

MISSING_COLOUR = (0.55, 0.66, 0.78)
# Text that reads on any ground.
LABEL_STYLE: dict[str, Any] = {
    "color": "white",
    "size": 9,
    "weight": "bold",
    "path_effects": [withStroke(linewidth=2.2, foreground="black")],
}

# Inches: the most that the picture takes, the least width of the figure, and the margins.
_WIDEST, _TALLEST, _NARROWEST = 7.4, 8.0, 6.8
_LEFT, _RIGHT, _TOP, _BOTTOM = 0.62, 0.2, 0.68, 1.22


@dataclass(frozen=True)
class Backdrop:
    """A scene in its own rows and columns. Axes that show it are in its pixels, with y downwards."""

    name: str
    intensity: NDArray[Any]  # thinned, and 0 where missing
    shape: tuple[int, int]
    metres: Floats | None  # from a step in x and y to metres east and north
    has_north: bool  # a pixel size alone gives lengths, but no directions

    @property
    def aspect(self) -> float:
        """The height of a pixel over its width, as drawn."""
        if self.metres is None:
            return 1.0
        width, height = np.linalg.norm(self.metres, axis=0)
        return float(np.clip(height / width, 0.1, 10))

    def grey(self) -> NDArray[np.float32]:
        """The amplitude over its 75th percentile, clipped at 1."""
        valid = self.intensity[self.intensity > 0]
        top = np.quantile(valid[:: 1 + valid.size // 100_000], 0.75) if valid.size else 1
        return np.sqrt(np.minimum(self.intensity / top, 1), dtype=np.float32)

    def picture(self) -> NDArray[np.float32]:
        """`grey` in RGB, with the missing pixels in a colour of their own."""
        return np.where(
            (self.intensity > 0)[..., None], self.grey()[..., None], np.array(MISSING_COLOUR, np.float32)
        )

    def show(self, axes: Axes, image: NDArray[Any] | None = None) -> None:
        """Draw the scene, or an image on the grid of `intensity`."""
        image = self.picture() if image is None else image
        height, width = (side * Thinning(self.shape).stride for side in image.shape[:2])
        axes.imshow(image, extent=(0, width, height, 0), aspect=self.aspect)
        axes.set(xlim=(0, self.shape[1]), ylim=(self.shape[0], 0))
        axes.tick_params(labelsize=7, colors=MUTED, length=2)

    def sheet(self, title: str, caption: str, image: NDArray[Any] | None = None) -> tuple[Figure, Axes]:
        """A figure of the scene alone, with room for a legend at its foot."""
        ratio = self.shape[0] * self.aspect / self.shape[1]
        width = min(_WIDEST, _TALLEST / ratio)
        size = (max(width + _LEFT + _RIGHT, _NARROWEST), width * ratio + _TOP + _BOTTOM)
        figure = new_figure(*size, arranged=False)
        left = (size[0] - width + _LEFT - _RIGHT) / 2
        axes = figure.add_axes((left / size[0], _BOTTOM / size[1], width / size[0], width * ratio / size[1]))
        self.show(axes, image)
        axes.set_xlabel("column", size=7, color=MUTED, labelpad=1)
        axes.set_ylabel("row", size=7, color=MUTED, labelpad=1)
        inches = figure.dpi_scale_trans
        heading = f"{title}: {literal(self.name, int(size[0] * 9.5) - len(title))}"
        figure.text(_LEFT, size[1] - 0.3, heading, transform=inches, size=11, color=INK)
        figure.text(_LEFT, size[1] - 0.53, caption, transform=inches, size=8.5, color=MUTED)
        key = figure.add_axes((0, 0, 1, 0.85 / size[1]), xlim=(0, size[0]), ylim=(0, 0.85))
        key.set_axis_off()
        self._scale_bar(key, self.shape[1] / width)
        self._compass(key, size[0] - _RIGHT - 0.4)
        return figure, axes

    def _scale_bar(self, key: Axes, pixels_per_inch: float) -> None:
        per_inch = pixels_per_inch * (1 if self.metres is None else float(np.linalg.norm(self.metres[:, 0])))
        decade = 10 ** math.floor(math.log10(1.6 * per_inch))
        length = max(k * decade for k in (1, 2, 5) if k * decade <= 1.6 * per_inch)
        label = (
            f"{length:g} pixels"
            if self.metres is None
            else f"{length / 1000:g} km"
            if length >= 1000
            else f"{length:g} m"
        )
        key.plot([_LEFT, _LEFT + length / per_inch], [0.68, 0.68], color=INK, lw=3, solid_capstyle="butt")
        key.text(_LEFT + length / per_inch + 0.08, 0.68, label, va="center", size=8.5, color=INK)

    def _compass(self, key: Axes, x: float) -> None:
        if self.metres is None or not self.has_north:
            return
        # Radar geometry may be a mirror image of the ground, so east is shown too.
        for letter, step, length in zip("EN", np.linalg.inv(self.metres).T, (0.16, 0.26), strict=True):
            direction = step * (1, -self.aspect) / np.linalg.norm(step * (1, self.aspect))
            centre = np.array([x, 0.44])
            key.arrow(
                *centre, *direction * length, head_width=0.05, length_includes_head=True, color=INK, lw=0.8
            )
            tip = centre + direction * (length + 0.09)
            key.text(tip[0], tip[1], letter, ha="center", va="center", size=8, color=INK)


def add_legend(figure: Figure, handles: list[Any], columns: int = 2) -> None:
    """A legend at the foot of a `sheet`."""
    corner = ((_LEFT - 0.05) / figure.get_figwidth(), 0.55 / figure.get_figheight())
    figure.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=corner,
        ncols=columns,
        frameon=False,
        fontsize=8.5,
        borderaxespad=0,
    )
