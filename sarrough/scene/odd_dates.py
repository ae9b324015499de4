"""The dates of a stack that differ from the rest. They are named, and still used."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sarrough.engine.grid import Box
from sarrough.looks.smoothest import SmoothGround
from sarrough.runtime.array_types import Floats
from sarrough.runtime.remarks import Remarks, listing
from sarrough.scene.acquisitions import label_of
from sarrough.scene.band import Band
from sarrough.scene.registration import Regridded
from sarrough.scene.scene import Scene

# The ratio of a date's looks to the median that is never named, and that which always is. Between them it
# depends on how far the other dates scatter, which on the sea is by 30%.
_OTHER_LOOKS, _DEVIATIONS = (1.4, 1.8), 6
# Fewer tiles than this hold whatever borders the day shows, so their looks say nothing of the date.
_FEWEST_TILES = 5
_MOST_MISSING = 0.2  # of what the widest date covers
_PROBE = 192
# Products are registered to about a pixel. A peak must stand out of chance, and over the one at no shift.
_LEAST_SHIFT, _OVER_CHANCE, _OVER_UNSHIFTED = 2, 6, 1.3
# Slower changes of brightness, in cycles a pixel, would blur the peak.
_SLOWEST = 1 / 24


class Smoothness(NamedTuple):
    """Of a date's smoothest ground."""

    looks: float = math.nan
    is_textured: bool = False
    tiles: int = 0

    @classmethod
    def of(cls, smooth: SmoothGround | None) -> "Smoothness":
        if smooth is None:
            return cls()
        return cls(smooth.looks, smooth.purity().below(0.7, 2), len(smooth.tiles))


def _named(bands: Sequence[Band], details: Sequence[str | None]) -> str:
    pairs = zip(bands, details, strict=True)
    return listing(
        [label_of(b.header) + (f" ({own})" if own else "") for b, own in pairs if own is not None], 6
    )


def _detail(intensity: Floats) -> np.ndarray:
    """The spectrum of the fine pattern of an image, at unit power."""
    valid = intensity > 0
    logs = np.log(np.where(valid, intensity, 1), dtype=np.float64)
    spectrum = np.fft.rfft2(np.where(valid, logs - logs[valid].mean(), 0) if valid.any() else logs)
    down, across = np.fft.fftfreq(len(logs))[:, None], np.fft.rfftfreq(logs.shape[1])
    spectrum *= 1 - np.exp(-(down**2 + across**2) / _SLOWEST**2)
    return np.asarray(spectrum / (np.linalg.norm(spectrum) or 1), np.complex64)


def probe(scene: Scene) -> Box | None:
    """Where the newest date has the most contrast, of a few places."""

    def contrast(intensity: Floats) -> float:
        return float(np.log(intensity[intensity > 0]).std() * np.mean(intensity > 0) ** 2)

    patches = [
        (contrast(pixels.intensity[part]), part.shifted(*box.corner))
        for box, pixels in scene.sample(128)
        for part in Box.at(0, 0, box.shape).split((_PROBE, _PROBE))
        if part.shape == tuple(min(_PROBE, side) for side in box.shape) and pixels.intensity[part].any()
    ]
    return max(patches, key=lambda patch: patch[0])[1] if patches else None


def shifts(scene: Scene) -> Iterator[tuple[int, int] | None]:
    """For each date, the rows and columns by which its pattern clearly lies off that of the others."""
    box, indices = probe(scene), range(len(scene.dates))
    if box is None or min(box.shape) < 32:
        yield from (None for _ in indices)
        return
    # Each is read twice, so that memory does not grow with their number.
    total = sum(_detail(scene.read(box, index=index).intensity) for index in indices)
    rows, columns = np.meshgrid(*(np.fft.fftfreq(side, 1 / side) for side in box.shape), indexing="ij")
    distance = np.maximum(abs(rows), abs(columns))
    for index in indices:
        own = _detail(scene.read(box, index=index).intensity)
        match = np.fft.irfft2(own * np.conj(total - own), box.shape)
        peak = match.argmax()
        least = max(_OVER_CHANCE * match.std(), _OVER_UNSHIFTED * match[distance < _LEAST_SHIFT].max())
        yield (round(rows.flat[peak]), round(columns.flat[peak])) if match.flat[peak] > least else None


