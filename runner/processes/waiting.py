"""How long a trial wanted a CPU and had none, or was paused: the column `waited_seconds`."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from time import perf_counter, thread_time
from typing import NamedTuple

import psutil

from runner.processes.measuring import LINUX, Sampling, descendants

_COUNTS_WAITS = LINUX and os.path.exists("/proc/self/schedstat")
_SHORTEST_PAUSE = 0.2  # well above a watcher's longest sleep
_FRESH_SECONDS = 0.05
_SLEEPS = re.compile(rb"\nvoluntary_ctxt_switches:\s*(\d+)")


class Pauses:
    """Adds up the gaps in a watcher's own clock, as when the whole job is suspended."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._wall = perf_counter()
        self._cpu = thread_time()

    def unpaused_now(self) -> float:
        """`perf_counter`, less the pauses. Call it after each sleep."""
        wall = perf_counter()
        cpu = thread_time()
        gap = (wall - self._wall) - (cpu - self._cpu)
        if gap > _SHORTEST_PAUSE:
            self.seconds += gap
        self._wall = wall
        self._cpu = cpu
        return wall - self.seconds


class TrialClock:
    """The wall time from now on, and how much of it a trial's CPUs have spent on other work.

    Say a trial on one core takes 10 s, runs for 5 s, and its CPU is idle for 3 s while it sleeps. Then it was
    `not_running` for 5 s, of which 2 s were `taken_by_others`.
    """

    _last_reading = -_FRESH_SECONDS, list[float]()  # a reading takes as long as a small trial, so trials share it

    def __init__(self, cores: int, cpus: Sequence[int]) -> None:
        self._cores = cores
        self._cpus = cpus
        if perf_counter() - TrialClock._last_reading[0] >= _FRESH_SECONDS:
            TrialClock._last_reading = perf_counter(), _idle_seconds()
        self._idle = TrialClock._last_reading[1]
        self._began = perf_counter()

    def not_running(self, cpu_seconds: float) -> float:
        """Say for how long the trial's average core did not work on it, for whatever reason."""
        return max(0.0, perf_counter() - self._began - cpu_seconds / self._cores)

    def taken_by_others(self, cpu_seconds: float) -> float:
        """Say for how long the trial's average core worked on something else."""
        not_running = self.not_running(cpu_seconds)
        if not_running < _FRESH_SECONDS / 10 or not self._cpus or max(self._cpus) >= len(self._idle):
            return not_running
        now = _idle_seconds()
        return max(0.0, not_running - sum(now[cpu] - self._idle[cpu] for cpu in self._cpus) / self._cores)

    def waited_without_sleeping(self, cpu_seconds: float) -> float:
        """Give the waiting of a search that always has a thread at work, as our own algorithms do."""
        none_at_work = max(0.0, perf_counter() - self._began - cpu_seconds)
        return none_at_work if self._cores == 1 else max(none_at_work, self.taken_by_others(cpu_seconds))


def waiting_while_timed(waited: float, timed_seconds: float, all_seconds: float) -> float:
    """Leave out the share of a function's waiting that fell into work which is not timed, such as numba's compilation.

    Say it compiles for 1.8 s, searches for 0.2 s, and waits for 0.1 s in all. Then its search has lost 0.01 s.
    """
    if all_seconds - timed_seconds < _FRESH_SECONDS:  # no more than any call takes
        return waited
    return waited * timed_seconds / all_seconds


def _idle_seconds() -> list[float]:
    return [times.idle + getattr(times, "iowait", 0) for times in psutil.cpu_times(percpu=True)]


class _ThreadState(NamedTuple):
    """What Linux has counted for one thread so far."""

    ran: float = 0.0  # in seconds
    queued: float = 0.0  # in seconds
    sleeps: int | None = None  # how often it has given up its CPU; None if it is asleep now


def _thread_states(processes: list[int]) -> dict[str, _ThreadState]:
    states = {}
    for pid in processes:
        with suppress(OSError):  # it has just ended
            for thread in os.listdir(f"/proc/{pid}/task"):
                with suppress(OSError):
                    states[thread] = _thread_state(f"/proc/{pid}/task/{thread}")
    return states


def _thread_state(folder: str) -> _ThreadState:
    with open(f"{folder}/schedstat", "rb", buffering=0) as file:
        ran, queued, _ = map(int, file.read(100).split())
    with open(f"{folder}/status", "rb", buffering=0) as file:
        status = file.read(16384)
    sleeps = _SLEEPS.search(status) if b"State:\tR" in status else None
    return _ThreadState(ran / 1e9, queued / 1e9, int(sleeps[1]) if sleeps else None)


class WaitWatch(Sampling):
    """Measures the waiting in the trials of one solver process, which may sleep, and start threads and processes.

    There are two signs of it, and the larger counts:

    - Threads were awake from one sample to the next, yet ran for less than their cores would have allowed. This sees
      every cause, even a container's quota or a hypervisor.
    - Linux counts how long each thread has stood in the queue for a CPU, which also covers a solver that sleeps often.
      But threads queue behind each other too, so no more of it counts than other programs have taken.
    """

    def __init__(self, root: int) -> None:
        self._root = root
        self._threads: dict[str, _ThreadState] = {}
        self.begin(1, (), with_root=True)

    def begin(self, cores: int, cpus: Sequence[int], with_root: bool) -> None:
        """A program's trial is not `with_root`: there, the solver process only listens."""
        super().__init__()
        self._cores = cores
        self._with_root = with_root
        self._ran = 0.0
        self._queued = 0.0
        self._awake_without_running = 0.0
        self._last_read: float | None = None
        self._clock = TrialClock(cores, cpus)
        self.pauses = Pauses()

    def waited(self, cpu_seconds: float | None) -> float | None:
        """Call it at the end of the trial. If the trial could not tell its CPU time, the samples do."""
        self.pauses.unpaused_now()
        if not _COUNTS_WAITS:
            return self.pauses.seconds or None
        if self._with_root:
            self._read([self._root])
        if cpu_seconds is None:
            cpu_seconds = self._ran
        queued = min(self._queued, self._clock.taken_by_others(cpu_seconds))
        waited = max(queued + self.pauses.seconds, self._awake_without_running)
        return min(waited, self._clock.not_running(cpu_seconds))

    def _sample(self) -> None:
        if _COUNTS_WAITS:
            family = descendants(self._root)
            self._read([self._root, *family] if self._with_root else family)

    def _read(self, processes: list[int]) -> None:
        now = perf_counter()
        threads = _thread_states(processes)
        ran = 0.0
        stayed_awake = 0
        for thread, state in threads.items():
            before = self._threads.get(thread, _ThreadState())
            ran += state.ran - before.ran
            self._queued += state.queued - before.queued
            if state.sleeps is not None and state.sleeps == before.sleeps:
                stayed_awake += 1
        if stayed_awake and self._last_read is not None:
            cores_wanted = min(stayed_awake, self._cores)
            self._awake_without_running += now - self._last_read - ran / cores_wanted
        self._ran += ran
        self._threads = threads
        self._last_read = now
