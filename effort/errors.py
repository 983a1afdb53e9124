"""The error that stands for a user's mistake rather than a bug."""


class InputError(ValueError):
    """Bad input. The message names the cause and the way out; the command line exits with 2."""
