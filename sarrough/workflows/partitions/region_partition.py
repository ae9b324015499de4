"""The partition into regions that are found in the scene, which is painted onto its pixels."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sarrough.classification.channels import RegionCover, region_cover
from sarrough.classification.history import newest_dates, on_dates
from sarrough.engine.blockwise import Chunk, blockwise
from sarrough.engine.grid import Grid
from sarrough.engine.preview import Preview
from sarrough.engine.sinks import Sink, Total
from sarrough.runtime.array_types import Floats
from sarrough.runtime.errors import OptionError
from sarrough.scene.scene import Scene
from sarrough.segmentation.region_table import FLAG_NAMES, Regions, trusted_pixels
from sarrough.workflows.partitions.partition import Partition, fit_bands
from sarrough.workflows.partitions.region_files import write_regions
from sarrough.workflows.partitions.region_search import find_regions, segmenter_of
from sarrough.workflows.run.job import Job
from sarrough.workflows.run.results import Run

if TYPE_CHECKING:
    from sarrough.sites.ground_units import Units
    from sarrough.sites.survey import Survey


def _paint(values: Mapping[str, NDArray[Any]], chunk: Chunk) -> dict[str, NDArray[Any]]:
    """`values` has each raster's bands, for each region number."""
    numbers = chunk.scene.read(chunk.cells)[0]
    return {"numbers": numbers, **{name: bands.take(numbers, axis=-1) for name, bands in values.items()}}


def _sum_by_region(numbers: Any, count: int, chunk: Chunk) -> dict[str, Floats]:
    own, intensity = numbers.read(chunk.cells).ravel(), chunk.scene.read(chunk.cells).intensity.ravel()
    return {"sums": np.array([np.bincount(own, weights, count) for weights in (intensity, intensity > 0)])}


class RegionPartition(Partition):
    FILES = ("regions.tif", "regions.gpkg")
    FLAGS = FLAG_NAMES

    def __init__(self, job: Job) -> None:
        pixels = Grid(job.scene.shape, 1, 1)
        # A new job would work out its warp again.
        super().__init__(job if job.grid == pixels else replace(job, grid=pixels))
        self._segmenter = segmenter_of(self.job)
        self.loads = (self.estimator.load, self._segmenter.load)

    @staticmethod
    def check_options(run: Run) -> None:
        settings = run.settings
        if run.command == "sites":
            if "step" in settings.given:
                run.remarks.note("--step has no effect with --regions, where every pixel is tested.")
            if "window" in settings.given:
                run.remarks.note(
                    "With --regions, --window sets only how far the tests of shores, change and dry ground "
                    "look around a pixel."
                )
            run.settle(replace(settings, step=None))
            return
        if settings.context:
            raise OptionError("Give --regions or --context, not both: regions already pool their pixels.")
        if settings.step not in (None, 1):
            raise OptionError(
                "--regions gives a value for every pixel, and has no windows. Leave out --step."
            )
        if "window" in settings.given:
            run.remarks.note("--window has no effect with --regions.")
        run.settle(replace(settings, window=1, step=1))

    def _find(self) -> None:
        job = self.job
        job.run.remarks.announce()
        self.numbers, table = find_regions(job, self._segmenter, self.estimator, self.scene_sinks)
        self.table, self.cover = table, self._judge_cover(table)

    def _judge_cover(self, table: Regions) -> RegionCover:
        channels, by_date = self.job.channels, table.date_means.T
        series = {name: by_date[:, 0 if name == channels.own else -1] for name in channels.scenes}
        if len(channels.others) == 2:
            series["co"] = np.broadcast_to(
                self._means(channels.scenes["co"], table.pixels.size), by_date[:, 0].shape
            )
        points, pixels = np.nan_to_num(np.column_stack([table.column, table.row])), table.date_pixels[:, 0].T
        history = channels.history(series, pixels > 0, points, table.dates)
        effective = on_dates(pixels, newest_dates(pixels > 0)) / self._segmenter.correlation.inflation()
        mean = table.mean if channels.own else series["co"][-1]
        return region_cover(channels, history, mean, points, np.maximum(effective, 1))

    def _means(self, scene: Scene, count: int) -> Floats:
        """Each region's mean in a channel that had no say in its borders."""
        job, total = self.job, Total()
        kernel = partial(_sum_by_region, self.numbers, count)
        blockwise("Averaging", kernel, scene, job.grid, job.runner.local, {"sums": total})
        with np.errstate(invalid="ignore"):
            return np.asarray(total.value[0] / total.value[1])

    def paint(self, sinks: Mapping[str, Sink]) -> dict[str, Any]:
        job, settings = self.job, self.job.run.settings
        self._find()
        table, outlined = self.table, Preview(job.scene.shape, np.uint32)
        alpha = np.maximum(table.alpha, settings.clip).astype(np.float32)
        values: dict[str, NDArray[Any]] = {"alpha": alpha, "classes": table.classes, "flags": table.flags}
        if settings.full:
            pixels = trusted_pixels(table.pixels, table.effective)
            values["fit"] = fit_bands(table.texture, table.scale, job.looks.value, pixels)
        with job.run.timed("painting"):
            sinks, chunks = {**sinks, "numbers": outlined.thin}, job.grid.chunks(job.scene.shape)
            blockwise(
                "Painting",
                partial(_paint, values),
                self.numbers,
                job.grid,
                job.runner.local,
                sinks,
                chunks=chunks,
            )
        self.outlined = outlined.array
        return {
            "region_count": table.pixels.size - 1,
            "surely_homogeneous": table.pixels[table.sure].sum(),
            "cover": job.channels.describe(),
        }

    def remark(self, flagged_cells: Mapping[str, int]) -> None:
        flags, remarks = self.table.flags[1:], self.job.run.remarks
        flagged = {name: np.count_nonzero(flags & bit) for bit, name in FLAG_NAMES.items()}
        if flagged["not_fitted"] == flags.size:
            remarks.warn(
                "No region could be fitted: there are no valid pixels, or each region's are all equal."
            )
        if failed := flagged["solver_failed"]:
            remarks.warn(f"The likelihood has no maximum in {failed:,} of the regions (flag 32).")
        if hit := flagged["saturated"]:
            remarks.record(f"A saturated pixel may make {hit:,} of the regions look too smooth (flag 8).")
        if doubtful := flagged["doubtful"]:
            remarks.record(
                f"The class is rougher than the alpha in {doubtful:,} of the regions: bright targets, and "
                "those too small to be called homogeneous (flag 64)."
            )

    def site_cells(self, most: int) -> Grid:
        """One for each pixel, or for the smallest squares of pixels that are few enough."""
        shape = self.job.scene.shape
        if (side := math.ceil(math.sqrt(math.prod(shape) / most))) > 1:
            self.job.run.remarks.note(
                f"The scene is large, so sites follow the regions' borders to {side} pixels. A smaller "
                "--area follows them to one."
            )
        return Grid(shape, side, side)

    def measure(self, survey: "Survey") -> "Units":
        from sarrough.sites.region_units import region_units

        self._find()
        with self.job.run.timed("screening"):
            return region_units(survey, self.numbers, self.table, self._cover_of)

    def _cover_of(self, table: Regions) -> RegionCover:
        return self.cover if table is self.table else self._judge_cover(table)

    def writers(self) -> list[Callable[[], None]]:
        return [
            *super().writers(),
            partial(write_regions, self.job, self.numbers, self.table, self.cover.names, self.cover.power),
        ]
