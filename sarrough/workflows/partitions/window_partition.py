"""The partition into square windows, each of which is a cell."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sarrough.classification.classes import classify
from sarrough.classification.window_cells import read_cells
from sarrough.engine.blockwise import Chunk, blockwise
from sarrough.engine.grid import Grid
from sarrough.engine.sinks import Sink
from sarrough.estimators.estimator import Estimator
from sarrough.estimators.pooled_windows import Pool, joined
from sarrough.estimators.solver import Estimates
from sarrough.runtime.errors import OptionError
from sarrough.runtime.remarks import Remarks
from sarrough.scene.temporal_mean import mean_layer
from sarrough.settings.options import Settings
from sarrough.stats.correlation import Correlation
from sarrough.workflows.partitions.partition import RASTERS, Partition, fit_bands
from sarrough.workflows.run.results import Run

if TYPE_CHECKING:
    from sarrough.sites.ground_units import Units
    from sarrough.sites.survey import Survey


def fit_windows(
    estimator: Estimator, settings: Settings, correlation: Correlation, chunk: Chunk
) -> dict[str, Any]:
    """The kernel of a map. With `--context` it gives each window's `evidence` in the place of its class."""
    cells, looks, shape = read_cells(chunk), estimator.looks, (3, *chunk.cells.shape)

    def fit(pool: Pool) -> Iterator[NDArray[Any]]:
        yield from (estimates := pool.fit(estimator))
        if settings.full:
            pixels = np.maximum(estimates.valid, 1) / correlation.inflation(settings.window, power=2)
            yield fit_bands(estimates.texture, estimates.scale, looks, pixels * pool.persistence.for_alpha)
        if settings.context:
            from sarrough.classification.potts import own_evidence

            yield own_evidence(pool, looks, settings.breaks, correlation)

    texture, scale, valid, flags, *more = joined(list(fit(pool)) for pool in cells.pools(looks, correlation))
    estimates = Estimates(texture, scale, valid, flags)
    alpha = cells.alpha(estimates)
    layers = {
        "alpha": np.maximum(alpha, np.float32(settings.clip)),
        "flags": cells.flags(estimates),
        "preview": cells.preview,
        "missing": cells.missing,
    }
    if cells.mean is not None:
        layers |= mean_layer(chunk.scene, chunk.grid.owned(chunk.cells), {chunk.scene.own: cells.mean})
    if settings.full:
        layers["fit"] = cells.blanked(more[0].reshape(shape))
    if not settings.context:
        return layers | {"classes": classify(alpha, settings.breaks)}
    return layers | {"evidence": np.where(np.isnan(alpha), np.float32(np.nan), more[-1].reshape(shape))}


def remark_on_windows(flagged: Mapping[str, int], grid: Grid, remarks: Remarks) -> None:
    if flagged["not_fitted"] == math.prod(grid.shape):
        remarks.warn("No window could be fitted: each has too few valid pixels, or they are all equal.")
    if failed := flagged["solver_failed"]:
        remarks.warn(f"{failed:,} windows have no maximum, and are nodata (flag 32).")
    if hit := flagged["saturated"]:
        remarks.record(f"{hit:,} windows hold a saturated pixel and may look too smooth (flag 8).")


class WindowPartition(Partition):
    @staticmethod
    def check_options(run: Run) -> None:
        settings = run.settings
        # Automatic looks and the mean of a stack use both channels.
        is_alone = (settings.looks or settings.polygons) and not settings.stack
        if run.command == "map" and (settings.frequency or (settings.cross and is_alone)):
            unused = "--cross and --frequency have" if is_alone else "--frequency has"
            run.remarks.note(f"{unused} no effect on a map without --regions.")
        if run.command == "sites" and settings.window and settings.stride > settings.window:
            raise OptionError(
                "sites needs a step no larger than the window, or hazards would fall between windows."
            )

    def paint(self, sinks: Mapping[str, Sink]) -> dict[str, Any]:
        job, run, estimator = self.job, self.job.run, self.estimator
        own = {**sinks, **self.scene_sinks}
        if run.settings.context:
            evidence = job.stage("evidence", RASTERS["probability"])
            own["evidence"] = evidence.write
        if not run.settings.scheduler:
            with run.timed("loading"):
                estimator.load()
        with run.timed("fitting"):
            kernel = partial(fit_windows, estimator, run.settings, job.diagnosis.correlation)
            blockwise("Fitting", kernel, job.scene, job.grid, job.runner, own, cost=estimator.cost)
        if run.settings.context:
            from sarrough.classification.potts import in_context

            with run.timed("context"):
                in_context(evidence, job.grid, job.runner, sinks)
        return {}

    def remark(self, flagged_cells: Mapping[str, int]) -> None:
        remark_on_windows(flagged_cells, self.job.grid, self.job.run.remarks)

    def measure(self, survey: "Survey") -> "Units":
        from sarrough.sites.window_units import measure_windows

        with self.job.run.timed("screening"):
            return measure_windows(survey, self.scene_sinks)
