"""The one exception that a user is meant to read."""


class InputError(ValueError):
    """Something that the user gave is unusable. The message is one line, and names the cause."""
