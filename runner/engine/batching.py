"""How many trials go into one call to a worker.

A call costs the driver a millisecond or two, so the more workers there are, the longer each call should last. But
what a call has not returned dies with its worker, so there is a limit.
"""

_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.5, 10.0
_CALLS_A_SECOND = 200
MAX_BATCH = 4096


def batch_seconds(workers: int) -> float:
    """A worker starts no further trial of a call after this long, and hands the rest back."""
    return min(max(_SHORTEST_SECONDS, workers / _CALLS_A_SECOND), _LONGEST_SECONDS)


def next_size(attempted: int, seconds_taken: float, seconds: float) -> int:
    """Twice what is likely to fit, approached in steps: what one worker holds, no other can start."""
    likely = attempted * seconds / max(seconds_taken, 1e-9)
    return int(min(max(2 * likely, 2), 2 * attempted * seconds / _SHORTEST_SECONDS, MAX_BATCH))


def share_at_the_end(size: int, unfinished: int, workers: int) -> int:
    """Leave some for the others, but do not swamp the driver with tiny calls."""
    fewest = size // 16 if batch_seconds(workers) > _SHORTEST_SECONDS else 1
    return min(size, max(1, fewest, unfinished // (2 * workers)))
