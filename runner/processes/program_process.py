"""A program's process: pinned, measured, its output time-stamped, and ended together with all that it started."""

import os
import select
import shutil
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from math import inf
from pathlib import Path
from queue import Empty, Queue
from time import perf_counter
from typing import TYPE_CHECKING, Self

import psutil

from runner.processes import windows_jobs
from runner.processes.measuring import (
    LINUX,
    OWN_GROUP,
    MemoryWatch,
    children,
    descendants,
    end_children,
    kill_descendants,
    peak_of,
)
from runner.processes.waiting import Pauses

if TYPE_CHECKING:  # Windows has no such module
    import resource

STDOUT = 1
STDERR = 2
_EXIT = 0
# From SIGTERM to the kill, a program has this share of its time limit, but at most so many seconds.
_LAST_WORDS_SHARE = 0.05
_LONGEST_LAST_WORDS = 1.0
_SECONDS_TO_FINISH = 0.25  # for what it has started, such as `tee`, once it has ended by itself
_SECONDS_TO_DRAIN = 2
_WINDOWS_CRASHES = {
    0xC0000005: "an access violation",
    0xC0000017: "a lack of memory",
    0xC0000094: "a division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a missing DLL",
    0xC0000409: "an abort or a buffer overrun",
}

# Linux starts a new process's peak memory at that of the process which started it. So a small shell forks and ends.
# Its fork becomes our child, waits until we close its input, and turns into the program, with a peak of its own.
# `-p` makes bash read no start-up file, and `-m` gives the fork its own process group and leaves its signals alone.
_BASH = shutil.which("bash") if LINUX else None
_STARTER = [_BASH, "-p", "-c", 'set -m; { read -r; exec "$@" < /dev/null; } &', "bash"] if _BASH else []

_threads = ThreadPoolExecutor(64)  # kept, as starting three takes a quarter of a short trial

Output = tuple[float, int, bytes]  # seconds since the start, the stream, and what was read


def describe_exit(code: int) -> str:
    if code in _WINDOWS_CRASHES:
        return f"{_WINDOWS_CRASHES[code]} (0x{code:08X})"
    if code >= 0xC0000000:
        return f"the Windows status 0x{code:08X}"
    if code >= 0:
        return f"exit code {code}"
    return f"signal {-code}" + (", perhaps for lack of memory" if code == -9 else "")