def _pixel_ratio(band: Band) -> float:
    """The side of a pixel of the grid, in the band's own."""
    if not isinstance(source := band.header.source, Regridded):
        return 1.0
    origin, *ends = source.to_source(np.array([[0.0, 0], [1, 0], [0, 1]]) + source.extent.corner[::-1])
    return math.sqrt(abs(np.linalg.det(np.subtract(ends, origin))))


def _remark_on_looks(bands: Sequence[Band], grounds: Sequence[Smoothness], remarks: Remarks) -> None:
    looks = np.array([ground.looks if ground.tiles >= _FEWEST_TILES else np.nan for ground in grounds])
    if np.isnan(looks).all():
        return
    logs = np.log(looks / (middle := np.nanmedian(looks)))
    is_odd = abs(logs) > np.clip(_DEVIATIONS * np.nanmedian(abs(logs)), *np.log(_OTHER_LOOKS))
    if names := _named(
        bands, [f"{own:.2g}" if odd else None for own, odd in zip(looks, is_odd, strict=True)]
    ):
        said = f"The smoothest ground has about {middle:.2g} looks on most dates, but not on {names}."
        if all(logs[k] < 0 and grounds[k].is_textured for k in np.flatnonzero(is_odd).tolist()):
            remarks.note(f"{said} It is textured then, which may be the cause.")
        else:
            remarks.warn(
                f"{said} All are fitted alike, so leave out any that is filtered or another product."
            )


def _remark_on_orbits(bands: Sequence[Band], remarks: Remarks) -> None:
    """Some products state only the direction of their pass."""
    orbits = [f"orbit {b.header.orbit}" if b.header.orbit else None for b in bands]
    directions = [b.header.direction and f"the {b.header.direction} pass" for b in bands]
    for tracks in (orbits, directions):
        usual = next((track for track, _ in Counter(filter(None, reversed(tracks))).most_common(1)), None)
        if names := _named(bands, [None if own == usual else own for own in tracks]):
            remarks.warn(
                f"Most dates are from {usual}, but not {names}. Slopes and buildings look otherwise from "
                "there, and may seem changed. Keep to one orbit."
            )
            return


def remark_on_dates(scene: Scene, grounds: Sequence[Smoothness], remarks: Remarks) -> None:
    bands = [band for band in scene.bands[scene.own] if band]
    if names := _named(bands, [f"{len(b.adjacent) + 1} scenes" if b.adjacent else None for b in bands]):
        remarks.note(f"Scenes of one pass are joined, and count once where they overlap: {names}.")
    if len(bands) < 2:
        return
    for name in set(scene.channels) - {scene.own}:
        if names := _named(bands, [None if other else "" for other in scene.bands[name]]):
            remarks.note(
                f"There is no {scene.only(name).header.polarisation or 'other channel'} for {names}."
            )
    widest = max(band.valid_share for band in bands)
    shares = [f"{b.valid_share:.0%}" if b.valid_share < (1 - _MOST_MISSING) * widest else None for b in bands]
    if names := _named(bands, shares):
        remarks.note(f"Only part of the area is covered on {names}.")
    _remark_on_orbits(bands, remarks)
    ratios = [_pixel_ratio(band) for band in bands]
    if names := _named(
        bands, [f"{1 / own:.2g} times" if abs(math.log(own)) > 0.2 else None for own in ratios]
    ):
        remarks.warn(f"The pixels have another size on {names}, so some repeat or are lost. Use one product.")
    _remark_on_looks(bands, grounds, remarks)
    if names := _named(bands, [own and "{} rows, {} columns".format(*own) for own in shifts(scene)]):
        remarks.warn(
            f"The image is shifted against the other dates on {names}. Coregister it, or leave it out."
        )
