"""Arrays of amplitudes from callers, checked and turned into intensities."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarrough.errors import InputError


def to_intensity(amplitudes: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.bool_] | None]:
    """The intensities, with 0 for masked values, and the integers at their type's maximum, if any."""
    try:
        masked: Any = np.ma.asarray(amplitudes)
    except ValueError as error:
        raise InputError(f"amplitudes must form a rectangular array: {error}") from error
    if masked.dtype.kind not in "uifc":
        raise InputError(f"amplitudes must be numbers, not {masked.dtype}.")
    values = masked.filled(0)
    if values.dtype.kind == "c":
        values = np.abs(values.astype(np.complex128))
    if values.dtype.kind != "u" and (values < 0).any() and (values[values < 0] > -np.inf).any():
        raise InputError(
            "amplitudes cannot be negative. Convert dB with 10 ** (db / 20), and set nodata values to NaN."
        )
    saturated = values == np.iinfo(values.dtype).max if values.dtype.kind in "ui" else None
    intensity = np.square(values, dtype=np.float64)
    return intensity, saturated if saturated is not None and saturated.any() else None
