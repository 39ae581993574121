"""CPU time and memory of a process with all that it has started.

`docs/reference/measuring.md` says how precise they are.
"""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple

import psutil

LINUX = sys.platform == "linux"
_LISTS_CHILDREN = os.path.exists(f"/proc/self/task/{os.getpid()}/children")
_PR_SET_CHILD_SUBREAPER = 36
_SHORTEST_PAUSE = 0.02  # between two samples
_SHARE_OF_TIME = 0.02  # that sampling may take
_LONGEST_SLEEP = 0.05  # of a watcher, so that it can tell a pause from its own sleep

if sys.platform != "win32":
    import resource


# Options of Popen for a process that Ctrl-C in the terminal does not reach. It must not get a session of its own
# instead: Linux shares a busy CPU out by session, so its trials would get more time than ours.
OWN_GROUP: dict[str, Any]
if sys.platform == "win32":
    OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    OWN_GROUP = {"process_group": 0}


def adopt_orphans() -> None:
    """Make any descendant whose parent ends our child, so that it can be found, measured and ended. Linux only."""
    if LINUX:
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def children(pid: int) -> list[int]:
    found: list[int] = []
    with suppress(OSError, psutil.Error):
        if not (LINUX and _LISTS_CHILDREN):  # this reads every process of the machine
            return [child.pid for child in psutil.Process(pid).children()]
        for thread in os.listdir(f"/proc/{pid}/task"):
            with suppress(OSError), open(f"/proc/{pid}/task/{thread}/children", "rb", buffering=0) as file:
                found += map(int, file.read().split())
    return found


def descendants(pid: int) -> list[int]:
    found = children(pid)
    for child in found:  # the list grows meanwhile
        found += children(child)
    return found


def kill_descendants(pid: int) -> None:
    for descendant in descendants(pid):
        with suppress(psutil.Error):
            psutil.Process(descendant).kill()


def end_children(spare: Collection[int] = ()) -> "list[resource.struct_rusage]":
    """Kill all descendants, a generation at a time, and return what each has used. It needs `adopt_orphans`."""
    usages = []
    while LINUX:
        doomed = set(children(os.getpid())) - set(spare)
        if not doomed:
            break
        for child in doomed:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                usages.append(os.wait4(child, 0)[2])
    return usages


def peak_of(usage: "resource.struct_rusage") -> int:
    """Give the peak memory in bytes. macOS counts in bytes, and Linux in kilobytes."""
    return int(usage.ru_maxrss) * (1 if sys.platform == "darwin" else 1024)


class Sampling:
    """Says when to look again: often, but so that looking takes little of the time."""

    def __init__(self) -> None:
        self._due = time.perf_counter() + _SHORTEST_PAUSE

    @property
    def seconds_to_next(self) -> float:
        return min(max(0.0, self._due - time.perf_counter()), _LONGEST_SLEEP)

    def sample_if_due(self) -> None:
        began = time.perf_counter()
        if began >= self._due:
            self._sample()
            now = time.perf_counter()
            self._due = now + max(_SHORTEST_PAUSE, min((now - began) / _SHARE_OF_TIME, 0.5))

    def _sample(self) -> None:
        raise NotImplementedError


class MemoryWatch(Sampling):
    """Samples what a family of processes holds at one time. The system keeps a peak only for each process alone."""

    def __init__(self, root: int, with_root: bool) -> None:
        super().__init__()
        self.peak = 0
        self._root = root
        self._with_root = with_root

    def _sample(self) -> None:
        held = self._held()
        if held > self.peak:
            # A process that is just starting another shares its memory with it, and may be counted twice.
            self.peak = max(self.peak, min(held, self._held()))

    def _held(self) -> int:
        family = descendants(self._root)
        if self._with_root:
            family.append(self._root)
        sizes = [_size(pid, shared_once=False) for pid in family]
        if sum(sizes) <= self.peak or len(sizes) == 1 or not LINUX:
            return sum(sizes)
        return max(*sizes, sum(_size(pid, shared_once=True) for pid in family))


def _size(pid: int, shared_once: bool) -> int:
    """Read a process's memory. With `shared_once`, a page that k processes share counts 1/k, which is far slower."""
    with suppress(psutil.Error, OSError):
        process = psutil.Process(pid)
        return int(process.memory_full_info().pss if shared_once else process.memory_info().rss)
    return 0


class Meter:
    """What this process and its children use from now on."""

    def __init__(self) -> None:
        if LINUX:
            _write("/proc/self/clear_refs", b"5")  # starts the peak anew
        self._cpu = _cpu_seconds()
        self._ended = _ended_children()
        self._earlier_peak = 0 if LINUX else _peak_of_this_life()

    def read(self) -> tuple[float, int | None]:
        """CPU seconds, and the peak in bytes of the largest process."""
        peak = _own_peak() if LINUX else _peak_of_this_life()
        if not LINUX and peak == self._earlier_peak:  # which only Linux can start anew
            peak = psutil.Process().memory_info().rss
        ended = _ended_children()
        if ended.peak > self._ended.peak:
            peak = max(peak, ended.peak)
        return max(0.0, _cpu_seconds() - self._cpu), peak or None

    @property
    def saw_children(self) -> bool:
        return _ended_children() != self._ended or has_children()


class _Ended(NamedTuple):
    """What all the children that this process has waited for have used."""

    seconds: float
    peak: int  # in bytes, of the largest
    page_faults: int  # which even the shortest child has


def _ended_children() -> _Ended:
    if sys.platform == "win32":
        return _Ended(0, 0, 0)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return _Ended(usage.ru_utime + usage.ru_stime, peak_of(usage), usage.ru_minflt)


def hides_peaks_of_children() -> bool:
    """Whether an earlier child's peak memory would hide that of a later one.

    The system keeps only the largest peak of all ended children, and has no way to start it anew.
    After one that was well above this process's own size, a smaller child in a later trial would go unseen.
    """
    peak = _ended_children().peak
    return peak > 0 and peak > 1.1 * psutil.Process().memory_info().rss


def _cpu_seconds() -> float:
    seconds = time.process_time() + _ended_children().seconds
    if LINUX and has_children():
        for pid in descendants(os.getpid()):
            with suppress(psutil.Error):
                seconds += sum(psutil.Process(pid).cpu_times()[:4])
    return seconds


def has_children() -> bool:
    if sys.platform == "win32" or not LINUX:
        return bool(children(os.getpid()))
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _peak_of_this_life() -> int:
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    return peak_of(resource.getrusage(resource.RUSAGE_SELF))


def _own_peak() -> int:
    with suppress(OSError, ValueError, IndexError), open("/proc/self/status", "rb", buffering=0) as file:
        return int(file.read(4096).partition(b"VmHWM:")[2].split(maxsplit=1)[0]) * 1024
    return 0


def _write(path: str, content: bytes) -> None:
    with suppress(OSError), open(path, "wb", buffering=0) as file:
        file.write(content)
