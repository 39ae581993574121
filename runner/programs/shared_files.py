"""Finding out whether trials that ran at the same time wrote the same file.

A trial sees every write in the folder while it runs, its neighbours' too. So being seen by two trials proves nothing:
`out-123.txt` may be the file of just one of them. A file counts as shared if no single trial can have been its only
writer, or if a label's trials saw fewer files than it has trials, so that they cannot each have their own.
"""

import ctypes
import os
import re
import struct
import sys
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from runner.results.storage.schema import MANIFEST_FILE

_MOST_FILES = 2000
_TRIALS_KEPT = 12
_MOST_FOLDERS = 200
_MOST_FILES_A_TRIAL = 50

# The kinds of inotify's events.
_CLOSED_AFTER_WRITING = 0x8
_MOVED_HERE = 0x80
_CREATED = 0x100
_IS_FOLDER = 0x40000000
_EVENT = struct.Struct("iIII")  # the folder's number, the kind, a cookie, and the length of the name that follows


class FolderWatch:
    """Which files are written in a folder, by Linux's inotify. It also sees those that are deleted again."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._folders: dict[int, Path] = {}  # by the number of their watch
        self._library = ctypes.CDLL(None) if sys.platform == "linux" else None
        self._events = self._library.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC) if self._library else -1
        if self._events >= 0:
            self._add(root)

    def written(self) -> set[str]:
        """The files that were written since the last call, as paths from the root."""
        found: set[str] = set()
        with suppress(OSError):  # reading raises it when there are no more events
            while self._folders:
                for kind, path in self._read_events():
                    if kind & _IS_FOLDER:
                        self._add(path)
                    elif not kind & _CREATED and len(found) < _MOST_FILES_A_TRIAL and not _is_results(path.parent):
                        found.add(str(path.relative_to(self._root)))
        return found

    def _read_events(self) -> Iterator[tuple[int, Path]]:
        """Yield the kind and the path of each event that one read gives."""
        events = os.read(self._events, 2**16)
        start = 0
        while start < len(events):
            watch, kind, _, length = _EVENT.unpack_from(events, start)
            start += _EVENT.size
            name = events[start : start + length].rstrip(b"\0")
            start += length
            if watch in self._folders and length:
                yield kind, self._folders[watch] / os.fsdecode(name)

    def _add(self, top: Path) -> None:
        """Watch a folder and those below it, nearest first, except for those that tools keep to themselves."""
        assert self._library
        waiting = [top]
        for folder in waiting:  # the list grows meanwhile
            if len(self._folders) >= _MOST_FOLDERS:
                return
            if folder != self._root and (folder.name.startswith((".", "__pycache__")) or _is_results(folder)):
                continue
            kinds = _CLOSED_AFTER_WRITING | _MOVED_HERE | _CREATED
            watch = self._library.inotify_add_watch(self._events, os.fsencode(folder), kinds)
            if watch >= 0:
                self._folders[watch] = folder
            with suppress(OSError), os.scandir(folder) as entries:
                waiting += [Path(entry) for entry in entries if entry.is_dir(follow_symlinks=False)]


def _is_results(folder: Path) -> bool:
    return os.path.exists(folder / MANIFEST_FILE)


class TrialSpan(NamedTuple):
    """A trial, and when it ran by the wall clock."""

    label: str
    seed: int
    began: float
    ended: float

    def overlaps(self, other: "TrialSpan") -> bool:
        return self.began <= other.ended and other.began <= self.ended


class SharedFiles:
    def __init__(self) -> None:
        self._seen_by: dict[str, deque[TrialSpan]] = {}  # by file: the latest trials during which it was written

    def note(self, files: set[str], trial: TrialSpan) -> None:
        for file in files:
            if file in self._seen_by or len(self._seen_by) < _MOST_FILES:
                self._seen_by.setdefault(file, deque(maxlen=_TRIALS_KEPT)).append(trial)

    def by_label(self) -> dict[str, list[str]]:
        """The files that each label's trials wrote at the same time as another trial."""
        found = defaultdict(list)
        for file, trials in sorted(self._with_several_writers().items()):
            if any(trial.overlaps(other) for trial, other in combinations(trials, 2)):
                for label in _writers(trials):
                    found[label].append(file)
        return found

    def _with_several_writers(self) -> dict[str, list[TrialSpan]]:
        shared = {}
        unowned = {}
        for file, seen_by in self._seen_by.items():
            # A file named after a seed belongs to the trials with that seed. In a sweep, those are several.
            numbers = set(re.findall("[0-9]{4,}", file))
            owners = [trial for trial in seen_by if str(trial.seed) in numbers]
            if owners:
                shared[file] = owners
            else:
                unowned[file] = list(seen_by)
        short_of_files = _labels_with_fewer_files_than_trials(unowned)
        for file, trials in unowned.items():
            # If one trial wrote it alone, all that saw the write must have run at the same time as that one.
            may_have_one_writer = any(all(map(trial.overlaps, trials)) for trial in trials)
            seen_twice_by = {label for label, count in Counter(trial.label for trial in trials).items() if count > 1}
            if not may_have_one_writer or seen_twice_by & short_of_files:
                shared[file] = trials
        return shared


def _labels_with_fewer_files_than_trials(seen_by: dict[str, list[TrialSpan]]) -> set[str]:
    files = Counter(label for trials in seen_by.values() for label in {trial.label for trial in trials})
    all_trials = Counter(trial.label for trial in {trial for trials in seen_by.values() for trial in trials})
    return {label for label in files if files[label] < all_trials[label]}


def _writers(trials: list[TrialSpan]) -> set[str]:
    """The labels that saw a write while no other label did; failing that, all."""
    alone = {
        trial.label for trial in trials if all(other.label == trial.label for other in trials if trial.overlaps(other))
    }
    return alone or {trial.label for trial in trials}
