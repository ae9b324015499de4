"""Opening many dates as one scene, each by its own evidence and all in one unit."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sarrough.engine.grid import Box
from sarrough.io.products.gains import Calibration
from sarrough.looks.smoothest import smoothest_in
from sarrough.looks.tiles import Patch, PatchTiles
from sarrough.radiometry.calibration import Spot, median_db
from sarrough.radiometry.diagnosis import Diagnosis, Sample, diagnose
from sarrough.radiometry.units import CONTRADICTED, NAMES, UnknownUnitsError
from sarrough.runtime import progress
from sarrough.runtime.remarks import Remarks, listing
from sarrough.scene.acquisitions import label_of
from sarrough.scene.band import Band, EmptyBandError, NoPowerError, open_band
from sarrough.scene.copied_dates import find_copies
from sarrough.scene.date_samples import dated_speckle
from sarrough.scene.header import Header
from sarrough.scene.inventory import Inventory
from sarrough.scene.odd_dates import Smoothness, remark_on_dates
from sarrough.scene.registration import covered
from sarrough.scene.sample import sample_scene
from sarrough.scene.scene import Scene, channel_of
from sarrough.settings.options import Settings

# The share that joined tiles cover is taken from 49 patches.
_JOINED_COST = 32
# Weather moves a scene's level by up to 15 dB. Digital numbers lie some 50 dB above calibrated power.
_OTHER_SCALE_DB = 25
# Of the pixels of the widest date, those that one needs to speak for the stack.
_FAIR_SHARE = 0.3


class _Tile(NamedTuple):
    band: Band  # on the whole part that is mapped
    box: Box  # where it has data
    ground: Smoothness
    level: float  # in dB, as stored
    gain: float  # in dB, of the calibration that it states


@dataclass
class _Opener:
    part: Header
    settings: Settings
    is_brief: bool  # with many tiles, each gets a small sample
    like: Band | None = None  # a date whose units are known
    said: dict[str, tuple[str, list[str]]] = field(default_factory=dict)

    def _decide(self, header: Header, remarks: Remarks, partner: Band | None) -> tuple[Band, Sample]:
        settings, said = self.settings, Remarks()
        is_one_of_many = self.is_brief and settings.values
        try:
            opened = open_band(header, settings, said, partner, self.is_brief)
        except UnknownUnitsError as error:
            if not self.like or partner or "amplitude" not in error.readings:
                raise
            opened = open_band(header, settings, said, self.like, self.is_brief, is_other_date=True)
        except NoPowerError:
            if not is_one_of_many:
                raise
            said.warn(CONTRADICTED)
        if is_one_of_many and any(warning.startswith(CONTRADICTED) for warning in said.warnings):
            opened = open_band(
                header, replace(settings, values=None, scale=None), said := Remarks(), None, self.is_brief
            )
            said.warn(f"The data contradict --values, and are read as {NAMES[opened[0].encoding.values]}.")
        remarks.warnings += said.warnings
        return opened

    def tile(self, header: Header, partner: Band | None = None) -> _Tile | None:
        """None if it has no valid pixel in the part."""
        header, remarks = header.cropped_like(self.part), Remarks()
        if (box := covered(header)) is None or min(np.floor_divide(box.shape, self.settings.multilook)) < 1:
            return None
        try:
            band, sample = self._decide(header.cropped(box), remarks, partner)
        except EmptyBandError:
            return None
        for warning in remarks.warnings:
            self.said.setdefault(re.sub(r"[\d.]+|'[^']*'", "", warning), (warning, []))[1].append(
                label_of(header)
            )
        (top, left), pieces = (
            band.header.origin,
            zip(sample.stored.pieces, sample.stored.patches, strict=True),
        )
        spots = [
            Spot(pixels.intensity[::3, ::3], left + at.corner[1], top + at.corner[0])
            for (at, _), pixels in pieces
        ]
        level, stated = median_db(spots), header.calibration or Calibration("")
        share = band.valid_share * math.prod(box.shape) / math.prod(header.shape)
        band = replace(band, header=header, valid_share=share)
        self.like = self.like or band
        return _Tile(
            band,
            box,
            Smoothness.of(sample.smooth),
            level,
            median_db(spots, stated) - level,
        )

    def tiles(self, inventory: Inventory) -> list[tuple[list[_Tile], list[_Tile]]]:
        """Those of each date's two channels. The newest come first, and speak for any that say nothing."""
        advance = progress.begin("Opening", len(inventory.acquisitions))
        found, waiting = {}, list[int]()
        for second_try in (False, True):
            for index in waiting if second_try else reversed(range(len(inventory.acquisitions))):
                each = inventory.acquisitions[index]
                try:
                    own = list(filter(None, map(self.tile, each.own)))
                except UnknownUnitsError:
                    if second_try or self.like:
                        raise
                    waiting.append(index)
                    continue
                found[index] = (
                    own,
                    [t for header in each.other if own and (t := self.tile(header, own[0].band))],
                )
                advance()
        return [found[index] for index in sorted(found)]

    def announce(self, remarks: Remarks) -> None:
        """Each kind of warning once, however many dates draw it."""
        for warning, labels in self.said.values():
            dates = listing(sorted(set(labels)), 4)
            remarks.warn(f"On {dates}: {warning}" if self.is_brief else warning)


