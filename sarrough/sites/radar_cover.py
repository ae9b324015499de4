"""The radar's tests for water and trees, from the means of a partition's units."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sarrough.classification import potts
from sarrough.classification.cover import COVER_NAMES, HALO, decide, inshore
from sarrough.classification.cover_evidence import Evidence
from sarrough.classification.cover_limits import HAZARDS
from sarrough.classification.dry_ground import Dryness
from sarrough.engine.blockwise import Chunk, blockwise
from sarrough.engine.grid import Grid, tiles
from sarrough.runtime.array_types import Mask, Singles
from sarrough.sites.dry_cells import find_dry_cells
from sarrough.sites.ground_units import Units
from sarrough.sites.pixel_tests import PixelFaults
from sarrough.sites.reasons import Results
from sarrough.sites.survey import Survey

# The border between a region of water and one of land may be out by this many cells.
_SHORE_CELLS = 2


class CellCover(NamedTuple):
    """What the search and the approaches need of the cover, beside the results."""

    margin: Singles  # dB clear of the covers that the radar rules out
    wooded: Singles  # as `Cover` has it
    dry: Mask  # as dark as water, but shown by a stack to be ground


@dataclass(frozen=True)
class _Decision:
    """The kernel. It reads the units, and no pixels."""

    survey: Survey
    units: Units
    evidence: Evidence
    dryness: Dryness | None

    def __call__(self, chunk: Chunk) -> dict[str, Any]:
        evidence = Evidence._make(self.units.on_cells(part, chunk.around) for part in self.evidence)
        dry = np.zeros(chunk.around.shape, bool)
        if self.dryness is not None:
            dryness = Dryness._make(part[chunk.around] for part in self.dryness)
            dry = dryness.lift(evidence, self.survey.channels.radar)
        layers = decide(evidence, self.survey.radar_allows, self.units.reach)._asdict()
        layers |= {"dry": dry, "inshore": inshore(evidence, self.survey.window_cells)}
        return {name: chunk.trimmed(values) for name, values in layers.items()}


def judge_cover(results: Results, survey: Survey, units: Units, faults: PixelFaults) -> CellCover | None:
    """Record the results for water, forest and unknown cover. None if the radar tests for neither."""
    if units.evidence is None:
        return None
    shape = survey.grid.shape
    kernel = _Decision(survey, units, units.evidence, find_dry_cells(survey, units, faults.disturbed))
    halo = HALO * survey.window_cells
    chunks = tiles(shape, potts.TILE)
    layers = blockwise(
        "Cover", kernel, None, Grid(shape, 1, 1), survey.runner.local, halo=halo, chunks=chunks
    )
    barred = [hazard for hazard in HAZARDS if hazard not in survey.radar_allows]
    for hazard in barred:
        is_tested = hazard == "water" or survey.channels.sees_trees
        results.record(hazard, layers["kind"] == COVER_NAMES.index(hazard), is_tested)
    if barred:
        results.record("unknown_cover", ~layers["passes"] | faults.gap)
    if "water" in barred:
        # Dry cells have evidence of their own, which the rest of their region does not undo.
        doubted = np.where(layers["dry"], layers["inshore"], units.spread(layers["inshore"]))
        shore = units.with_rim(layers["kind"] == COVER_NAMES.index("water"), _SHORE_CELLS)
        results.record("unknown_cover", doubted | shore)
    return CellCover(layers["margin"].astype(np.float32, copy=False), layers["wooded"], layers["dry"])
