"""The package's one exception."""


class InputError(ValueError):
    """A file, parameter or argument cannot be used. The message names the cause in one line."""
