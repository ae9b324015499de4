"""`sarrough sites`: ranked places of homogeneous, open ground where a circle or a strip fits."""

import math
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from sarrough.engine.compilation import load_kernels
from sarrough.runtime import progress
from sarrough.runtime.errors import InputError, OptionError
from sarrough.settings.config import resolve
from sarrough.settings.keywords import File, Scenes, SitesOptions
from sarrough.settings.options import Settings
from sarrough.settings.python_messages import speaking_python
from sarrough.settings.sources import Named
from sarrough.sites.appraisal import Appraiser
from sarrough.sites.approach import Approaches
from sarrough.sites.findings import caution, describe_cover, doubt_noise, remark_on_cover, shortfall
from sarrough.sites.footprints import Circle, Footprint, Site, Strip
from sarrough.sites.obstacles import (
    approach_caution,
    approaches_of,
    check_approach,
    describe_approach,
    doubt_approach,
)
from sarrough.sites.rehearsal import rehearsals
from sarrough.sites.screening import screen
from sarrough.sites.search import Field
from sarrough.sites.site_maps import read_maps
from sarrough.sites.stack_findings import remark_on_few_dates, remark_on_history
from sarrough.sites.survey import Survey
from sarrough.workflows.partitions.choice import partition_type
from sarrough.workflows.run.intake import scene_paths
from sarrough.workflows.run.job import Job, start_job
from sarrough.workflows.run.results import Result, Run
from sarrough.workflows.site_files import NAMES, SiteFiles

_MOST_CELLS = 12_000_000


def _footprint(settings: Settings) -> Footprint:
    if settings.diameter:
        if settings.heading is not None:
            raise OptionError("--heading turns a --strip; a circle has none.")
        return Circle(settings.diameter)
    if not settings.strip:
        raise OptionError("sites needs a footprint. Give --diameter M or --strip LxW, in metres.")
    # A free heading runs a little past both ends, so that a strip near north can settle on either side.
    middle, turn = (90, 95.0) if settings.heading is None else (settings.heading, settings.heading_tolerance)
    return Strip(*settings.strip, (math.radians(middle - turn), math.radians(middle + turn)))


def _check(job: Job, footprint: Footprint) -> None:
    ground, remarks, settings = job.scene.ground(), job.run.remarks, job.run.settings
    if ground.central_metres is None:
        raise InputError(
            f"{job.scene.header.path} has no georeferencing to give lengths. Give --pixel-size RxC in metres."
        )
    if (cells := math.prod(job.grid.shape)) > _MOST_CELLS:
        raise InputError(
            f"The grid has {cells:,} cells, over the limit of {_MOST_CELLS:,} for sites. Use a larger --step."
        )
    if "max_slope" in settings.given and not settings.dem:
        remarks.warn("--max-slope does nothing without --dem, so no slope is tested. Try --dem copernicus.")
    if (window := np.linalg.norm(ground.central_metres, axis=0).max() * job.grid.window) > footprint.width:
        remarks.warn(
            f"A {'cell' if settings.regions else 'window'} ({window:.0f} m) is wider than the footprint "
            f"({footprint.width:g} m), so the scene cannot resolve the ground within one."
        )
    if ground.kind in ("gcps", "rpcs"):
        remarks.warn(
            f"Positions come from {ground.kind[:-1].upper()}s alone, and can be hundreds of metres off in "
            "mountains, as can --exclude and --dem. Terrain-correct the scene for better."
        )
    if not ground.is_located:
        remarks.note("The scene has no georeferencing, so headings are measured from the top of the image.")


