"""The pass that measures a scene's windows for the screening."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from sarrough.classification import potts
from sarrough.classification.change import Departures
from sarrough.classification.channels import Channels
from sarrough.classification.cover_evidence import Evidence
from sarrough.classification.window_cells import read_cells
from sarrough.classification.window_means import centres, seen_windows, window_means, window_series
from sarrough.engine.blockwise import Chunk, blockwise
from sarrough.engine.sinks import InMemory, Sink
from sarrough.scene.temporal_mean import mean_layer, mean_over_dates
from sarrough.sites.ground_units import Units
from sarrough.sites.survey import Survey
from sarrough.stats.correlation import Correlation


def _measure(
    channels: Channels, correlation: Correlation, breaks: tuple[float, float], chunk: Chunk
) -> dict[str, Any]:
    """Each window by itself: its likelihood of each class, its mean, and what its history says of cover."""
    scene = chunk.scene
    window = chunk.grid.window
    step = chunk.grid.step
    cells = read_cells(chunk)
    pools = cells.pools(channels.looks, correlation)
    parts = [potts.own_evidence(pool, channels.looks, breaks, correlation) for pool in pools]
    likelihoods = np.concatenate(parts, axis=1).reshape(3, *cells.shape)
    pixels = {scene.own: cells.intensities}
    means = {scene.own: mean_over_dates(pixels[scene.own])}
    with np.errstate(divide="ignore"):
        log_mean = np.log(window_means(means[scene.own], window, step)).astype(np.float32)
    layers: dict[str, Any] = {
        "likelihoods": cells.blanked(likelihoods),
        "log_mean": log_mean,
        "preview": cells.preview,
        "missing": cells.missing,
    }
    is_stack = len(scene.dates) > 1
    if not (is_stack or channels.limits):
        return layers
    for name in channels.others:
        pixels[name] = scene.read_dates(chunk.pixels, name).intensity
        means[name] = mean_over_dates(pixels[name])
    series = {name: window_series(pixels[name], window, step) for name in channels.scenes}
    seen = seen_windows(pixels[scene.own], window, step) if is_stack else np.ones((1, *cells.shape), bool)
    history = channels.history(series, seen, centres(chunk.cells, window, step))
    if is_stack:
        owned = chunk.grid.owned(chunk.cells)
        part = owned.within(chunk.pixels)
        layers |= mean_layer(scene, owned, {name: mean[part] for name, mean in means.items()})
        layers["departures"] = np.array(Departures.of(history))
    if channels.limits:
        evidence = channels.weigh(history, correlation.independent_pixels(window))
        layers |= {name: np.asarray(values, np.float32) for name, values in evidence._asdict().items()}
    return layers


def measure_windows(survey: Survey, scene_sinks: Mapping[str, Sink]) -> Units:
    """The sinks take the scene's preview, its missing pixels and a stack's mean."""
    grid = survey.grid
    kernel = partial(_measure, survey.channels, survey.correlation, survey.settings.breaks)
    sinks = {"mean": lambda *_: None, **scene_sinks}
    layers = blockwise("Testing", kernel, survey.scene, grid, survey.runner, sinks, cost=4)
    likelihoods = layers.pop("likelihoods")
    in_context = potts.in_context(InMemory.of(likelihoods), grid, survey.runner)
    return Units(
        probability=np.where(np.isnan(likelihoods[0]), np.float32(np.nan), in_context["probability"][2]),
        log_mean=layers["log_mean"],
        variance=1 / (survey.looks * survey.correlation.independent_pixels(grid.window)),
        evidence=Evidence._make(layers[name] for name in Evidence._fields)
        if survey.channels.limits
        else None,
        departures=Departures(*layers["departures"]) if survey.is_stack else None,
        reach=grid.reach,
    )
