"""Runs jobs outside this process: one solver process for each piece of code.

So no label can touch another's modules, and a crash, a timeout or the memory limit ends one trial and nothing else.
"""

import os
import pickle
import platform
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection
from contextlib import suppress
from math import inf
from multiprocessing.connection import Listener
from pathlib import Path
from time import perf_counter
from typing import Any

from bcp.library import cache_folder
from runner.errors import RunError
from runner.processes import streams
from runner.processes.measuring import LINUX, MemoryWatch, kill_descendants
from runner.processes.nursery import End, Load, Start
from runner.processes.program_process import THREAD_VARIABLES, describe_exit
from runner.processes.program_trial import Program, over_the_limit
from runner.processes.solver_process import Setup
from runner.processes.trial import Failure, Job, Outcome, Surroundings
from runner.results.schema import CRASH, MEMORY_LIMIT, TIMEOUT
from runner.results.stored_code import Code

FORKS = LINUX
_MOST_PROCESSES = 8
_SECONDS_TO_LOAD = 60  # beyond a timeout, for importing
_QUOTED = 400  # characters of each stream, in a program's error
_RAY_MARK = "BCP_RAY_FOLDER"  # by which a private Ray's watchdog knows what to end
_BOOT = "import sys; sys.path.append({!r}); from runner.processes.nursery import serve; serve({!r}, {!r})"


