"""A scene as `sites` examines it."""

import math
from dataclasses import dataclass
from functools import cached_property

from sarrough.classification.channels import Channels
from sarrough.engine.grid import Grid
from sarrough.engine.tasks import Runner
from sarrough.radiometry.calibration import median_db
from sarrough.radiometry.diagnosis import Diagnosis
from sarrough.runtime.remarks import Remarks
from sarrough.scene.scene import Scene
from sarrough.settings.options import Settings
from sarrough.settings.sources import Location
from sarrough.sites.clutter import Clutter
from sarrough.stats.correlation import Correlation


@dataclass(frozen=True)
class Survey:
    scene: Scene
    grid: Grid  # the cells that a footprint may or may not lie on
    channels: Channels
    looks: float
    diagnosis: Diagnosis
    settings: Settings
    runner: Runner
    remarks: Remarks

    @property
    def is_stack(self) -> bool:
        """Whether the ground has a history."""
        return len(self.scene.dates) > 1

    @property
    def correlation(self) -> Correlation:
        """That of the speckle."""
        return self.diagnosis.fresh_correlation

    @property
    def window_cells(self) -> int:
        """How many cells span a window. Tests that ask what lies around a cell look this far."""
        return math.ceil(self.settings.window / self.grid.step)

    @property
    def cover_maps(self) -> list[str | Location]:
        return [source for source in self.settings.cover if source not in ("radar", "none")]

    @property
    def radar_allows(self) -> tuple[str, ...]:
        """The covers that the radar does not rule out. It takes lush crops for trees, and a map does not."""
        return (*self.settings.allow, "forest") if self.cover_maps else self.settings.allow

    @cached_property
    def clutter(self) -> Clutter:
        return Clutter(self.looks, self.settings.breaks[1], self.correlation)

    @property
    def tested_channels(self) -> list[str]:
        """Those in which edges are sought: the scene's own, and any other that shares none of its speckle."""
        return list(self.log_offsets)

    @cached_property
    def log_offsets(self) -> dict[str, float]:
        """The logarithm of each channel's usual level, over that of the scene's own."""
        offsets = {self.scene.own: 0.0}
        if partner := self.channels.partner:
            offset_db = median_db(partner.spots()) - median_db(self.scene.spots())
            offsets[partner.own] = offset_db * math.log(10) / 10 if math.isfinite(offset_db) else 0.0
        return offsets
