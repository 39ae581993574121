"""One checked download, tried again where the server is there but busy."""

import logging
from pathlib import Path
from threading import Event
from time import sleep

import pooch
import requests
from urllib3.exceptions import InvalidHeader, MaxRetryError
from urllib3.util import Retry

from bcp.errors import DownloadFailed, LibraryUnavailable

_CONNECT_SECONDS = 5
_FIRST_READ_SECONDS = 5
_PAUSES = (0.5, 1, 2, 4)
_LONGEST_PAUSE = 120
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)


def download(url: str, path: Path, sha256: str, reached: Event) -> None:
    """Download a file and check it. `reached` is set once the server has taken a connection, for any file."""
    pooch.get_logger().setLevel("WARNING")
    for attempt in range(len(_PAUSES) + 1):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            downloader = pooch.HTTPDownloader(timeout=(_CONNECT_SECONDS, _FIRST_READ_SECONDS * (1 + attempt)))
            pooch.retrieve(url, f"sha256:{sha256}", path.name, path.parent, downloader=downloader)
        except requests.RequestException as error:
            failure = f"could not download {url} ({_cause(error)})"
            if not reached.is_set() and _never_connected(error):
                raise LibraryUnavailable(failure) from error
            reached.set()
            _wait_or_give_up(error, attempt, failure)
        except OSError as error:
            raise DownloadFailed(f"cannot keep the library in {path.parent}: {error.strerror or error}") from error
        except ValueError as error:
            raise DownloadFailed(f"the download of {url} has the wrong SHA-256 checksum") from error
        else:
            reached.set()
            return


def _wait_or_give_up(error: requests.RequestException, attempt: int, failure: str) -> None:
    asked = _retry_after(error.response)
    is_lasting = error.response is not None and error.response.status_code not in _PASSING_STATUSES and not asked
    was_last_attempt = attempt == len(_PAUSES)
    if was_last_attempt or is_lasting or asked > _LONGEST_PAUSE:
        if asked:
            failure += f"; the server asks to wait {asked:.0f} s"
        raise DownloadFailed(failure) from error
    if asked > _PAUSES[-1]:
        logging.getLogger("bcp").info("The library's server asks to wait %.0f s.", asked)
    sleep(max(_PAUSES[attempt], asked))


def _never_connected(error: requests.RequestException) -> bool:
    """Tell whether the failure came before the request was sent: at the name, the route, a proxy or TLS."""
    return any(isinstance(cause, MaxRetryError) for cause in error.args)


def _retry_after(response: requests.Response | None) -> float:
    """Return the seconds that the server asks to wait, or 0."""
    if response is None:
        return 0
    try:
        return Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0


def _cause(error: requests.RequestException) -> str:
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "timed out"
    if error.response is not None:
        return f"HTTP status {error.response.status_code}"
    return "no connection" if _never_connected(error) else "the connection was cut"
