"""The error for bad input."""


class InputError(ValueError):
    """A file, field or argument is wrong. The message names the cause and the cure."""