def _search(run: Run, appraiser: Appraiser, approaches: Approaches) -> tuple[list[Site], dict[str, Any]]:
    """The sites, and their part of the summary."""
    survey, screening, settings = appraiser.survey, appraiser.screening, appraiser.survey.settings
    footprint = approaches.footprint
    with progress.during("Measuring the room"):
        cells = screening.results.counts()
        grades = appraiser.grades(footprint)
        # A border between regions is likelier than not a real one, even where no pixel shows it.
        places = screening.free if screening.regions is None else screening.free * screening.regions
        field = Field(places, survey.scene.ground(survey.grid).metres)
    is_reached = bool if settings.approach is None else approaches.is_clear
    sites = field.find(footprint, settings.top, appraiser.accepts, grades, is_reached)
    with run.timed("approaches"), progress.during("Testing approaches"):
        for site in sites:
            approaches.of(site)
    with progress.during("Ranking"):
        sites, rows = appraiser.rank(sites, approaches)
        found = {"finding": f"Sites found: {len(sites)}.", "largest_fit": None}
        found = found if sites else shortfall(settings, field, approaches, cells)
    doubt_approach(survey, field, rows)
    return sites, {**found, "cells": cells, "sites": rows, "approach": describe_approach(survey, approaches)}


def _caption(job: Job, footprint: Footprint) -> str:
    if isinstance(footprint, Strip):
        return f"{footprint.length:g} \N{MULTIPLICATION SIGN} {footprint.width:g} m strips, {job.caption}"
    return f"{footprint.width:g} m circles, {job.caption}"


def run_sites(path: Named, settings: Settings) -> Result:
    """Find sites with checked settings."""
    run, kind = Run("sites", settings), partition_type(settings)
    kind.check_options(run)
    footprint = _footprint(settings)
    with start_job(run, path, [*NAMES, *kind.files(settings)]) as job:
        partition = kind(job)
        if (grid := partition.site_cells(_MOST_CELLS)) != job.grid:
            job = replace(job, grid=grid)
        _check(job, footprint)
        channels = partition.job.channels
        survey = Survey(
            job.scene, grid, channels, job.looks.value, job.diagnosis, run.settings, job.runner, run.remarks
        )
        check_approach(survey)
        remark_on_cover(survey)
        remark_on_few_dates(survey)
        with run.timed("ancillary"):
            maps = read_maps(survey)
        run.remarks.announce()
        with run.timed("loading"):
            load_kernels([*partition.loads, *rehearsals(footprint)], job.runner.threads)
        units = partition.measure(survey)
        with run.timed("screening"):
            screening = screen(survey, maps, units)
        del units
        partition.missing_pixels.warn(run.remarks)
        appraiser = Appraiser(survey, screening, maps.terrain.slopes if maps.terrain else None)
        with run.timed("searching"), closing(approaches_of(survey, maps, screening, footprint)) as approaches:
            sites, found = _search(run, appraiser, approaches)
        doubt_noise(survey, found["sites"])
        remark_on_history(survey, screening, found["sites"])
        said = f"{caution(survey)} {approach_caution(survey)}"
        results = {**found, "caution": said, **describe_cover(survey, maps)}
        outlines = [appraiser.in_pixels(site.outline) for site in sites]
        caption = _caption(job, footprint)
        files = SiteFiles(job, screening, partition.preview.array, outlines, caption, job.summary(results))
        job.write([*partition.writers(), *files.writers()])
        return job.finish(results)


@speaking_python
def find_sites(
    scene: Scenes | Iterable[Scenes],
    output: File | None = None,
    *,
    config: File | None = None,
    **options: Unpack[SitesOptions],
) -> Result:
    """Rank places of homogeneous, open ground where a circle or a strip fits, as `sarrough sites` does.

    They are candidates to be inspected, not clearances. The result's `summary["sites"]` lists them.

    Args:
        scene: A raster, a product, or an xarray DataArray or Dataset. With `stack=True`, also a folder,
            a glob or a list.
        output: The folder for `report.html`, the sites, `ground.tif`, the figures and `summary.json`.
        config: A TOML file of options.
        **options: The command's options, with either `diameter=150` or `strip=(500, 30)` in metres.

    Example:
        >>> result = sarrough.find_sites("data/dual.tif", "out/pads", diameter=150, top=3, figures=False)
        >>> [site["rank"] for site in result.summary["sites"]]
        [1, 2, 3]
    """
    return run_sites(scene_paths(scene), resolve("sites", config, {**options, "output": output}))
