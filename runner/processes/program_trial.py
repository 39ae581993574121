"""Any executable as an algorithm: one trial of it, in a folder of the trial's own."""

import os
import platform
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from bcp import Evaluator
from bcp.formats import instance_text
from bcp.harness import NoAnswer, Search
from bcp.messages import listed
from runner.errors import Failure
from runner.planning.job import Job
from runner.processes.program_process import STDOUT, ProgramProcess, describe_exit
from runner.processes.program_site import ProgramSite
from runner.processes.trial import Outcome, UsersSolver, attempt, over_the_limit
from runner.programs.command import filled, parameter_words
from runner.programs.output import ProgramOutput
from runner.programs.program_files import find_executable
from runner.results.definitions.budget import Allowance
from runner.results.storage.files import remove_folder
from runner.results.storage.schema import CRASH

_SHELL_ERRORS = 126  # from here on, a command was not found, could not be run, or was killed


def run_program(job: Job, site: ProgramSite, evaluator: Evaluator) -> Outcome:
    trial = _ProgramTrial(job, site)
    attempt(job, UsersSolver(search_with=trial.run_once), evaluator, trial.outcome)
    trial.outcome.outputs = set(site.outputs)
    return trial.outcome


def placeholder_words(job: Job, seed: int, limits: Allowance, instance_file: Path, scratch: Path) -> dict[str, str]:
    """Give the word that each placeholder of the job's command stands for."""
    ours = {
        "instance": instance_file,
        "scratch": scratch,
        "seed": seed,
        "m": job.instance.m,
        "n": job.instance.n,
        "cores": job.cores,
        **limits._asdict(),
    }
    return parameter_words(ours) | parameter_words(job.algorithm.parameters)


