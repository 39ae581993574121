"""A clean process that has our kernels loaded, and none of a user's code. Solver processes are forked from it.

So a fresh one takes milliseconds, where starting Python takes a second. The nursery also cleans up: when its input
closes, because the worker is gone, it ends all that was started and removes the scratch folder.

Only Linux can fork safely. Elsewhere the nursery becomes the one solver process itself.
"""

import os
import pickle
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, NamedTuple

from bcp.harness import warm_up
from runner.processes import solver_process
from runner.processes.measuring import adopt_orphans, end_children, kill_descendants
from runner.processes.trial import WarmUp


class Load(NamedTuple):
    """Asks that kernels be loaded. They must start no threads, as HiGHS does: a fork would wait for them for ever."""

    warm_ups: list[WarmUp]


class Fork(NamedTuple):
    """Asks for a process. The answer is its id."""

    address: str
    key: bytes


class End(NamedTuple):
    """Asks that a process and its family be ended. The answer is its exit code."""

    pid: int


def serve(scratch: str, forks: bool) -> None:
    requests = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if not forks:
        _become_the_solver(requests, answers, scratch)
    if os.fork():  # go on as an orphan, since Ray kills a worker's children with the worker
        os._exit(0)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # Slurm signals every process
    _leave_the_terminal()
    adopt_orphans()
    living: set[int] = set()
    try:
        for request in _each(requests):
            if isinstance(request, End):
                living.remove(request.pid)
                os.kill(request.pid, signal.SIGKILL)
                answer = os.waitstatus_to_exitcode(os.waitpid(request.pid, 0)[1])
                end_children(spare=living)
            elif isinstance(request, Load):
                answer = _load(request)
            else:
                answer = _fork(request, requests, answers)
                living.add(answer)
            pickle.dump(answer, answers)
    finally:
        end_children()
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _leave_the_terminal() -> None:
    """Detach from the terminal, so that a solver that asks it for input gets an error and is not stopped for good."""
    if sys.platform == "linux":
        import fcntl
        import termios

        with suppress(OSError), open("/dev/tty", "rb", buffering=0) as terminal:
            fcntl.ioctl(terminal, termios.TIOCNOTTY)


def _each(requests: IO[bytes]) -> Iterator[Load | Fork | End]:
    with suppress(EOFError):
        while True:
            yield pickle.load(requests)


def _load(request: Load) -> int:
    for search in request.warm_ups:
        warm_up(*search)
    return 0


def _fork(start: Fork, *own_files: IO[bytes]) -> int:
    pid = os.fork()
    if pid:
        return pid
    try:
        os.setpgid(0, 0)  # so that a solver that signals its own group spares the others
        for file in own_files:
            file.close()
        solver_process.serve(start.address, start.key)
    finally:
        os._exit(1)


def _become_the_solver(requests: IO[bytes], answers: IO[bytes], scratch: str) -> None:
    def clean_up() -> None:
        requests.read()
        kill_descendants(os.getpid())
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    pickle.dump(_load(pickle.load(requests)), answers)
    start = pickle.load(requests)
    pickle.dump(os.getpid(), answers)
    threading.Thread(target=clean_up, daemon=True).start()
    solver_process.serve(start.address, start.key)
    sys.exit()
