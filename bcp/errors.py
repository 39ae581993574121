"""The errors and warnings that are about the user's input, not about our code."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, an instance or an option is wrong. The message names the cause."""


class LibraryUnavailable(InputError):
    """A file of BCPLib is not on this machine and could not be downloaded."""


class DownloadFailed(LibraryUnavailable):
    """The server was reached, so the library is to be had, and nothing should stand in for it."""


class WrongSolution(InputError):
    """A solution file was read, and does not hold for its instance."""


class DataWarning(UserWarning):
    """The input was read, with an interpretation that the user should know of."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """Name the choice that `word` is most likely a misspelling of, or else list the choices."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(str(word).lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    if not by_lower_case:
        return "None is expected here."
    listed = list(by_lower_case.values())
    return f"Choose from: {', '.join(listed[:20])}{', ...' if len(listed) > 20 else '.'}"
