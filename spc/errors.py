"""The errors that users see. Each message names the cause and the remedy."""


class SpcError(Exception):
    """A failure outside the input, such as a database that can't be reached. Commands exit 1."""


class InputError(SpcError, ValueError):
    """Input or usage that can't work. Commands exit 2."""


class NotFoundError(InputError):
    """A process, baseline, lot or alert that does not exist."""
