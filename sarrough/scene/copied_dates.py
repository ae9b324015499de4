"""Dates that repeat the pixels of another, as a regular series does where its gaps were filled.

A copy would pass for speckle that lasts, which is the sign of dry ground, and it would hide a newer flood.
"""

import hashlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarrough.engine.grid import reduce_windows, tiles
from sarrough.runtime import cancellation
from sarrough.scene.odd_dates import probe
from sarrough.scene.scene import Scene

# Speckle never repeats exactly in a whole square of this side, even when it is stored in a byte.
_SIDE = 8
_READ_SHAPE = (512, 4096)


class Copy(NamedTuple):
    """Indices of two dates."""

    date: int
    original: int
    is_whole: bool


def _is_whole_copy(scene: Scene, date: int, original: int) -> bool:
    """Every pixel is compared, so that nothing is left out that is not elsewhere."""
    for box in tiles(scene.shape, _READ_SHAPE):
        cancellation.check()
        for channel in scene.channels:
            copy = scene.read(box, channel, date).intensity
            if ((copy != scene.read(box, channel, original).intensity) & (copy > 0)).any():
                return False
    return True


def _shares_a_square(image: NDArray[Any], before: NDArray[Any]) -> bool:
    if min(image.shape) < _SIDE:
        return False
    is_same = reduce_windows((image == before) & (image > 0), _SIDE, _SIDE, np.logical_and)
    varies = reduce_windows(image, _SIDE, _SIDE, np.minimum) < reduce_windows(image, _SIDE, _SIDE, np.maximum)
    return bool((is_same & varies).any())


def find_copies(scene: Scene) -> Iterator[Copy]:
    """The dates that repeat any older one in a sample of the scene, or repeat a part of the last there."""
    box = probe(scene) if len(scene.dates) > 1 else None
    if box is None:
        return
    first_with: dict[bytes, int] = {}
    before = np.zeros(box.shape, np.float32)
    for date in range(len(scene.dates)):
        image = scene.read(box, index=date).intensity
        original = first_with.setdefault(hashlib.sha256(image.tobytes()).digest(), date)
        if original != date and _shares_a_square(image, image):
            yield Copy(date, original, _is_whole_copy(scene, date, original))
        elif _shares_a_square(image, before):
            yield Copy(date, date - 1, _is_whole_copy(scene, date, date - 1))
        before = image
