"""A small picture of a large array, gathered from its chunks."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sarrough.engine.grid import Box

_LONGEST_SIDE = 1500


class Piece(NamedTuple):
    box: Box  # within the preview
    values: NDArray[Any]

    def paste(self, preview: NDArray[Any]) -> None:
        preview[self.box] = self.values


@dataclass(frozen=True)
class Thinning:
    """Every `stride`th row and column of an array."""

    full: tuple[int, int]

    @property
    def stride(self) -> int:
        return math.ceil(max(self.full) / _LONGEST_SIDE)

    def blank(self, dtype: DTypeLike) -> NDArray[Any]:
        return np.zeros([math.ceil(side / self.stride) for side in self.full], dtype)

    def cut(self, box: Box, values: NDArray[Any]) -> Piece:
        """The preview's share of a chunk."""
        row, column = box.corner
        kept = values[-row % self.stride :: self.stride, -column % self.stride :: self.stride].copy()
        return Piece(Box.at(math.ceil(row / self.stride), math.ceil(column / self.stride), kept.shape), kept)
