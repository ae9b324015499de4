"""Fits the model of `sarrough/classification/seasons.py`, and tests it on sources that it was not fitted on.

    python benchmarks/tree_model.py FOLDER

FOLDER holds labelled Sentinel-1 series as .npz files. Each has `vv` and `vh` in dB (rows by dates, with NaN
for gaps), `label` in WorldCover's codes, and the source's own label in `detail`.
"""

import re
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize

from sarrough.classification.cover_evidence import LEAST_ERROR_DB
from sarrough.classification.seasons import TREE_MODEL, Seasons, TreeModel, measure_seasons
from sarrough.runtime.array_types import Floats, Mask

TREES = 10
OPEN = (30, 40, 60)
# Orchards are mostly grass to the radar, so they would teach the model that grass is trees.
ORCHARD = re.compile("perennial|permanent|fruit|nuts|olive|pear|apple|cherr", re.IGNORECASE)
LEAST_PURITY = 0.8
# A source with fewer rows of a class than this weighs less than the others.
FULL_WEIGHT_ROWS = 20
LIMIT_DB = -17
# Beyond even odds. With this, sites lie on trees about as often as ground under the limit on VH does.
CAUTION_DB = 0.1


class Rows(NamedTuple):
    seasons: Seasons
    is_tree: Mask
    source: np.ndarray

    def where(self, chosen: Mask) -> "Rows":
        seasons = Seasons(self.seasons.cross[chosen], self.seasons.ratio[chosen])
        return Rows(seasons, self.is_tree[chosen], self.source[chosen])

    @property
    def weights(self) -> Floats:
        """Sources weigh alike within each class, and each class adds up to 1."""
        weights = np.zeros(self.is_tree.size)
        for members in (self.is_tree, ~self.is_tree):
            _, index, counts = np.unique(self.source[members], return_inverse=True, return_counts=True)
            shares = 1 / np.maximum(counts, FULL_WEIGHT_ROWS)[index]
            weights[members] = shares / shares.sum()
        return weights


def source_of(path: Path) -> str:
    """Files of one campaign count as one source, since their rows are alike."""
    return re.sub(r"_(10m|coarse|a|b|20\d\d)$|(?<=france)\d+$", "", path.stem)


def read_rows(folder: str) -> Rows:
    """The trees and the open ground of every file."""
    files = []
    for path in sorted(Path(folder).glob("*.npz")):
        series = np.load(path)
        seasons = measure_seasons(series["vv"].T.astype(float), series["vh"].T.astype(float))
        is_orchard = np.array([bool(ORCHARD.search(detail)) for detail in series["detail"]])
        is_tree = (series["label"] == TREES) & ~is_orchard
        kept = (is_tree | np.isin(series["label"], OPEN)) & np.isfinite(seasons.ratio)
        if "purity" in series:
            kept &= series["purity"] >= LEAST_PURITY
        files.append((*seasons, is_tree, np.full(is_tree.size, source_of(path)), kept))
    cross, ratio, is_tree, source, kept = map(np.concatenate, zip(*files, strict=True))
    return Rows(Seasons(cross, ratio), is_tree, source).where(kept)


def fit(rows: Rows) -> TreeModel:
    """A logistic regression gives the line. A site's least margin then lies just past even odds."""
    features = np.column_stack([np.ones(rows.is_tree.size), *rows.seasons])
    signs = np.where(rows.is_tree, 1, -1)
    weights = rows.weights

    def loss(coefficients: Floats) -> float:
        return weights @ np.logaddexp(0, -signs * (features @ coefficients))

    constant, cross, ratio = optimize.minimize(loss, np.zeros(3)).x
    return TreeModel(
        weight=cross / (cross + ratio), db=-constant / (cross + ratio) + LEAST_ERROR_DB - CAUTION_DB
    )


def held_out_margins(rows: Rows) -> Floats:
    """The margin of each row, by a model that has not seen its source."""
    margins = np.empty(rows.is_tree.size)
    for source in np.unique(rows.source):
        is_left_out = rows.source == source
        margins[is_left_out] = fit(rows.where(~is_left_out)).margin(rows.where(is_left_out).seasons)
    return margins


def shares(rows: Rows, passes: Mask) -> tuple[float, float]:
    """Of the trees, and of the open ground, that pass."""
    weighted = rows.weights * passes
    return weighted[rows.is_tree].sum(), weighted[~rows.is_tree].sum()


def describe(rows: Rows, passes: Mask) -> str:
    parts = []
    for members, share in zip((rows.is_tree, ~rows.is_tree), shares(rows, passes), strict=True):
        parts.append(f"{share:4.0%} of {members.sum():5}" if members.any() else " " * 13)
    return "   ".join(parts)


def main(folder: str) -> None:
    rows = read_rows(folder)
    print(f"Fitted: {fit(rows)}\nIn use: {TREE_MODEL}\n")
    by_model = held_out_margins(rows) > LEAST_ERROR_DB
    by_limit = rows.seasons.cross < LIMIT_DB
    print(f"{'Share that passes':26}{'Model: trees':16}{'open ground':20}{'VH limit: trees':16}open ground")
    for source in np.unique(rows.source):
        chosen = rows.source == source
        part = rows.where(chosen)
        print(f"{source:26}{describe(part, by_model[chosen])}       {describe(part, by_limit[chosen])}")
    print(f"{'Sources alike':26}{describe(rows, by_model)}       {describe(rows, by_limit)}")


if __name__ == "__main__":
    main(sys.argv[1])