class _ProgramTrial:
    """A trial of a program. With `restart`, the program runs several times in it."""

    def __init__(self, job: Job, site: ProgramSite) -> None:
        self.outcome = Outcome()
        self._job = job
        self._site = site
        self._rules = job.algorithm.rules
        self._command: list[str] = job.algorithm.parameters["command"]

    def run_once(self, search: Search) -> None:
        """The clock starts with the program, and each order counts from the moment that it was printed."""
        with ExitStack() as stack:
            own = Path(tempfile.mkdtemp(dir=self._site.scratch))
            stack.callback(remove_folder, own)
            scratch = own / "scratch"
            scratch.mkdir()
            instance = own / "instance.txt"
            instance.write_text(instance_text(search.instance), newline="\n")
            limits = Allowance(search.limits.seconds, search.limits.evaluations)  # what a restart has left
            values = placeholder_words(self._job, search.seed, limits, instance, scratch)
            environment = self._site.environment | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch))
            with self._working_folder(own, filled(self._job.algorithm.parameters, values)) as (folder, command):
                command[:1] = self._launch_words(command[0], folder)
                if sys.platform == "win32":
                    _check_batch_arguments(command)
                    environment.setdefault("PYTHONIOENCODING", "utf-8")  # or Python would print in a code page
                environment |= {"PYTHONUNBUFFERED": "1", "PWD": str(folder)}
                try:
                    self._follow(ProgramProcess(command, folder, environment, self._job.cpus), search)
                except OSError as error:
                    raise Failure(CRASH, f"{self._command[0]} cannot be started: {error.strerror}") from error

    def _launch_words(self, word: str, folder: Path) -> list[str]:
        """Give the words that start the command's first word as a program."""
        # An environment's Python is none of the program's files, so it is only in the config's folder.
        path = find_executable(word, folder) or find_executable(word, self._site.folder)
        if not path:
            raise Failure(CRASH, f"{word} was not found on {platform.node()}, or is not executable there")
        if sys.platform == "win32" and path.lower().endswith(".py"):
            return [sys.executable, path]
        return [path]

    def _working_folder(self, own: Path, command: list[str]) -> AbstractContextManager[tuple[Path, list[str]]]:
        """Gives the folder to run in, and the command as it must be there."""
        if self._rules.private_folder or self._site.differing() or not self._site.folder.is_dir():
            return self._in_a_copy(own, command)
        return self._in_the_configs_folder(command)

    @contextmanager
    def _in_a_copy(self, own: Path, command: list[str]) -> Iterator[tuple[Path, list[str]]]:
        site = self._site
        is_private = self._rules.private_folder
        differing = site.differing()
        copy = site.copy_within(own, is_private)
        command = [site.in_copy(word, copy) for word in command]
        try:
            yield copy, command.copy()
        except Failure as failure:
            if failure.outcome != CRASH:
                raise
            copied = listed([*site.code.files], 5) or "no files"
            hint = f"It ran in a copy of {copied}; if it needs more, list them in `files`."
            raise Failure(CRASH, f"{failure.message.rstrip('.')}. {hint}") from failure
        finally:
            # A trial with a private folder writes no original, so none that differs is its output.
            self.outcome.lost_file = site.look_at_copy(copy, differing, command, may_write=not is_private)
            self.outcome.was_needlessly_in_a_copy = bool(differing) and differing.keys() <= site.outputs

    @contextmanager
    def _in_the_configs_folder(self, command: list[str]) -> Iterator[tuple[Path, list[str]]]:
        site = self._site
        outcome = self.outcome
        site.watch.written()  # before this trial
        began = outcome.interval[0] or time.time()
        try:
            yield site.folder, command
        finally:
            outcome.files_written |= site.watch.written()
            outcome.interval = began, time.time()
            outcome.may_have_read_an_edit |= bool(site.differing())

    def _follow(self, process: ProgramProcess, search: Search) -> None:
        outcome = self.outcome
        memory_limit = self._rules.memory_limit
        output = ProgramOutput(search)
        limit = search.limits.seconds
        with process:
            search.discount(search.seconds)
            stop_at = limit + self._rules.grace if limit else None
            for seconds, stream, chunk in process.output(stop_at, memory_limit):
                search.clock_stopped_at = seconds
                self._take(output, stream, chunk)
                has_nothing_to_gain = bool(limit) and search.solved
                if output.orders and (search.evaluations_left <= 0 or has_nothing_to_gain):
                    break
        search.clock_stopped_at = process.seconds
        if process.cpu_seconds is not None:
            outcome.cpu_seconds = (outcome.cpu_seconds or 0) + process.cpu_seconds
        outcome.note_memory(process.peak_memory)
        if memory_limit and process.peak_memory > memory_limit:
            raise over_the_limit(memory_limit)
        try:
            self._judge(process, output, search)
        finally:
            self._note(output)

    def _take(self, output: ProgramOutput, stream: int, chunk: bytes) -> None:
        log = chunk  # all of it, if it proves wrong
        try:
            if stream != STDOUT:
                output.take_stderr(chunk)
            elif self._job.logs_protocol:
                output.take(chunk)
            else:
                log = output.take(chunk)
        finally:
            _write_to_log(stream, log)

    def _note(self, output: ProgramOutput) -> None:
        outcome = self.outcome
        outcome.warnings |= output.warnings
        outcome.protocol_lines += output.lines
        outcome.counts_evaluations |= output.counts_evaluations
        claims = [claim for claim in (outcome.claimed_bound, output.claimed_bound) if claim is not None]
        outcome.claimed_bound = max(claims, default=None)

    def _judge(self, process: ProgramProcess, output: ProgramOutput, search: Search) -> None:
        """Say what the way in which the program ended means for its trial."""
        name = self._command[0]
        warnings = self.outcome.warnings
        was_stopped = process.exit_code is None
        # We stop a program early once it has proved its order optimal, or has used up its evaluations.
        stopped_early = was_stopped and output.orders > 0 and (search.solved or search.evaluations_left <= 0)
        if process.exit_code is not None:
            self._check_exit_code(process.exit_code)
        if not stopped_early:
            last_log = output.finish(was_stopped)
            _write_to_log(STDOUT, b"" if self._job.logs_protocol else last_log)
        if was_stopped and not (stopped_early and search.solved):
            search.must_stop()  # which notes the limit as the reason for stopping
        knew_its_limit = any("{time_limit}" in word for word in self._command)
        if was_stopped and not stopped_early and knew_its_limit:
            warnings["overran"] = (
                "had to be stopped at the limit, though the program was told it. If it prints its best order as it "
                f"ends, that order was lost: give it the time with `grace: {self._rules.grace + 1:g}`."
            )
        knew_its_evaluations = any("{max_evaluations}" in word for word in self._command)
        is_uncounted = not (output.counts_evaluations or knew_its_evaluations)
        if self._job.limits.max_evaluations and is_uncounted and output.orders and search.evaluations_left > 0:
            warnings["uncounted"] = (
                "printed no count of their evaluations, so max_evaluations limited only the orders that they printed. "
                "Let the program print `evaluations N` before each order."
            )
        if process.left_running:
            warnings["left running"] = (
                "ended while a process that they had started still had their output open. It was killed, so let the "
                "program wait for it."
            )
        if not output.orders:
            hint = " within its limit; is its output flushed?" if was_stopped else ""
            raise NoAnswer(f"{name} printed no order{hint}")

    def _check_exit_code(self, exit_code: int) -> None:
        if exit_code in self._rules.exit_codes:
            return
        message = f"{self._command[0]} crashed with {describe_exit(exit_code)}"
        if 0 <= exit_code < _SHELL_ERRORS:
            message += f". If that is no crash, add `exit_codes: {[*self._rules.exit_codes, exit_code]}`"
        raise Failure(CRASH, message)


def _check_batch_arguments(command: list[str]) -> None:
    """Windows hands a batch file's arguments to `cmd`, and no way of quoting keeps these characters from it."""
    unsafe = [word for word in command[1:] if set(word) & set('&|<>^%"\n')]
    if unsafe and command[0].lower().endswith((".bat", ".cmd")):
        raise Failure(CRASH, f'a batch file cannot be given {unsafe[0]!r}: cmd would act on any of & | < > ^ % "')


def _write_to_log(stream: int, text: bytes) -> None:
    """The solver process's own streams are the trial's log."""
    with suppress(OSError):
        os.write(stream, text)
