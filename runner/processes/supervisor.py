"""Runs jobs outside this process: one solver process for each piece of code.

So no label can touch another's modules, and a crash, a timeout or the memory limit ends one trial and nothing else.
"""

import os
import pickle
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from math import inf
from multiprocessing.connection import Connection, Listener
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from time import perf_counter
from typing import Any

from bcp import Instance
from bcp.library import cache_folder
from runner.errors import Failure, RunError
from runner.planning.job import Job, PlannedAlgorithm
from runner.processes import windows_jobs
from runner.processes.caller import RAY_MARK, Caller
from runner.processes.measuring import LINUX, OWN_GROUP, MemoryWatch, kill_descendants
from runner.processes.nursery import End, Fork, Load
from runner.processes.program_process import describe_exit
from runner.processes.solver_process import STREAMS, Setup
from runner.processes.trial import Outcome, over_the_limit, warm_ups
from runner.processes.waiting import WaitWatch, waiting_while_timed
from runner.results.storage.files import remove_folder
from runner.results.storage.schema import CRASH, MEMORY_LIMIT, TIMEOUT

FORKS = LINUX
_MOST_PROCESSES = 8
_SECONDS_TO_LOAD = 60  # beyond a timeout, for importing
_SECONDS_TO_CONNECT = 60
_SECONDS_TO_EXIT = 2
_QUOTED = 400  # characters of each stream, in a program's error
_LONGEST_SOCKET_PATH = 100
_KEPT_BYTES = 8192  # of a stream's start, and again of its end
_MOST_BYTES_ON_DISK = 2**20
_BOOT = "import sys; sys.path.append({!r}); from runner.processes.nursery import serve; serve({!r}, {!r})"


class Supervisor:
    def __init__(self, interrupted: Callable[[], bool] = lambda: False) -> None:
        self.interrupted = interrupted
        self._nursery: _Nursery | None = None
        self._solvers: dict[str, _SolverProcess] = {}  # by their code's digest; the latest used comes last
        self._caller: Caller | None = None
        self._cores = 0

    def prepare(
        self, caller: Caller, cores: int, algorithms: list[PlannedAlgorithm], instances: list[Instance]
    ) -> None:
        """Get ready for an experiment. A solver process of the last one stays if its code and caller are the same."""
        if cores != self._cores:  # numpy and numba read their thread variables when the nursery imports them
            self.close()
        caller = caller.for_trials(cores)
        codes = [algorithm.code for algorithm in algorithms if algorithm.code]
        kept = {code.digest for code in codes if code.reusable and caller == self._caller}
        for digest in self._solvers.keys() - kept:
            self._solvers.pop(digest).end()
        self._caller = caller
        self._cores = cores
        self._for_users = warm_ups([algorithm for algorithm in algorithms if algorithm.code], instances)
        self._for_ours = warm_ups(
            [algorithm for algorithm in algorithms if not algorithm.code and not algorithm.load_error], instances
        )
        if algorithms and FORKS and not self._nursery:
            self._nursery = _Nursery(caller.environment)

    def wait_until_ready(self) -> None:
        if self._nursery:
            self._nursery.ask(Load(self._for_users))

    def run(self, job: Job) -> Outcome:
        """Run a trial with the files that were stored for it. If that cannot be had, it fails with a `lost_file`."""
        outcome = self._attempt(job)
        if outcome.was_needlessly_in_a_copy:  # what it writes belongs in the config's folder
            outcome = self._attempt(job)
        while outcome.may_have_read_an_edit and not outcome.lost_file:
            outcome = self._attempt(job)
        if outcome.lost_file:
            message = (
                f"{outcome.lost_file} has changed since it was stored, and {job.algorithm.label} finds it by a path "
                "that no copy can stand in for. Put it back as it was to continue, or run the edit with --redo."
            )
            return Outcome(failure=Failure(CRASH, message), lost_file=outcome.lost_file)
        return outcome

    def _attempt(self, job: Job) -> Outcome:
        assert self._caller
        code = job.algorithm.code
        if job.algorithm.load_error:
            return Outcome(failure=Failure(CRASH, job.algorithm.load_error))
        digest = code.digest if code else ""
        solver = self._solvers.pop(digest, None)
        if solver is None:
            if len(self._solvers) >= _MOST_PROCESSES:
                self._solvers.popitem()[1].end()  # labels take turns, so the latest is the last to be needed again
            nursery = self._nursery or _Nursery(self._caller.environment)
            nursery.ask(Load(self._for_users))
            solver = _SolverProcess(nursery, self.interrupted)
            setup = Setup(code, [] if code else self._for_ours, self._caller, solver.scratch)
            # Our own kernels may first have to be compiled, however long that takes.
            loading = solver.load(setup, job.algorithm.rules.timeout if code else None)
            if loading.failure:
                solver.end()
                return loading
        outcome = solver.run(job._replace(algorithm=job.algorithm.without_code))
        if solver.alive and not outcome.needs_fresh_process:
            self._solvers[digest] = solver
        else:
            solver.end()  # and with it all that the trial has left running
        return outcome

    def end_solvers(self) -> None:
        while self._solvers:
            self._solvers.popitem()[1].end()

    def close(self) -> None:
        self.end_solvers()
        if self._nursery:
            self._nursery.close()
        self._nursery = None


