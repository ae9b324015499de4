"""The window grid, and dask over its chunks."""
