"""The result of each test of the ground, for each cell."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarrough.runtime.array_types import Mask

# Each but the first names a test. A cell is counted under the first that it fails.
REASONS = (
    "free",
    "missing",
    "saturated",
    "excluded",
    "not_homogeneous",
    "steep",
    "backscatter",
    "point_target",
    "step",
    "water",
    "forest",
    "other_cover",
    "changed",
    "unknown_cover",
)

_BITS = {test: np.uint16(1 << place) for place, test in enumerate(REASONS[1:])}
# For each set of failures, the index of the first in REASONS.
_FIRST = np.array([(bits & -bits).bit_length() for bits in range(1 << len(_BITS))], np.uint8)


class Results:
    """Each test has passed, failed, or not been made on each cell. Several sources may record one test."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._failed = np.zeros(shape, np.uint16)
        self._tested = np.zeros(shape, np.uint16)

    def record(self, test: str, failed: Mask, tested: Mask | bool = True) -> None:
        """Cells that were not `tested` neither pass nor fail."""
        self._tested |= _BITS[test] * np.asarray(tested)
        self._failed |= _BITS[test] * (failed & tested)
        self.__dict__.pop("reasons", None)

    def failed(self, *tests: str, cells: Any = ...) -> Mask:
        """Which of all the cells, or of some, failed any of some tests."""
        return np.asarray(self._failed[cells] & sum(_BITS[test] for test in tests) > 0)

    def tested(self, test: str, cells: Any = ...) -> Mask:
        return np.asarray(self._tested[cells] & _BITS[test] > 0)

    @cached_property
    def reasons(self) -> NDArray[np.uint8]:
        """Each cell's first failure, as an index into REASONS. 0 is a cell that failed nothing."""
        return _FIRST.take(self._failed)

    def counts(self) -> dict[str, int]:
        return {reason: int(np.count_nonzero(self.reasons == k)) for k, reason in enumerate(REASONS)}