def _in_one_unit(dates: list[list[_Tile]], remarks: Remarks) -> list[Band | None]:
    """Each date's tiles as one band, in the unit of the newest, whose calibration then holds for all."""
    every = [tile for tiles in dates for tile in tiles]
    newest = next(tiles[0] for tiles in reversed(dates) if tiles)

    def level(tile: _Tile) -> float:
        return tile.level + tile.gain - newest.gain

    def is_far(tile: _Tile) -> bool:
        return abs(level(tile) - newest.level) > _OTHER_SCALE_DB

    far = list(filter(is_far, every))
    usual = np.median([level(tile) for tile in every if not is_far(tile)])
    if far:
        names = listing(sorted({label_of(tile.band.header) for tile in far}), 4)
        remarks.warn(
            f"The level of {names} is over {_OTHER_SCALE_DB} dB from that of the newest date, so the units "
            "must differ. Each is scaled to match, and its own level says nothing. Calibrate the dates alike."
        )

    def scaled(tile: _Tile) -> Band:
        gain = tile.gain - newest.gain + (usual - level(tile) if is_far(tile) else 0)
        return replace(tile.band, gain=10 ** (gain / 10)) if abs(gain) > 1e-4 else tile.band

    return [_joined([scaled(tile) for tile in tiles]) if tiles else None for tiles in dates]


def _joined(bands: list[Band]) -> Band:
    if len(bands) == 1:
        return bands[0]
    band = replace(bands[0], adjacent=tuple(bands[1:]))
    _, share = sample_scene(
        band.header.shape, band.read, lambda pixels: np.count_nonzero(pixels.intensity), _JOINED_COST
    )
    return replace(band, valid_share=share)


def _tiling(band: Band, multilook: tuple[int, int], brief: bool = False) -> PatchTiles:
    """Over all the tiles of a date, since one of them alone may hold no smooth ground."""
    return PatchTiles([Patch(*box.corner, *pixels) for box, pixels in band.sample(multilook, brief=brief)])


def _ground(tiles: list[_Tile], band: Band, multilook: tuple[int, int]) -> Smoothness:
    return Smoothness.of(smoothest_in(_tiling(band, multilook, True))) if band.adjacent else tiles[0].ground


