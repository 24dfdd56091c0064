"""The error for anything a user typed or exported."""


class InputError(ValueError):
    """Bad input. The message names the file, the line or key, and the cure."""
