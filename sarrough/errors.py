"""The errors that sarrough raises on purpose."""


class SarroughError(Exception):
    """The root of every error raised on purpose. The message names the cause and the remedy."""


class OptionError(SarroughError, ValueError):
    """An option or argument has a value that cannot be used."""


class InputError(SarroughError, ValueError):
    """A file or an array cannot be used."""


class OutputError(SarroughError):
    """The results cannot be written."""
