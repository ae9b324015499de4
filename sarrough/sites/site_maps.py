"""What the user's own maps and the public ones say of the cells."""

from typing import NamedTuple

from sarrough.ancillary.exclusions import read_exclusions
from sarrough.ancillary.land_cover import LandCover, read_land_cover
from sarrough.ancillary.slopes import Terrain, read_terrain
from sarrough.runtime.array_types import Mask
from sarrough.settings.options import Settings
from sarrough.sites.reasons import Results
from sarrough.sites.survey import Survey


class Maps(NamedTuple):
    excluded: Mask
    terrain: Terrain | None
    land_cover: LandCover | None

    def record(self, results: Results, settings: Settings) -> None:
        """Add the results of the tests that the maps make."""
        results.record("excluded", self.excluded)
        if self.terrain is not None:
            results.record("steep", self.terrain.slopes > settings.max_slope)
        if self.land_cover is None:
            return
        for test, failed in (("water", self.land_cover.water), ("forest", self.land_cover.forest)):
            if test not in settings.allow:
                results.record(test, failed)
        results.record("other_cover", self.land_cover.unsuitable)
        results.record("unknown_cover", self.land_cover.unknown)


def read_maps(survey: Survey) -> Maps:
    settings = survey.settings
    where = (survey.scene, survey.grid, survey.remarks)
    return Maps(
        read_exclusions(settings.exclude, settings.exclude_values, *where),
        read_terrain(settings.dem, *where) if settings.dem else None,
        read_land_cover(survey.cover_maps, *where) if survey.cover_maps else None,
    )
