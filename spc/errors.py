"""The errors that users see. Each message names the cause and the remedy."""


class SpcError(Exception):
    """A failure outside the input, such as a database that can't be reached. Commands exit 1."""


class InputError(SpcError, ValueError):
    """Input or usage that can't work. Commands exit 2."""


class NotFoundError(InputError):
    """A process, baseline, lot or alert that does not exist."""


class MissingVariableError(InputError):
    """A source that has no column for a variable that was asked for."""


class UnavailableFileError(InputError):
    """A file that is missing or can't be opened.

    Nothing is known against its content, so it may be tried again.
    """
