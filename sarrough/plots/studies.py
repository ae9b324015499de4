"""The main table of each study as a figure. Lines are ours, and rings are published."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sarrough.plots.canvas import MUTED, new_figure, save

Rows = Sequence[Mapping[str, Any]]


def _distinct(rows: Rows, key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows))


def _where(rows: Rows, **wanted: Any) -> Rows:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def _series(axes: Axes, rows: Rows, x: str, y: str, colour: str, label: str) -> None:
    places = range(len(rows))
    axes.plot(places, [row[y] for row in rows], ".-", color=colour, label=label, lw=1.2)
    axes.plot(places, [row[f"published_{y}"] for row in rows], "o", color=colour, mfc="none", ms=7)
    axes.set_xticks(places, [f"{row[x]:g}" for row in rows])


def draw_roughness(path: Path, rows: Rows) -> None:
    figure = new_figure(12, 8.5)
    figure.suptitle(
        "Estimators of alpha in windows of 121 pixels. Lines are ours; rings are Pianto's (2008)."
    )
    panels = figure.subplots(3, 4, sharex=True, sharey="row")
    for looks, (share, bias, mse) in zip(_distinct(rows, "looks"), panels.T, strict=True):
        share.set_title(f"{looks} look{'s' * (looks > 1)}")
        _series(
            share,
            _where(rows, looks=looks, pixels=121, estimator="mle"),
            "alpha",
            "monotone_share",
            MUTED,
            "",
        )
        # The MLE's bias and MSE are infinite.
        for k, name in enumerate(_distinct(rows, "estimator")[1:]):
            for axes, y in ((bias, "alpha_bias"), (mse, "alpha_mse")):
                _series(
                    axes, _where(rows, looks=looks, pixels=121, estimator=name), "alpha", y, f"C{k}", name
                )
        bias.axhline(0, color=MUTED, lw=0.5)
        mse.set(xlabel="true alpha", yscale="log")
    for axes, label in zip(panels[:, 0], ("monotone share", "bias", "mean squared error"), strict=True):
        axes.set_ylabel(label)
    figure.legend(
        *panels[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    save(figure, path)


def draw_looks(path: Path, rows: Rows) -> None:
    figure = new_figure(11, 6.5)
    figure.suptitle(
        "Bias of the looks. Lines are ours; rings are those of Schwartz, Godwin and Giles (2011)."
    )
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for shape, axes in zip(_distinct(rows, "shape"), panels.flat, strict=True):
        for k, method in enumerate(_distinct(rows, "method")):
            _series(axes, _where(rows, shape=shape, method=method), "n", "percent_bias", f"C{k}", method)
        axes.axhline(0, color=MUTED, lw=0.5)
        axes.set(title=f"shape {shape:g}", xlabel="pixels", ylabel="bias (%)")
        axes.label_outer()
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    save(figure, path)


def draw_classification(path: Path, rows: Rows) -> None:
    rules = _distinct(rows, "rule")
    cases = [rows[start : start + len(rules)] for start in range(0, len(rows), len(rules))]
    figure = new_figure(12, 3.8)
    figure.suptitle("Windows classed rightly: the mean over the mosaics, and the range")
    for case, axes in zip(cases, figure.subplots(1, len(cases), sharey=True), strict=True):
        mean, low, high = (
            100 * np.array([row[key] for row in case]) for key in ("accuracy", "lowest", "highest")
        )
        colours = ["C0" if rule == "context" else "#aab2ba" for rule in rules]
        axes.barh(rules, mean, xerr=np.maximum([mean - low, high - mean], 0), color=colours)
        for place, value in enumerate(mean):
            axes.text(2, place, f"{value:.1f}%", va="center", size=9)
        axes.set_title(
            "looks {looks:g}, window {window}, correlation {correlation:g}".format(**case[0]), size=9.5
        )
        axes.set(xlim=(0, 100), xlabel="%")
    save(figure, path)


DRAWERS = {"roughness": draw_roughness, "looks": draw_looks, "classification": draw_classification}
