"""Which of a search's improvements are worth keeping."""

Point = tuple[float, int, int]  # seconds, evaluations, and the cost in whole units

# Just under 5%, so that the promise still holds once the seconds are stored with single precision.
_MOST_DELAY = 1.0499


def thinned(trace: list[Point]) -> list[Point]:
    """Keep enough points that each cost is first reached at most 5% late, in seconds and in evaluations.

    The first and the last point always stay. The number of points grows with the logarithm of the search's length.
    """
    kept = trace[:1]
    last_second = last_evaluation = -1.0  # up to which a point may replace the last one that was kept
    for point in trace[1:]:
        seconds, evaluations, _ = point
        if seconds <= last_second and evaluations <= last_evaluation:
            kept[-1] = point
        else:
            kept.append(point)
            last_second = seconds * _MOST_DELAY
            last_evaluation = evaluations * _MOST_DELAY
    return kept
