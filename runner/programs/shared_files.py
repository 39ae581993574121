"""Finding out whether trials that ran at the same time wrote the same file.

A trial sees every write in the folder while it runs, its neighbours' too. So being seen by two trials proves nothing:
`out-123.txt` may be the file of just one of them. A file counts as shared if no single trial can have been its only
writer, or if a label's trials saw fewer files than it has trials, so that they cannot each have their own.
"""

import re
from collections import Counter, defaultdict, deque
from itertools import combinations
from typing import NamedTuple

_MOST_FILES, _TRIALS_KEPT = 2000, 12


class Witness(NamedTuple):
    """A trial during which a file was written."""

    label: str
    seed: int
    began: float
    ended: float

    def overlaps(self, other: "Witness") -> bool:
        return self.began <= other.ended and other.began <= self.ended


class SharedFiles:
    def __init__(self) -> None:
        self._witnesses: dict[str, deque[Witness]] = {}  # by file: the latest

    def note(self, files: set[str], witness: Witness) -> None:
        for file in files:
            if file in self._witnesses or len(self._witnesses) < _MOST_FILES:
                self._witnesses.setdefault(file, deque(maxlen=_TRIALS_KEPT)).append(witness)

    def by_label(self) -> dict[str, list[str]]:
        shared, unseeded = {}, {}
        for file, witnesses in self._witnesses.items():
            numbers = set(re.findall("[0-9]{4,}", file))
            # The variants of a sweep have the same seeds, so even a file named after the seed may be shared.
            if owners := [one for one in witnesses if str(one.seed) in numbers]:
                shared[file] = owners
            else:
                unseeded[file] = list(witnesses)
        files = Counter(label for seen in unseeded.values() for label in {one.label for one in seen})
        trials = Counter(one.label for one in {one for seen in unseeded.values() for one in seen})
        for file, seen in unseeded.items():
            may_have_one_writer = any(all(map(one.overlaps, seen)) for one in seen)
            labels = Counter(one.label for one in seen)
            too_few = any(count > 1 and files[label] < trials[label] for label, count in labels.items())
            if too_few or not may_have_one_writer:
                shared[file] = seen
        found = defaultdict(list)
        for file, seen in sorted(shared.items()):
            if any(one.overlaps(other) for one, other in combinations(seen, 2)):
                for label in _writers(seen):
                    found[label].append(file)
        return found


def _writers(seen: list[Witness]) -> set[str]:
    """The labels that saw a write while no other label did; failing that, all."""
    alone = {one.label for one in seen if all(other.label == one.label for other in seen if one.overlaps(other))}
    return alone or {one.label for one in seen}