class Nursery:
    """This side of `nursery.py`. It starts at once, and is waited for only when it is first asked."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.forks = FORKS
        self.scratch = Path(tempfile.mkdtemp(prefix="bcp-solvers-", dir=os.environ.get(_RAY_MARK)))
        boot = _BOOT.format(str(Path(__file__).parents[2]), str(self.scratch), self.forks)
        with (self.scratch / "log").open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", boot],
                env=environment | {"BCP_CACHE": str(cache_folder())},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                # Out of reach of Ctrl-C: in a session of its own, or on Windows a process group.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def ask(self, request: Load | Start | End) -> int:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            answer = int(pickle.load(self._process.stdout))
        except (OSError, EOFError):
            said = (self.scratch / "log").read_text(errors="replace").strip()[-_QUOTED:]
            raise RunError(f"cannot start a process for a solver: {said or 'it was killed'}") from None
        if self.forks:
            self._process.wait()  # its first process, which has left an orphan in its place
        return answer

    def end(self, pid: int) -> int:
        """End a solver process with its family, and return its exit code."""
        if self.forks:
            return self.ask(End(pid))
        kill_descendants(pid)
        self._process.kill()
        self.close()
        shutil.rmtree(self.scratch, ignore_errors=True)
        return self._process.wait()

    def close(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()


class _Solver:
    """This side of `solver_process.py`."""

    def __init__(self, nursery: Nursery, interrupted: Callable[[], bool]) -> None:
        self._nursery, self._interrupted, self.alive = nursery, interrupted, True
        self.scratch = Path(tempfile.mkdtemp(dir=nursery.scratch))
        self._streams = [streams.Stream(self.scratch / name) for name in streams.NAMES]
        key = secrets.token_bytes(32)
        with Listener(f"\0bcp-{secrets.token_hex(8)}" if LINUX else None, authkey=key) as listener:
            self._pid = nursery.ask(Start(listener.address, key))
            self._connection = listener.accept()

    def load(self, setup: Setup, timeout: float | None) -> Outcome:
        outcome = Outcome()
        try:
            outcome.failure = self._ask(setup, timeout and timeout + _SECONDS_TO_LOAD, None, outcome)
        except Failure as failure:
            outcome.failure = Failure(failure.outcome, f"its code cannot be loaded: it {failure.message}")
        return self._with_output(outcome) if outcome.failure else outcome

    def run(self, job: Job) -> Outcome:
        seen, began = Outcome(), perf_counter()
        is_program = isinstance(job.algorithm, Program)  # which is measured where it is started
        try:
            outcome: Outcome = self._ask(job, job.timeout, None if is_program else job, seen)
            outcome.note_memory(seen.peak_memory)
        except Failure as failure:
            outcome = Outcome(failure=failure, seconds=perf_counter() - began)
        if job.memory_limit and (outcome.peak_memory or 0) > job.memory_limit:  # between two samples
            outcome.result, outcome.failure = None, over_the_limit(job.memory_limit)
        self._with_output(outcome)
        if is_program and outcome.failure and outcome.failure.outcome != MEMORY_LIMIT:
            outcome.failure = Failure(outcome.failure.outcome, outcome.failure.message + _quoted_ends(outcome))
        if job.memory_limit and not is_program and (outcome.peak_memory or 0) > job.memory_limit / 2:
            self.end()  # what this trial has left behind must not count against the next
        return outcome

    def _ask(self, request: Setup | Job, timeout: float | None, watched: Job | None, seen: Outcome) -> Any:
        deadline, memory = perf_counter() + (timeout or inf), MemoryWatch(self._pid, with_root=True)
        try:
            self._connection.send_bytes(pickle.dumps(request, protocol=5))
            while not self._connection.poll(memory.seconds_to_next if watched else 0.05):
                for stream in self._streams:
                    stream.keep_short()
                if watched:
                    memory.sample_if_due()
                    seen.note_memory(memory.peak)
                    if watched.memory_limit and memory.peak > watched.memory_limit:
                        raise over_the_limit(watched.memory_limit)
                if perf_counter() > deadline:
                    raise Failure(TIMEOUT, f"ended at its timeout of {timeout:g} s")
                if self._interrupted():
                    raise KeyboardInterrupt
            return self._connection.recv()
        except (EOFError, OSError):
            raise Failure(CRASH, f"crashed with {describe_exit(self._kill())}") from None
        except BaseException:
            self._kill()
            raise

    def _with_output(self, outcome: Outcome) -> Outcome:
        outcome.stdout, outcome.stderr = (stream.take() for stream in self._streams)
        return outcome

    def _kill(self) -> int:
        self.alive = False
        exit_code = self._nursery.end(self._pid)
        self._connection.close()
        return exit_code

    def end(self) -> None:
        if self.alive:
            self._kill()
        for stream in self._streams:
            stream.close()
        shutil.rmtree(self.scratch, ignore_errors=True)


def _quoted_ends(outcome: Outcome) -> str:
    ends = {name: getattr(outcome, name).strip()[-_QUOTED:] for name in streams.NAMES}
    quoted = "".join(f"\nThe end of its {name}:\n{end}" for name, end in ends.items() if end)
    return quoted or "\nIt printed nothing."


class SealedProcesses:
    def __init__(self, interrupted: Callable[[], bool] = lambda: False) -> None:
        self.interrupted = interrupted
        self._nursery: Nursery | None = None
        self._solvers: dict[str, _Solver] = {}  # by their code's digest; the latest used comes last
        self._surroundings: Surroundings | None = None
        self._kernel_users: list[Any] = []

    def prepare(self, surroundings: Surroundings, cores: int, kernel_users: list[Any], codes: Collection[Code]) -> None:
        """For an experiment. A process of the last one is kept if it has one of these codes and surroundings."""
        environment = surroundings.environment if surroundings.host == platform.node() else dict(os.environ)
        environment = dict.fromkeys(THREAD_VARIABLES, str(cores)) | environment
        if _RAY_MARK in os.environ:
            environment[_RAY_MARK] = os.environ[_RAY_MARK]
        surroundings = surroundings._replace(environment=environment)
        kept = {code.digest for code in codes if code.reusable and surroundings == self._surroundings}
        for digest in self._solvers.keys() - kept:
            self._solvers.pop(digest).end()
        self._surroundings, self._kernel_users = surroundings, kernel_users
        if kernel_users and FORKS and not self._nursery:
            self._nursery = Nursery(environment)

    def wait_until_ready(self) -> None:
        if self._nursery and self._kernel_users:
            self._nursery.ask(Load(self._kernel_users))

    def run(self, job: Job, code: Code | None) -> Outcome:
        assert self._surroundings
        digest = code.digest if code else ""
        if (solver := self._solvers.pop(digest, None)) is None:
            if len(self._solvers) >= _MOST_PROCESSES:
                self._solvers.popitem()[1].end()  # labels take turns, so the latest is the last to be needed again
            nursery = self._nursery or Nursery(self._surroundings.environment)
            nursery.ask(Load(self._kernel_users))
            solver = _Solver(nursery, self.interrupted)
            loading = solver.load(Setup(code, self._surroundings, solver.scratch), job.timeout)
            if loading.failure:
                solver.end()
                return loading
        outcome = solver.run(job)
        if solver.alive:
            self._solvers[digest] = solver
        else:
            solver.end()
        return outcome

    def end_solvers(self) -> None:
        while self._solvers:
            self._solvers.popitem()[1].end()

    def close(self) -> None:
        self.end_solvers()
        if self._nursery:
            self._nursery.close()
        self._nursery = None
