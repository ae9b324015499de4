"""How well each estimator, context and regions class the pixels of simulated mosaics and stacks."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarrough.classification import potts
from sarrough.classification.classes import CLASS_NAMES, HOMOGENEOUS, classify, confusion
from sarrough.engine.grid import Grid
from sarrough.engine.tasks import Runner
from sarrough.estimators.estimator import Estimator
from sarrough.looks.smoothest import Patch, find_smoothest
from sarrough.looks.temporal import measure_dated_speckle
from sarrough.runtime.array_types import Floats
from sarrough.segmentation.assembly import regions_of
from sarrough.segmentation.region_table import Regions
from sarrough.segmentation.segmenter import Segmenter, usual_level
from sarrough.settings.options import ESTIMATORS, Settings
from sarrough.simd.windows import image_windows
from sarrough.simulation.landscape import changing_mosaic, mosaic
from sarrough.simulation.speckle import simulate_dates, simulate_intensity
from sarrough.stats.correlation import Correlation
from sarrough.studies.tables import Row, Table

REPLICATIONS = 10

_CONFIDENT = 0.9
_BREAKS = Settings().breaks


class Case(NamedTuple):
    looks: float
    window: int
    correlation: float
    patches: int = 60


_CASES = (
    *(Case(looks, 11, rho, patches) for patches in (60, 400) for rho in (0, 0.5) for looks in (1, 4.4)),
    Case(1, 7, 0),
    Case(3.2, 11, 0),
)


# The stacks: the dates that are used of each, and their looks and correlation.
_DATES, _STACK_LOOKS, _STACK_CORRELATION = (1, 4, 12), 5, 0.7
# The patches in a stack. At 10 m they have 19 ha, and 2.7 ha, as European parcels do.
LARGE_FIELDS = 225
SMALL_FIELDS = 1600


class _Map(NamedTuple):
    classes: NDArray[np.uint8]
    confident: NDArray[np.bool_] | None = None  # the ground that `sites` would use


class _Score(NamedTuple):
    accuracy: float
    matrix: NDArray[np.int64]
    confident: NDArray[np.int64] | None  # the confident pixels of each true class


def _window_maps(
    intensity: Floats, case: Case, correlation: Correlation, seed: int, estimators: Sequence[str]
) -> dict[str, _Map]:
    windows = image_windows(intensity, case.window, case.window)
    shape = Grid(intensity.shape, case.window, case.window).shape

    def on_pixels(cells: NDArray[Any]) -> NDArray[Any]:
        return cells.reshape(shape).repeat(case.window, 0).repeat(case.window, 1)

    with np.errstate(divide="ignore"):
        alphas = {name: -1 / Estimator(name, case.looks, seed)(windows).texture for name in estimators}
    evidence = potts.own_evidence(windows, case.looks, _BREAKS, correlation).reshape(3, *shape)
    odds = potts.contextual_probabilities(evidence, 1)
    return {name: _Map(on_pixels(classify(alpha, _BREAKS))) for name, alpha in alphas.items()} | {
        "one-window": _Map(on_pixels(potts.likeliest_class(evidence))),
        "context": _Map(on_pixels(potts.likeliest_class(odds)), on_pixels(odds[2] >= _CONFIDENT)),
    }


def _score(truth: NDArray[np.uint8], found: _Map) -> _Score:
    # Windows may leave a strip at the edge uncovered.
    truth = truth[: found.classes.shape[0], : found.classes.shape[1]]
    sure = (
        None if found.confident is None else np.bincount(truth[found.confident], minlength=len(CLASS_NAMES))
    )
    return _Score(float(np.mean(truth == found.classes)), confusion(truth, found.classes), sure)


def _correlation(intensity: NDArray[Any]) -> Correlation:
    """It is measured, as it is for a real scene."""
    smooth = find_smoothest([Patch(0, 0, intensity, None)])
    return smooth.correlation if smooth else Correlation()


def _regions(
    dates: NDArray[Any], looks: float, correlation: Correlation, seed: int
) -> tuple[NDArray[np.uint32], Regions]:
    segmenter = Segmenter(looks, correlation, (usual_level([dates[-1]]),), seed, len(dates))
    return regions_of([dates], segmenter, Estimator("mle", looks), _BREAKS)


def _one_mosaic(case: Case, seed: int, estimators: Sequence[str], number: int) -> dict[str, _Score]:
    alpha, brightness = mosaic(np.random.default_rng([seed, number]), patches=case.patches)
    intensity = simulate_intensity(alpha, case.looks, case.correlation, (seed, number)) * brightness
    correlation = _correlation(intensity)
    maps = _window_maps(intensity, case, correlation, seed, estimators)
    numbers, table = _regions(intensity[None], case.looks, correlation, seed)
    maps["regions"] = _Map(table.classes[numbers], table.sure[numbers])
    truth = classify(alpha, _BREAKS)
    return {rule: _score(truth, found) for rule, found in maps.items()}


def _row(case: Case, rule: str, scores: list[_Score]) -> Row:
    right, total = np.array([s.accuracy for s in scores]), np.sum([s.matrix for s in scores], axis=0)
    counts = [s.confident for s in scores if s.confident is not None]
    sure, names = np.sum(counts, axis=0), CLASS_NAMES[1:]
    return {
        "looks": case.looks,
        "window": case.window,
        "correlation": case.correlation,
        "rule": rule,
        "accuracy": right.mean(),
        "lowest": right.min(),
        "highest": right.max(),
        "homogeneous_precision": total[2, 2] / max(total[:, 2].sum(), 1),
        "confident_precision": sure[HOMOGENEOUS] / max(sure.sum(), 1) if counts else None,
        "patches": case.patches,
        "homogeneous_recall": total[2, 2] / max(total[2].sum(), 1),
        "confident_recall": sure[HOMOGENEOUS] / max(total[2].sum(), 1) if counts else None,
    } | {f"{names[i]}_as_{names[j]}": count for (i, j), count in np.ndenumerate(total)}


def classification_case(
    case: Case, mosaics: int, seed: int, runner: Runner, estimators: Sequence[str] = ESTIMATORS
) -> list[Row]:
    """A row for each rule, with its confusion matrix as `<truth>_as_<class>`."""
    results = runner.map("Mosaics", partial(_one_mosaic, case, seed, estimators), range(mosaics))
    return [_row(case, rule, [result[rule] for result in results]) for rule in results[0]]


def _speckle(dates: NDArray[Any]) -> tuple[float, Correlation]:
    """The looks and the correlation, as they are measured in mixed country when none are given."""
    if speckle := measure_dated_speckle([dates]):
        return speckle.looks, speckle.correlation
    smooth = find_smoothest([Patch(0, 0, dates[-1], None)])
    assert smooth is not None
    return smooth.looks, smooth.correlation


def _one_stack(
    seed: int, dates: Sequence[int], patches: int, number: int
) -> list[dict[str, tuple[int, int]]]:
    """For each count of the newest dates and each figure, the pixels that pass and those that are asked."""
    alpha, brightness, repeated = changing_mosaic(
        np.random.default_rng([seed, number]), max(dates), patches=patches
    )
    stack = simulate_dates(alpha, max(dates), _STACK_LOOKS, _STACK_CORRELATION, (seed, number), repeated)
    stack *= brightness
    truth, correlation, repeats, counts = classify(alpha, _BREAKS), _correlation(stack[-1]), repeated > 0, []
    for count in dates:
        looks, used = _speckle(stack[-count:]) if patches == SMALL_FIELDS else (_STACK_LOOKS, correlation)
        numbers, table = _regions(stack[-count:], looks, used, seed)
        classes, holds = table.classes[numbers], (table.alpha_low[numbers] <= alpha)
        is_right, holds = classes == truth, holds & (alpha <= table.alpha_high[numbers])
        figures = {
            "accuracy": is_right,
            "homogeneous_precision": is_right[classes == HOMOGENEOUS],
            "recall_repeated": is_right[(truth == HOMOGENEOUS) & repeats],
            "recall_fresh": is_right[(truth == HOMOGENEOUS) & ~repeats],
            "coverage_repeated": holds[repeats],
            "coverage_fresh": holds[~repeats],
        }
        counts.append({name: (int(passes.sum()), passes.size) for name, passes in figures.items()})
    return counts


def stack_rows(
    mosaics: int, seed: int, runner: Runner, dates: Sequence[int] = _DATES, patches: int = LARGE_FIELDS
) -> list[Row]:
    """Regions of changing mosaics, on ground whose speckle is repeated in part, or fresh on each date.

    The recall is of homogeneous ground, and the coverage is the share of pixels whose interval holds alpha.
    Large fields are fitted at their true looks, and small ones at those that are measured.
    """
    results, rows = runner.map("Stacks", partial(_one_stack, seed, dates, patches), range(mosaics)), []
    for count, own in zip(dates, zip(*results, strict=True), strict=True):
        totals = {name: np.sum([counts[name] for counts in own], axis=0) for name in own[0]}
        rows.append({"dates": count} | {name: part / max(whole, 1) for name, (part, whole) in totals.items()})
    return rows


def run(replications: int, seed: int, runner: Runner) -> dict[str, Table]:
    rows = [row for case in _CASES for row in classification_case(case, replications, seed, runner)]
    kept = [column for column in rows[0] if "_as_" not in column]
    shown = ("patches", *(column for column in kept if column != "patches" and "recall" not in column))
    matrices = [
        {key: row[key] for key in ("looks", "window", "correlation", "rule")}
        | {"truth": truth}
        | {f"as_{name}": row[f"{truth}_as_{name}"] for name in CLASS_NAMES[1:]}
        | {"patches": row["patches"]}
        for row in rows
        for truth in CLASS_NAMES[1:]
    ]
    stacks = stack_rows(replications, seed, runner)
    small = stack_rows(replications, seed, runner, patches=SMALL_FIELDS)
    return {
        "classification": Table(
            "The share of pixels classed rightly", [{k: row[k] for k in kept} for row in rows], shown
        ),
        "classification_confusion": Table("Confusion matrices, in pixels", matrices, tuple(matrices[0])),
        "classification_stacks": Table("Regions of several dates", stacks, tuple(stacks[0])),
        "classification_small_fields": Table("The same in fields of 2.7 ha", small, tuple(small[0])),
    }
