"""Figures without pyplot, which is slow to import and keeps global state."""

import warnings
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

DPI = 150
INK = "#222222"
MUTED = "#666666"


def new_figure(width: float, height: float, *, arranged: bool = True) -> Figure:
    """A figure of a size in inches. Unless it is `arranged`, the caller places the axes, which is quicker."""
    figure = Figure((width, height), DPI, facecolor="white", layout="constrained" if arranged else None)
    FigureCanvasAgg(figure)
    return figure


def literal(text: str, longest: int = 70) -> str:
    """A user's text for a title: on one line, shortened in the middle, and never taken for mathematics."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > longest:
        text = f"{text[: longest // 2]}\N{HORIZONTAL ELLIPSIS}{text[-longest // 2 + 1 :]}"
    return text.replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(path, format="png", dpi=DPI, facecolor="white", pil_kwargs={"compress_level": 1})
