"""CPU time and memory of a process with all that it has started. `docs/own-algorithm.md` says how precise they are."""

import ctypes
import os
import signal
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import psutil

LINUX = sys.platform == "linux"
_LISTS_CHILDREN = os.path.exists(f"/proc/self/task/{os.getpid()}/children")
_PR_SET_CHILD_SUBREAPER = 36
_SHORTEST_PAUSE, _SHARE_OF_TIME = 0.02, 0.02  # for sampling

if sys.platform != "win32":
    import resource


def adopt_orphans() -> None:
    """On Linux, a descendant whose parent ends then becomes our child, where it can be found, measured and ended."""
    if LINUX:
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def children(pid: int) -> list[int]:
    found: list[int] = []
    with suppress(OSError, psutil.Error):
        if not _LISTS_CHILDREN:  # this reads every process of the machine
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


def end_children(spare: Collection[int] = ()) -> list[Any]:
    """After `adopt_orphans`: kill whole families, a generation at a time. Returns what each child has used."""
    usages = []
    while LINUX and (doomed := set(children(os.getpid())) - set(spare)):
        for child in doomed:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                usages.append(os.wait4(child, 0)[2])
    return usages


def peak_of(usage: Any) -> int:
    """In bytes. macOS counts in those, and Linux in kilobytes."""
    return int(usage.ru_maxrss) * (1 if sys.platform == "darwin" else 1024)


class MemoryWatch:
    """Samples what a family of processes holds at one time. The system keeps a peak only for each process alone."""

    def __init__(self, root: int, with_root: bool) -> None:
        self.peak = 0
        self._root, self._with_root = root, with_root
        self._due = time.perf_counter() + _SHORTEST_PAUSE

    @property
    def seconds_to_next(self) -> float:
        return max(0.0, self._due - time.perf_counter())

    def sample_if_due(self) -> None:
        if (began := time.perf_counter()) < self._due:
            return
        if (held := self._held()) > self.peak:
            # A process that is just starting another shares its memory with it, and may be counted twice.
            self.peak = max(self.peak, min(held, self._held()))
        now = time.perf_counter()
        self._due = now + max(_SHORTEST_PAUSE, min((now - began) / _SHARE_OF_TIME, 0.5))

    def _held(self) -> int:
        family = descendants(self._root)
        if self._with_root:
            family.append(self._root)
        sizes = [_size(pid, shared_once=False) for pid in family]
        if sum(sizes) <= self.peak or len(sizes) == 1 or not LINUX:
            return sum(sizes)
        return max(*sizes, sum(_size(pid, shared_once=True) for pid in family))


def _size(pid: int, shared_once: bool) -> int:
    """With `shared_once`, a page that k processes share counts 1/k in each. That takes far longer to read."""
    with suppress(psutil.Error, OSError):
        process = psutil.Process(pid)
        return int(process.memory_full_info().pss if shared_once else process.memory_info().rss)
    return 0


class Meter:
    """What this process and its children use from now on."""

    def __init__(self) -> None:
        if LINUX:
            _write("/proc/self/clear_refs", b"5")  # starts the peak anew
        self._cpu, self._peak_of_ended = _cpu_seconds(), _peak_of_ended_children()

    def read(self) -> tuple[float, int | None]:
        """CPU seconds, and the peak in bytes of the largest process."""
        ended = _peak_of_ended_children()
        peak = max(_own_peak(), ended if ended > self._peak_of_ended else 0)
        return max(0.0, _cpu_seconds() - self._cpu), peak or None


def _cpu_seconds() -> float:
    seconds = time.process_time()
    if sys.platform != "win32":
        ended = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds += ended.ru_utime + ended.ru_stime
    if _has_children():  # such as a pool that is kept for the next trial
        for pid in descendants(os.getpid()):
            with suppress(psutil.Error):
                seconds += sum(psutil.Process(pid).cpu_times()[:4])
    return seconds


def _has_children() -> bool:
    if sys.platform != "linux":
        return False
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _peak_of_ended_children() -> int:
    if sys.platform == "win32":
        return 0
    return peak_of(resource.getrusage(resource.RUSAGE_CHILDREN))


def _own_peak() -> int:
    with suppress(OSError, ValueError, IndexError), open("/proc/self/status", "rb", buffering=0) as file:
        return int(file.read(4096).partition(b"VmHWM:")[2].split(maxsplit=1)[0]) * 1024
    return 0


def _write(path: str, content: bytes) -> None:
    with suppress(OSError), open(path, "wb", buffering=0) as file:
        file.write(content)
