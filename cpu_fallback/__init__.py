"""The numba backend of cetabu. It needs numpy and numba only, and nothing in it is public API."""
