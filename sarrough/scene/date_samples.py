"""The same few places on many dates of a stack, and what they show of its speckle."""

import numpy as np

from sarrough.looks.temporal import DatedSpeckle, measure_dated_speckle
from sarrough.scene.scene import Scene

# This gives up to nine places of 192 by 192 pixels, or a small scene whole.
_SAMPLE_COST = 128
_MOST_DATES = 12


def spread_over(indices: list[int], most: int) -> list[int]:
    """At `most` so many of some dates, evenly spread from the oldest to the newest."""
    places = np.linspace(0, len(indices) - 1, min(len(indices), most), dtype=int)
    return [indices[place] for place in places]


def dated_speckle(scene: Scene) -> DatedSpeckle | None:
    """That of the scene's own channel. None if too little of the ground has two dates."""
    alone = scene.only()
    if len(alone.dates) < 2:
        return None
    indices = spread_over(list(range(len(alone.dates))), _MOST_DATES)
    widest = max(indices, key=lambda index: alone.only(index=index).newest.valid_share)
    pieces = []
    for box, _ in alone.only(index=widest).sample(_SAMPLE_COST):
        piece = np.zeros((len(indices), *box.shape), np.float32)
        for image, index in zip(piece, indices, strict=True):
            intensity, saturated = alone.read(box, index=index)
            image[:] = intensity if saturated is None else np.where(saturated, 0, intensity)
        pieces.append(piece)
    return measure_dated_speckle(pieces)
