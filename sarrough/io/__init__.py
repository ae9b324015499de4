"""Scenes, units, georeferencing, polygons and output files."""
