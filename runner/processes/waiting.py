"""How long a trial wanted a CPU and had none, or was paused: the column `waited_seconds`."""

import os
from collections.abc import Sequence
from contextlib import suppress
from time import perf_counter, thread_time

import psutil

from runner.processes.measuring import LINUX, Sampling, descendants

_COUNTS_WAITS = LINUX and os.path.exists("/proc/self/schedstat")
_SHORTEST_PAUSE = 0.2  # well above a watcher's longest sleep
_FRESH_SECONDS = 0.05


class Pauses:
    """Adds up the gaps in a watcher's own clock, as when the whole job is suspended."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._wall, self._cpu = perf_counter(), thread_time()

    def unpaused_now(self) -> float:
        """`perf_counter`, less the pauses. Call it after each sleep."""
        wall, cpu = perf_counter(), thread_time()
        if (gap := wall - self._wall - (cpu - self._cpu)) > _SHORTEST_PAUSE:
            self.seconds += gap
        self._wall, self._cpu = wall, cpu
        return wall - self.seconds


class TrialClock:
    """The wall time from now on, and how much of it a trial's CPUs have spent on other work."""

    _last_reading = -_FRESH_SECONDS, list[float]()  # a reading takes as long as a small trial, so trials share it

    def __init__(self, cores: int, cpus: Sequence[int]) -> None:
        self._cores, self._cpus = cores, cpus
        if perf_counter() - TrialClock._last_reading[0] >= _FRESH_SECONDS:
            TrialClock._last_reading = perf_counter(), _idle_seconds()
        self._idle, self._began = TrialClock._last_reading[1], perf_counter()

    def not_running(self, cpu_seconds: float) -> float:
        """For how long its average core did not work on it, for whatever reason."""
        return max(0.0, perf_counter() - self._began - cpu_seconds / self._cores)

    def taken_by_others(self, cpu_seconds: float) -> float:
        """The part of that in which the core was not idle either."""
        not_running = self.not_running(cpu_seconds)
        if not_running < _FRESH_SECONDS / 10 or not self._cpus or max(self._cpus) >= len(self._idle):
            return not_running
        now = _idle_seconds()
        return max(0.0, not_running - sum(now[cpu] - self._idle[cpu] for cpu in self._cpus) / self._cores)

    def waited_without_sleeping(self, cpu_seconds: float) -> float:
        """For our own algorithms, which always have at least one thread at work."""
        none_at_work = max(0.0, perf_counter() - self._began - cpu_seconds)
        return none_at_work if self._cores == 1 else max(none_at_work, self.taken_by_others(cpu_seconds))


def _idle_seconds() -> list[float]:
    return [times.idle + getattr(times, "iowait", 0) for times in psutil.cpu_times(percpu=True)]


class WaitWatch(Sampling):
    """For the trials of one solver process, which may sleep, and start threads and processes.

    Linux counts how long each thread has stood in the queue for a CPU. That leaves out sleeping and reading the
    disk. But threads also queue behind each other, so no more of it counts than other programs have taken.
    """

    def __init__(self, root: int) -> None:
        super().__init__()
        self._root, self._with_root = root, True
        self._counters: dict[str, tuple[int, int]] = {}  # by thread: nanoseconds of running and of queueing
        self._ran = self._queued = 0.0
        self.pauses = Pauses()

    def begin(self, cores: int, cpus: Sequence[int], with_root: bool) -> None:
        """A program's trial is not `with_root`: there, the solver process only listens."""
        super().__init__()
        self._with_root, self._ran, self._queued = with_root, 0.0, 0.0
        self._clock, self.pauses = TrialClock(cores, cpus), Pauses()

    def waited(self, cpu_seconds: float | None) -> float | None:
        """At the end of the trial. If it could not tell its CPU time, the samples do."""
        self.pauses.unpaused_now()
        if not _COUNTS_WAITS:
            return self.pauses.seconds or None
        if self._with_root:
            self._read([self._root])
        cpu_seconds = self._ran if cpu_seconds is None else cpu_seconds
        queued = min(self._queued, self._clock.taken_by_others(cpu_seconds))
        return min(queued + self.pauses.seconds, self._clock.not_running(cpu_seconds))

    def _sample(self) -> None:
        if _COUNTS_WAITS:
            family = descendants(self._root)
            self._read([self._root, *family] if self._with_root else family)

    def _read(self, processes: list[int]) -> None:
        counters = {}
        for pid in processes:
            with suppress(OSError):  # it has just ended
                for thread in os.listdir(f"/proc/{pid}/task"):
                    with suppress(OSError), open(f"/proc/{pid}/task/{thread}/schedstat", "rb", buffering=0) as file:
                        ran, queued, _ = map(int, file.read(100).split())
                        counters[thread] = ran, queued
        for thread, (ran, queued) in counters.items():
            ran_before, queued_before = self._counters.get(thread, (0, 0))
            self._ran += (ran - ran_before) / 1e9
            self._queued += (queued - queued_before) / 1e9
        self._counters = counters
