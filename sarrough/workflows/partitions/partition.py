"""What `map` and `sites` ask of a partition, and the rasters that it paints."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from sarrough.classification.classes import CLASS_COLOURS, CLASS_NAMES
from sarrough.engine.grid import Grid
from sarrough.engine.preview import Preview
from sarrough.engine.sinks import Sink
from sarrough.estimators.estimator import Estimator
from sarrough.io.output.geotiff import RasterForm
from sarrough.runtime.array_types import Floats, Singles
from sarrough.scene.gaps import MissingPixels
from sarrough.settings.options import Settings
from sarrough.stats import flags as bits
from sarrough.stats.information import texture_error
from sarrough.workflows.partitions.mean_raster import MeanRaster
from sarrough.workflows.run.job import Job
from sarrough.workflows.run.results import Run

if TYPE_CHECKING:
    from sarrough.sites.ground_units import Units
    from sarrough.sites.survey import Survey

RASTERS = {
    "alpha": RasterForm(("alpha",)),
    "classes": RasterForm(("class",), "uint8", 0, CLASS_COLOURS, CLASS_NAMES),
    "flags": RasterForm(("flags",), "uint8", None),
    "fit": RasterForm(("texture", "scale", "texture_standard_error")),
    "probability": RasterForm(CLASS_NAMES[1:]),
}


def fit_bands(texture: Floats, scale: Floats, looks: float, independent_pixels: Floats) -> Singles:
    """The bands of `fit.tif`."""
    bands = [texture, scale, texture_error(texture, looks, independent_pixels)]
    return np.minimum(bands, np.finfo(np.float32).max).astype(np.float32)


class Partition(ABC):
    """The units of a job's scene. It finds each unit's statistics, and paints units onto cells."""

    FILES: ClassVar[tuple[str, ...]] = ()
    FLAGS: ClassVar[Mapping[int, str]] = bits.NAMES

    def __init__(self, job: Job) -> None:
        self.job, settings = job, job.run.settings
        self.estimator = Estimator(settings.estimator, job.looks.value, settings.seed, settings.resamples)
        self.loads: tuple[Callable[[], None], ...] = ()  # small calls that need its kernels
        # These are filled as the scene is read.
        self.preview, self.missing_pixels = Preview(job.scene.shape), MissingPixels(job.scene)
        self.outlined: NDArray[Any] | None = None  # the thinned numbers of units whose borders a figure draws
        self._mean = MeanRaster(job) if settings.stack else None

    @property
    def scene_sinks(self) -> dict[str, Sink]:
        sinks: dict[str, Sink] = {"preview": self.preview.paste, "missing": self.missing_pixels}
        return sinks | {"mean": self._mean} if self._mean else sinks

    @classmethod
    def files(cls, settings: Settings) -> tuple[str, ...]:
        """That it adds to a result."""
        return (*cls.FILES, *["mean.tif"] * settings.stack)

    @staticmethod
    @abstractmethod
    def check_options(run: Run) -> None:
        """Refuse, or remark on, the options that do not suit it, before the scene is opened."""

    @abstractmethod
    def paint(self, sinks: Mapping[str, Sink]) -> dict[str, Any]:
        """Fit the units, and hand some of `RASTERS` to their sinks. The result is added to the summary."""

    @abstractmethod
    def remark(self, flagged_cells: Mapping[str, int]) -> None:
        """Say what the painted flags mean for the map."""

    def site_cells(self, most: int) -> Grid:
        """The cells that `sites` passes or rules out: at `most` so many, where there is a choice."""
        return self.job.grid

    @abstractmethod
    def measure(self, survey: "Survey") -> "Units":
        """Pass over the scene, and give what the screening needs of the units under those cells."""

    def writers(self) -> list[Callable[[], None]]:
        """The calls that write its `files`."""
        return [self._mean.writer()] if self._mean else []