def _diagnosis(
    dates: list[list[_Tile]], grounds: list[Smoothness], scene: Scene, settings: Settings, remarks: Remarks
) -> Diagnosis:
    """From a full sample of the date with the median looks, so that no odd date sets them."""
    bands, (down, across) = list(filter(None, scene.bands[scene.own])), settings.multilook
    widest = max(band.valid_share for band in bands)
    fair = [k for k, band in enumerate(bands) if band.valid_share >= _FAIR_SHARE * widest]
    measured = sorted((k for k in fair if not math.isnan(grounds[k].looks)), key=lambda k: grounds[k].looks)
    index = (measured or fair)[len(measured or fair) // 2]
    band, box, *_ = max(dates[index], key=lambda tile: tile.band.valid_share)
    top, left = box.corner[0] // down, box.corner[1] // across
    box = Box(slice(top * down, box.rows.stop), slice(left * across, box.columns.stop))
    read_so = replace(
        settings, values=band.encoding.values, scale=(band.encoding.scale, band.encoding.offset)
    )
    sample = open_band(band.header.cropped(box), read_so, Remarks())[1]
    if bands[index].adjacent:
        tiling, top, left = _tiling(bands[index], settings.multilook), 0, 0
        sample = replace(sample, tiling=tiling, smooth=smoothest_in(tiling), origin=band.header.origin)
    diagnosis = diagnose(sample, remarks)
    if smooth := diagnosis.smooth:
        diagnosis = replace(diagnosis, smooth=replace(smooth, corners=np.add(smooth.corners, (top, left))))
    diagnosis = replace(diagnosis, missing_share=1 - widest, dated=dated_speckle(scene))
    if diagnosis.is_filtered_together:
        remarks.warn(
            "The dates share nearly all of their speckle, as after a filter over the dates. The model does "
            "not hold for them, and dry ground cannot be told from water. Use them as they were before that."
        )
    return diagnosis


def _copies(scene: Scene, labels: list[str], remarks: Remarks) -> dict[int, tuple[str, str]]:
    """The dates that are whole copies of older ones, each with its label and the reason to leave it out."""
    copies = list(find_copies(scene))
    whole = {
        copy.date: (labels[copy.date], f"a copy of {labels[copy.original]}")
        for copy in copies
        if copy.is_whole
    }
    if whole:
        names = listing([f"{label} ({reason})" for label, reason in whole.values()], 6)
        newest = max(set(range(len(labels))) - set(whole))
        remarks.warn(
            f"These dates repeat the pixels of an older one, and are left out: {names}. The newest that is "
            f"used is {labels[newest]}."
        )
    partial = [f"{labels[copy.date]} (of {labels[copy.original]})" for copy in copies if not copy.is_whole]
    if partial:
        remarks.warn(
            f"Part of the pixels are copies of an older date's on {listing(partial, 6)}. A flood there would "
            "not show. Give the dates without their gaps filled."
        )
    return whole


def open_stack(
    inventory: Inventory, part: Header, settings: Settings, remarks: Remarks
) -> tuple[Scene, Diagnosis, list[tuple[str, str]]]:
    """The dates that have valid pixels in a part of the grid, and what is left out with the reason."""
    passes = inventory.acquisitions
    opener = _Opener(part, settings, sum(len(each.own) for each in passes) > 1)
    opened = opener.tiles(inventory)
    opener.announce(remarks)
    where = " in the area" if settings.area else ""
    empty = [
        (each.label, f"no valid pixel{where}")
        for each, (own, _) in zip(passes, opened, strict=True)
        if not own
    ]
    if len(empty) == len(passes):
        raise EmptyBandError(
            f"No date of {inventory.header.path} has a valid pixel{where}: all are nodata, NaN or zero."
        )
    if not opened[-1][0]:
        remarks.warn(
            f"The newest date, {passes[-1].label}, has no valid pixel{where}, so an older one stands for it."
        )
    kept = [(each.label, tiles) for each, tiles in zip(passes, opened, strict=True) if tiles[0]]
    labels = [label for label, _ in kept]
    own, other = ([tiles[k] for _, tiles in kept] for k in range(2))
    name = channel_of(inventory.header)
    channels = {name: own, "co" if name == "cross" else "cross": other}
    bands = {
        key: tuple(_in_one_unit(channels[key], remarks)) for key in ("co", "cross") if any(channels[key])
    }
    scene = Scene(bands, name, settings.multilook, settings.pixel_size, frequency=inventory.frequency)
    copies = _copies(scene, labels, remarks)
    distinct = [index for index in range(len(labels)) if index not in copies]
    scene = replace(scene, bands={key: tuple(dates[k] for k in distinct) for key, dates in bands.items()})
    own = [own[index] for index in distinct]
    grounds = [
        _ground(tiles, band, settings.multilook)
        for tiles, band in zip(own, filter(None, scene.bands[name]), strict=True)
    ]
    remark_on_dates(scene, grounds, remarks)
    return scene, _diagnosis(own, grounds, scene, settings, remarks), [*empty, *copies.values()]
