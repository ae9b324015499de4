"""The numba kernels and their checked wrappers."""