class _Nursery:
    """The link to a process of `nursery.py`. It starts at once, and is waited for only when it is first asked."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.forks = FORKS
        self.scratch = Path(tempfile.mkdtemp(prefix="bcp-solvers-", dir=os.environ.get(RAY_MARK)))
        boot = _BOOT.format(str(Path(__file__).parents[2]), str(self.scratch), self.forks)
        with (self.scratch / "log").open("wb") as log:
            self._process, self._windows_job = windows_jobs.start(
                [sys.executable, "-P", "-c", boot],
                env=environment | {"BCP_CACHE": str(cache_folder())},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                **OWN_GROUP,
            )

    def ask(self, request: Load | Fork | End) -> int:
        assert self._process.stdin
        assert self._process.stdout
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            answer = int(pickle.load(self._process.stdout))
        except (OSError, EOFError) as error:
            said = (self.scratch / "log").read_text(errors="replace").strip()[-_QUOTED:]
            raise RunError(f"cannot start a process for a solver: {said or 'it was killed'}") from error
        if self.forks:
            self._process.wait()  # its first process, which has left an orphan in its place
        return answer

    def end(self, pid: int, has_died: bool) -> int:
        """End a solver process with its family, and return its exit code."""
        if self.forks:
            return self.ask(End(pid))
        with suppress(subprocess.TimeoutExpired):  # one that has crashed may not yet have its exit code
            self._process.wait(_SECONDS_TO_EXIT if has_died else 0)
        if self._windows_job:
            self._windows_job.kill()
        elif sys.platform != "win32":
            kill_descendants(pid)
            with suppress(OSError):  # orphans are nobody's descendants here, but still in its group
                os.killpg(pid, signal.SIGKILL)
        self.close()
        return self._process.wait()

    @property
    def processes(self) -> int | None:
        """The number of processes in its job on Windows, where a function's orphans are no longer its children."""
        return self._windows_job.active_processes if self._windows_job else None

    def close(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()


class _SolverProcess:
    """The link to a process of `solver_process.py`."""

    def __init__(self, nursery: _Nursery, interrupted: Callable[[], bool]) -> None:
        self._nursery = nursery
        self._interrupted = interrupted
        self.alive = True
        self.scratch = Path(tempfile.mkdtemp(dir=nursery.scratch))
        self._streams = [_Stream(self.scratch / name) for name in STREAMS]
        key = secrets.token_bytes(32)
        with Listener(_new_address(self.scratch), authkey=key) as listener:
            self._pid = nursery.ask(Fork(listener.address, key))
            self._connection = self._accept(listener)
        self._waits = WaitWatch(self._pid)
        self._processes_when_idle = nursery.processes

    def _accept(self, listener: Listener) -> Connection:
        """Wait for the process to connect. It may be killed first, and a listener has no timeout of its own."""
        connections: SimpleQueue[Connection] = SimpleQueue()
        Thread(target=lambda: connections.put(listener.accept()), daemon=True).start()
        try:
            return connections.get(timeout=_SECONDS_TO_CONNECT)
        except Empty:
            ending = describe_exit(self._nursery.end(self._pid, has_died=False))
            raise RunError(f"cannot start a process for a solver: it never answered, and ended with {ending}") from None

    def load(self, setup: Setup, timeout: float | None) -> Outcome:
        outcome = Outcome()
        self._waits.begin(1, (), with_root=True)
        try:
            outcome.failure = self._ask(setup, timeout and timeout + _SECONDS_TO_LOAD)
        except Failure as failure:
            outcome.failure = Failure(failure.outcome, f"its code cannot be loaded: it {failure.message}")
        self._waits.waited(None)  # which is no trial's waiting
        return self._with_output(outcome) if outcome.failure else outcome

    def run(self, job: Job) -> Outcome:
        is_program = job.algorithm.is_program
        rules = job.algorithm.rules
        # A program's memory is watched where it is started, without the solver process's own.
        memory = None if is_program else MemoryWatch(self._pid, with_root=True)
        self._waits.begin(job.cores, job.cpus, with_root=not is_program)
        began = perf_counter()
        try:
            outcome: Outcome = self._ask(job, rules.timeout, memory, rules.memory_limit)
            outcome.note_memory(memory.peak if memory else None)
        except Failure as failure:
            outcome = Outcome(failure=failure, seconds=perf_counter() - began)
        waited = self._waits.waited(outcome.cpu_seconds)
        if waited is not None:
            if not is_program:
                waited = waiting_while_timed(waited, outcome.seconds, perf_counter() - began)
            outcome.waited_seconds = min(waited, outcome.seconds)
        if outcome.cpu_seconds:
            outcome.cpu_seconds = max(0.0, outcome.cpu_seconds - outcome.cpu_off_the_clock)
        if rules.memory_limit and (outcome.peak_memory or 0) > rules.memory_limit:  # between two samples
            outcome.result = None
            outcome.failure = over_the_limit(rules.memory_limit)
        if not is_program and self._has_leftovers(outcome, rules.memory_limit):
            outcome.needs_fresh_process = True
        self._with_output(outcome)
        if is_program and outcome.failure and outcome.failure.outcome != MEMORY_LIMIT:
            outcome.failure = Failure(outcome.failure.outcome, outcome.failure.message + _quoted_ends(outcome))
        return outcome

    def _has_leftovers(self, outcome: Outcome, memory_limit: int | None) -> bool:
        """Whether a function may have left memory or processes behind, which must not count against the next trial."""
        if memory_limit and (outcome.peak_memory or 0) > memory_limit / 2:
            return True
        return self.alive and self._nursery.processes != self._processes_when_idle

    def _ask(
        self,
        request: Setup | Job,
        timeout: float | None,
        memory: MemoryWatch | None = None,
        memory_limit: int | None = None,
    ) -> Any:
        """Wait for the answer, and watch the process meanwhile. A pause does not count towards the timeout."""
        deadline = perf_counter() + (timeout or inf)
        pauses = self._waits.pauses
        watches = [self._waits, memory] if memory else [self._waits]
        try:
            self._connection.send_bytes(pickle.dumps(request, protocol=5))
            while not self._connection.poll(min(watch.seconds_to_next for watch in watches)):
                for stream in self._streams:
                    stream.keep_short()
                for watch in watches:
                    watch.sample_if_due()
                if memory and memory_limit and memory.peak > memory_limit:
                    raise over_the_limit(memory_limit)
                if pauses.unpaused_now() > deadline:
                    raise Failure(TIMEOUT, f"ended at its timeout of {timeout:g} s")
                if self._interrupted():
                    raise KeyboardInterrupt
            return self._connection.recv()
        except (EOFError, OSError):
            raise Failure(CRASH, f"crashed with {describe_exit(self._kill(has_died=True))}") from None
        except BaseException:
            self._kill()
            raise

    def _with_output(self, outcome: Outcome) -> Outcome:
        outcome.stdout, outcome.stderr = (stream.take() for stream in self._streams)
        return outcome

    def _kill(self, has_died: bool = False) -> int:
        self.alive = False
        exit_code = self._nursery.end(self._pid, has_died)
        self._connection.close()
        return exit_code

    def end(self) -> None:
        if self.alive:
            self._kill()
        for stream in self._streams:
            stream.close()
        remove_folder(self.scratch if self._nursery.forks else self._nursery.scratch)


def _new_address(scratch: Path) -> str | None:
    """Choose a socket that leaves no file behind when this process is killed, or None for the system's default."""
    if LINUX:
        return f"\0bcp-{secrets.token_hex(8)}"
    path = str(scratch / "socket")
    return path if sys.platform != "win32" and len(path) < _LONGEST_SOCKET_PATH else None


def _quoted_ends(outcome: Outcome) -> str:
    ends = {name: getattr(outcome, name).strip()[-_QUOTED:] for name in STREAMS}
    quoted = "".join(f"\nThe end of its {name}:\n{end}" for name, end in ends.items() if end)
    return quoted or "\nIt printed nothing."


class _Stream:
    """The file that a solver process prints to. It is kept short, and emptied after each trial."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("w+b", buffering=0)
        self._start = b""
        self._end = b""
        self._size = 0

    def close(self) -> None:
        self._file.close()

    def keep_short(self) -> None:
        if os.fstat(self._file.fileno()).st_size > _MOST_BYTES_ON_DISK:
            self._empty()

    def take(self) -> str:
        """All since the last call, cut to its start and its end."""
        self._empty()
        left_out = self._size - len(self._start) - len(self._end)
        gap = f"\n[... {left_out:,} bytes left out ...]\n".encode() if left_out else b""
        content = self._start + gap + self._end
        self._start = b""
        self._end = b""
        self._size = 0
        return content.decode(errors="replace").replace("\r\n", "\n")  # as on any system

    def _empty(self) -> None:
        size = os.fstat(self._file.fileno()).st_size
        if not size:
            return
        self._file.seek(0)
        self._start += self._file.read(_KEPT_BYTES - len(self._start))
        self._file.seek(max(self._file.tell(), size - _KEPT_BYTES))
        self._end = (self._end + self._file.read())[-_KEPT_BYTES:]
        self._size += self._file.tell()
        self._file.truncate(0)
