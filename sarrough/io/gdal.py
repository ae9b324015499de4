"""Opening rasters, with GDAL's errors turned into ours."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from sarrough.errors import InputError

GDAL_ERRORS = (RasterioError, CPLE_BaseError)

# GDAL would take 5% of the machine's memory. Chunks are read once, so little is gained by keeping them.
_CACHE_BYTES = 64 << 20
_WARNING_FILTERS = Lock()


def bounded_cache() -> Any:
    """A context in which GDAL's block cache, which all threads share, is small."""
    return rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES)


def root_cause(error: BaseException) -> str:
    """GDAL's first message, on one line."""
    while error.__cause__:
        error = error.__cause__
    return re.sub(r"\s+", " ", str(error)).strip(" .")


def open_raster(uri: str) -> Any:
    """A new handle, which only one thread at a time may use."""
    try:
        with _WARNING_FILTERS, warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            return rasterio.open(uri)
    except (*GDAL_ERRORS, UnicodeError) as error:
        cause = root_cause(error)
        if "not recognized as" in cause:
            raise InputError(f"{uri} is not a raster that GDAL reads. Give a GeoTIFF, for one.") from error
        raise InputError(
            f"Cannot open {uri} ({cause}). Check that it is a whole, readable raster."
        ) from error


@contextmanager
def reading(name: Any) -> Iterator[None]:
    """A context for reading pixels, in which GDAL's messages go to the log."""
    try:
        with rasterio.Env():
            yield
    except GDAL_ERRORS as error:
        raise InputError(
            f"Cannot read {name} ({root_cause(error)}). It looks truncated or damaged; fetch it again."
        ) from error