class ProgramProcess:
    """A running program. Its parent must have no other children, and must have called `adopt_orphans`."""

    def __init__(self, command: list[str], folder: Path, environment: dict[str, str], cpus: Sequence[int]) -> None:
        self.exit_code: int | None = None  # unless it had to be stopped
        self.left_running = False  # whether something that it started still had its output open after its end
        self.seconds = 0.0
        self.cpu_seconds: float | None = None
        self._memory = MemoryWatch(os.getpid(), with_root=False)
        self._ended = False
        self._events: Queue[Output] = Queue(maxsize=4)  # so that its output waits for us
        self._open_streams = 2
        self._status = 0
        self._usages: list[resource.struct_rusage] = []
        with _pinned(cpus):
            self._starter, self._windows_job = windows_jobs.start(
                [*_STARTER, *command],
                cwd=folder,
                env=environment,
                stdin=subprocess.PIPE if _STARTER else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                bufsize=0,
                **OWN_GROUP,
            )
        self._pid = self._release() if _STARTER else self._starter.pid
        self._began = perf_counter()
        self._reaped = threading.Event()
        _threads.submit(self._wait)
        for stream in (STDOUT, STDERR):
            _threads.submit(self._listen, stream)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._end(self._now)
        for _event in self._remaining():
            pass

    @property
    def peak_memory(self) -> int:
        return self._memory.peak

    @property
    def _now(self) -> float:
        return perf_counter() - self._began

    def _release(self) -> int:
        """Let the shell's fork become the program, and return its id."""
        assert self._starter.stdin
        with self._starter.stdin:
            if self._starter.wait():
                raise OSError(0, "bash could not fork")
            return children(os.getpid())[0]

    def output(self, limit: float | None, memory_limit: int | None) -> Iterator[Output]:
        """Give what the program prints, until it ends or passes the memory limit.

        At `limit` seconds it gets SIGTERM, and a moment to answer.
        A pause of the whole run does not count towards the limit: the program has had no time in it.
        """
        term_at = limit or inf
        kill_at = term_at + min(term_at * _LAST_WORDS_SHARE, _LONGEST_LAST_WORDS)
        exited_at = inf
        told = False
        pauses = Pauses()
        while (self._open_streams or exited_at == inf) and self._memory.peak <= (memory_limit or inf):
            now = pauses.unpaused_now() - self._began
            is_late = now >= kill_at or self._now >= exited_at + _SECONDS_TO_FINISH
            if is_late and (self.exit_code is None or self._is_output_held_open()):
                self.left_running = self.exit_code is not None
                break
            if now >= term_at and not told:
                told = True
                self._terminate()
            self._memory.sample_if_due()
            with suppress(Empty):
                wait = min(self._memory.seconds_to_next, (kill_at if told else term_at) - now)
                seconds, stream, chunk = self._events.get(timeout=max(0, wait))
                if stream == _EXIT:
                    exited_at = seconds
                    self.exit_code = None if told and seconds >= term_at + pauses.seconds else self._status
                elif chunk:
                    yield seconds, stream, chunk
                else:
                    self._open_streams -= 1
        self._end(self._now if self.exit_code is None else exited_at)
        for seconds, stream, chunk in self._remaining():  # it was written before the kill
            yield min(seconds, self.seconds), stream, chunk

    def _is_output_held_open(self) -> bool:
        """Tell a child that could still print from output that we, on a busy machine, have not yet read."""
        if not hasattr(select, "poll"):  # Windows cannot tell
            return True
        for pipe in filter(None, (self._starter.stdout, self._starter.stderr)):
            with suppress(ValueError):  # it has been read to its end, and closed
                state = select.poll()
                state.register(pipe)
                if not any(events & (select.POLLHUP | select.POLLNVAL) for _, events in state.poll(0)):
                    return True
        return False

    def _terminate(self) -> None:
        if self._windows_job:
            self._windows_job.ask_to_stop()
            return
        for pid in descendants(os.getpid()):
            with suppress(psutil.Error):
                psutil.Process(pid).terminate()

    def _wait(self) -> None:
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(self._pid, 0)
            self._status = self._starter.returncode = os.waitstatus_to_exitcode(status)
            self._usages.append(usage)
        else:
            self._status = self._starter.wait()
        self._reaped.set()
        self._events.put((self._now, _EXIT, b""))

    def _listen(self, stream: int) -> None:
        pipe = self._starter.stdout if stream == STDOUT else self._starter.stderr
        assert pipe is not None
        with pipe:
            while chunk := pipe.read(2**16):
                self._events.put((self._now, stream, chunk))
        self._events.put((self._now, stream, b""))

    def _remaining(self) -> Iterator[Output]:
        with suppress(Empty):
            while self._open_streams:
                event = self._events.get(timeout=_SECONDS_TO_DRAIN)
                if event[2]:
                    yield event
                elif event[1] != _EXIT:
                    self._open_streams -= 1
        self._open_streams = 0

    def _end(self, seconds: float) -> None:
        if self._ended:
            return
        self._ended = True
        self.seconds = seconds
        if self._windows_job:
            self._windows_job.kill()
            self.cpu_seconds = self._windows_job.cpu_seconds
            self._memory.peak = max(self._memory.peak, self._windows_job.peak_memory)
        elif not (LINUX and self._reaped.is_set()):  # otherwise `end_children` finds all that is left
            kill_descendants(os.getpid())
        if hasattr(os, "killpg") and not LINUX:  # where orphans are nobody's descendants
            with suppress(OSError):
                os.killpg(self._pid, signal.SIGKILL)
        self._reaped.wait()
        usages = self._usages + end_children()
        if usages:
            self.cpu_seconds = sum(usage.ru_utime + usage.ru_stime for usage in usages)
            if _STARTER or not LINUX:
                self._memory.peak = max(self._memory.peak, *map(peak_of, usages))


@contextmanager
def _pinned(cpus: Sequence[int]) -> Iterator[None]:
    """A process that starts within the block is pinned. We are not, so that we take none of its time."""
    if not cpus:
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cpus)
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
