"""A program's process: on one core, with its output time-stamped, and ended together with all that it started."""

import atexit
import ctypes
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from queue import Empty, Queue
from time import perf_counter
from typing import IO, Self

import psutil

from runner.solvers import warden

STDOUT, STDERR, _EXIT = range(3)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_PR_SET_CHILD_SUBREAPER = 36
_SECONDS_TO_DRAIN = 2


@cache
def _warden() -> tuple[Path, IO[bytes]]:
    """This process's scratch folder, and the pipe to the warden that cleans up once this process is gone."""
    folder = Path(tempfile.mkdtemp(prefix="bcp-program-", dir=os.environ.get("BCP_RAY_FOLDER")))
    command = [sys.executable, "-P", warden.__file__, str(folder)]
    apart = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    starter = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True, creationflags=apart)
    assert starter.stdin is not None
    if hasattr(os, "fork"):
        starter.wait()  # it goes on as an orphan, since Ray ends a worker's children with the worker
    if sys.platform == "linux":  # a program's orphans then become our children, where they can be found
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    atexit.register(starter.stdin.close)
    return folder, starter.stdin


def scratch_folder() -> Path:
    return _warden()[0]


class Process:
    def __init__(self, command: list[str], folder: Path) -> None:
        self.exit_code: int | None = None  # unless it had to be ended
        self.seconds = 0.0
        self._events: Queue[tuple[float, int, bytes]] = Queue(maxsize=4)  # so that its output waits for us
        self._open_streams, self._ended = 2, False
        scratch, pipe = _warden()
        self._earlier = _children()
        if os.path.dirname(command[0]):  # Windows would look for it in our own working folder
            command = [str(folder / command[0]), *command[1:]]
        with ExitStack() as stack:
            with _on_a_core_of_its_own(stack):
                self._process = subprocess.Popen(
                    command,
                    cwd=folder,
                    env=os.environ | _ONE_THREAD | {warden.MARK: str(scratch)},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    bufsize=0,
                    start_new_session=True,
                )
            self._began, self._core = perf_counter(), stack.pop_all()
        _tell(pipe, self._process.pid)
        for stream in (STDOUT, STDERR, _EXIT):
            threading.Thread(target=self._listen, args=[stream], daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._end(perf_counter() - self._began)
        for _event in self._remaining():
            pass

    def output(self, time_limit: float | None) -> Iterator[tuple[float, int, bytes]]:
        """Seconds since the start, the stream, and what was read, until the program exits or its time is up."""
        while time_limit is None or (left := time_limit - (perf_counter() - self._began)) > 0:
            with suppress(Empty):
                seconds, stream, chunk = self._events.get(timeout=None if time_limit is None else left)
                if stream == _EXIT:
                    self.exit_code = self._process.returncode
                    self._end(seconds)
                    break
                self._open_streams -= not chunk
                if time_limit is None or seconds <= time_limit:
                    yield seconds, stream, chunk
        self._end(perf_counter() - self._began)
        for seconds, stream, chunk in self._remaining():
            if self.exit_code is not None or seconds <= (time_limit or seconds):
                yield min(seconds, self.seconds), stream, chunk

    def _listen(self, stream: int) -> None:
        if stream == _EXIT:
            self._process.wait()
        else:
            pipe = self._process.stdout if stream == STDOUT else self._process.stderr
            assert pipe is not None
            with pipe:
                while chunk := pipe.read(2**16):
                    self._events.put((perf_counter() - self._began, stream, chunk))
        self._events.put((perf_counter() - self._began, stream, b""))

    def _remaining(self) -> Iterator[tuple[float, int, bytes]]:
        with suppress(Empty):
            while self._open_streams:
                event = self._events.get(timeout=_SECONDS_TO_DRAIN)
                if event[1] != _EXIT:
                    self._open_streams -= not event[2]
                    yield event
        self._open_streams = 0

    def _end(self, seconds: float) -> None:
        if self._ended:
            return
        self._ended, self.seconds = True, seconds
        if sys.platform != "linux":
            warden.kill_marked(str(scratch_folder()))
        warden.kill_group(self._process.pid)
        self._process.kill()
        self._process.wait()
        while orphans := _children() - self._earlier:
            for orphan in orphans:
                with suppress(OSError):
                    os.kill(orphan, signal.SIGKILL)
                    os.waitpid(orphan, 0)
        _tell(_warden()[1], 0)
        self._core.close()


def _tell(pipe: IO[bytes], group: int) -> None:
    with suppress(OSError):
        pipe.write(b"%d\n" % group)


def _children() -> set[int]:
    """On Linux. Listing them reads every process of the machine, so first ask whether there are any."""
    if sys.platform != "linux":
        return set()
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return set()
    return {child.pid for child in psutil.Process().children()}


@contextmanager
def _on_a_core_of_its_own(claims: ExitStack) -> Iterator[None]:
    """On Linux, a process that starts within the block is pinned to a core that no other of our programs has."""
    if sys.platform != "linux":
        yield
        return
    allowed, current = os.sched_getaffinity(0), psutil.Process().cpu_num()
    cores = sorted(allowed, key=lambda core: core != current)
    claim = claims.enter_context(socket.socket(socket.AF_UNIX))

    def is_free(core: int) -> bool:
        with suppress(OSError):
            claim.bind(f"\0bcp-core-{core}")  # a name that the system frees with its holder
            return True
        return False

    os.sched_setaffinity(0, {next(filter(is_free, cores), cores[0])})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
