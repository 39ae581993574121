"""The errors and warnings that are about the user's input, not about our code."""


class InputError(ValueError):
    """A file, an instance or an option is wrong. The message names the cause."""


class LibraryUnavailable(InputError):
    """A file of BCPLib is not on this machine and could not be downloaded."""


class DownloadFailed(LibraryUnavailable):
    """The server was reached, so the library is to be had, and nothing should stand in for it."""


class WrongSolution(InputError):
    """A solution, from a file or from your own algorithm, does not hold for its instance."""


class DataWarning(UserWarning):
    """The input was read, with an interpretation that the user should know of."""
