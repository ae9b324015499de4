"""The colours of alpha, shared by the figures and the QGIS style."""


def alpha_stops(clip: float, breaks: tuple[float, float]) -> list[tuple[float, str]]:
    """A ramp from the floor to 0 that is white, yellow and red where the classes are."""
    rough, homogeneous = breaks
    stops = [(homogeneous, "#ffffc8"), ((rough + homogeneous) / 2, "#ffe600"), (rough, "#ff5a00")]
    stops += [(rough * 0.6, "#e60000"), (0.0, "#6e0000")]
    return [(clip, "#ffffff"), *(stop for stop in stops if stop[0] > clip)]
