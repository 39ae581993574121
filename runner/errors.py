import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

OUT_OF_MEMORY = "out of memory. A worker needs about 400 MB: free some, or use fewer workers or a smaller cache_mb"


class RunError(RuntimeError):
    """The input was fine, but the run could not go on: the disk, the memory, the cluster or a trial failed."""


def is_out_of_memory(error: BaseException) -> bool:
    """Ray's memory monitor, the loader of shared libraries and Python's threads each say so in their own words."""
    signs = "OutOfMemory|MemoryError|low on memory|out of memory|allocate memory|failed to map segment|start new thread"
    return isinstance(error, MemoryError) or bool(re.search(signs, f"{type(error).__name__} {error}", re.IGNORECASE))


class Failure(Exception):
    """A trial ends without an order. `outcome` is one of those in `results/storage/schema.py`."""

    def __init__(self, outcome: str, message: str) -> None:
        super().__init__(outcome, message)
        self.outcome = outcome
        self.message = message


@contextmanager
def disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write to {folder}: {error.strerror or error}. What was stored is intact; "
            "mend the cause and run the same command again to continue."
        ) from error
