"""Small calls that need the kernels of `sites`, so that a first run can compile them side by side."""

import math
from collections.abc import Callable
from contextvars import copy_context
from functools import partial

import numpy as np

from sarrough.runtime import progress
from sarrough.runtime.array_types import Floats
from sarrough.sites.approach import sample_heights
from sarrough.sites.footprints import Circle, Footprint, Strip
from sarrough.sites.search import Field
from sarrough.sites.straight_edges import straight_edges
from sarrough.sites.strip_search import mark_centres
from sarrough.stats.correlation import Correlation


def _find_edges() -> None:
    even = np.ones((12, 12), np.float32)
    straight_edges(even, even, 0.0, Correlation(), 1.0)


def _metre_cells(points: Floats) -> Floats:
    return np.tile(np.eye(2), (len(points), 1, 1))


def _search(footprint: Footprint) -> None:
    quiet = copy_context()
    quiet.run(progress.listener.set, None)
    quiet.run(Field(np.ones((12, 12), bool), _metre_cells).find, footprint, 1)
    if isinstance(footprint, Strip):
        mark_centres(np.zeros((2, 2), np.float32), np.zeros((2, 2), bool), np.ones(2), 1.0, 1.0)


def _approach() -> None:
    sample_heights(np.zeros((2, 2), np.float32), np.zeros(2), np.eye(2), np.zeros((2, 2), np.float32), True)


def rehearsals(footprint: Footprint) -> list[Callable[[], None]]:
    small = Strip(8.0, 4.0, (0.0, math.pi)) if isinstance(footprint, Strip) else Circle(4.0)
    return [partial(_search, small), _find_edges, _approach]
