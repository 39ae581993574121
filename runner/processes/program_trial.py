"""Any executable as an algorithm: one trial of it, in a folder of the trial's own."""

import os
import platform
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from bcp.formats import instance_text
from bcp.harness import Algorithm, NoAnswer, Search
from bcp.messages import listed
from runner.processes.program_process import STDOUT, THREAD_VARIABLES, Process, describe_exit
from runner.processes.trial import Failure, Job, Outcome
from runner.programs.command import as_word, fill
from runner.programs.folder_watch import FolderWatch
from runner.programs.output import ProgramOutput
from runner.programs.program_files import is_code
from runner.results.schema import CRASH, MEMORY_LIMIT
from runner.results.stored_code import Code

_SHELL_ERRORS = 126  # from here on, a command was not found, could not be run, or was killed


def over_the_limit(memory_limit: int) -> Failure:
    return Failure(MEMORY_LIMIT, f"passed its memory_limit of {memory_limit / 2**20:,.0f} MB")


class ProgramSite:
    """Where a program runs on this node."""

    def __init__(self, code: Code, scratch: Path) -> None:
        self.code, self.scratch, self.folder = code, scratch, Path(code.folders[0])
        self.environment = dict(os.environ)
        # Where the plan was made, a data file that has changed since is one that the program writes.
        self._compared = [file for name, file in code.files.items() if is_code(name, file)]
        if code.host != platform.node():
            self._compared = list(code.files.values())
        self._stamps: list[Any] | None = None  # of the originals, when they were last found unchanged

    @cached_property
    def watch(self) -> FolderWatch:
        return FolderWatch(self.folder)

    def has_the_originals(self) -> bool:
        try:
            stamps = [(one.st_size, one.st_mtime_ns) for one in (os.stat(file.origin) for file in self._compared)]
        except OSError:
            return False
        if stamps != self._stamps and all(file.is_still_there() for file in self._compared):
            self._stamps = stamps
        return stamps == self._stamps and self.folder.is_dir()


class Program(Algorithm):
    command: list[str]
    values: dict[str, str]  # of the placeholders that the config fills
    exit_codes: list[int]
    grace: float
    private_folder: bool
    # The solver process fills these in.
    site: Any = None
    job: Any = None
    outcome: Any = None

    def run(self, search: Search) -> None:
        """The clock starts with the program, and each order counts from the moment that it was printed."""
        with tempfile.TemporaryDirectory(dir=self.site.scratch, ignore_cleanup_errors=True) as own:
            (scratch := Path(own, "scratch")).mkdir()
            (instance := Path(own, "instance.txt")).write_text(instance_text(search.instance), newline="\n")
            given = {
                "instance": instance,
                "scratch": scratch,
                "seed": search.seed,
                "m": search.instance.m,
                "n": search.instance.n,
                "cores": self.job.cores,
                "time_limit": search.limits.seconds,
                "max_evaluations": search.limits.evaluations,
            }
            values = {name: as_word(value) for name, value in given.items()} | self.values
            environment = self.site.environment | dict.fromkeys(THREAD_VARIABLES, str(self.job.cores))
            environment |= dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch)) | {"PYTHONUNBUFFERED": "1"}
            with self._working_folder(Path(own, "files")) as (folder, moved):
                command = [moved.get(word, word) for word in (fill(word, values) for word in self.command)]
                try:
                    self._follow(Process(command, folder, environment | {"PWD": str(folder)}, self.job.cpus), search)
                except OSError as error:
                    raise Failure(CRASH, f"{self.command[0]} cannot be started: {error.strerror}") from None

    def warm_up(self, search: Search) -> None:
        search.evaluate(search.best.order)

    @contextmanager
    def _working_folder(self, copy: Path) -> Iterator[tuple[Path, dict[str, str]]]:
        """The folder, and the new paths of files that the command names from outside it."""
        site: ProgramSite = self.site
        outcome: Outcome = self.outcome
        if self.private_folder or not site.has_the_originals():
            site.code.copy_to(copy)
            places = {name: site.code.place(name) for name in site.code.files}
            try:
                yield copy, {name: str(copy / place) for name, place in places.items() if place != Path(name)}
            except Failure as failure:
                if failure.outcome != CRASH:
                    raise
                copied = listed(list(places), 5) or "no files"
                hint = f"It ran in a copy of {copied}; if it needs more, list them in `files`."
                raise Failure(CRASH, f"{failure.message.rstrip('.')}. {hint}") from None
            return
        site.watch.written()  # before this trial
        began = outcome.interval[0] or time.time()
        try:
            yield site.folder, {}
        finally:
            outcome.files_written |= site.watch.written()
            outcome.interval = began, time.time()

    def _follow(self, process: Process, search: Search) -> None:
        job: Job = self.job
        outcome: Outcome = self.outcome
        output, limit = ProgramOutput(search, outcome), search.limits.seconds
        with process:
            search.discount(search.seconds)
            for seconds, stream, chunk in process.output(limit and limit + self.grace, job.memory_limit):
                search.clock_stopped_at = seconds
                with suppress(OSError):
                    os.write(stream, chunk)  # into the trial's log
                if stream == STDOUT:
                    output.take(chunk)
                else:
                    output.take_log(chunk)
                if output.orders and (search.evaluations_left <= 0 or (limit and search.solved)):
                    break
        search.clock_stopped_at = process.seconds
        if process.cpu_seconds is not None:
            outcome.cpu_seconds = (outcome.cpu_seconds or 0) + process.cpu_seconds
        outcome.note_memory(process.peak_memory)
        if job.memory_limit and process.peak_memory > job.memory_limit:
            raise over_the_limit(job.memory_limit)
        self._judge(process, output, search)

    def _judge(self, process: Process, output: ProgramOutput, search: Search) -> None:
        name, exit_code, outcome = self.command[0], process.exit_code, self.outcome
        if exit_code is not None and exit_code not in self.exit_codes:
            hint = (
                f". If that is no crash, add `exit_codes: {[*self.exit_codes, exit_code]}`"
                if 0 <= exit_code < _SHELL_ERRORS
                else ""
            )
            raise Failure(CRASH, f"{name} crashed with {describe_exit(exit_code)}{hint}")
        had_enough = exit_code is None and output.orders and (search.solved or search.evaluations_left <= 0)
        if not had_enough:
            output.finish(stopped=exit_code is None)
        if exit_code is None and not (had_enough and search.solved):
            search.must_stop()
        if exit_code is None and not had_enough and any("{time_limit}" in word for word in self.command):
            outcome.warnings["overran"] = (
                "had to be stopped at the limit, though the program was told it. If it prints its best order as it "
                f"ends, that order was lost: give it the time with `grace: {self.grace + 1:g}`."
            )
        if process.left_running:
            outcome.warnings["left running"] = (
                "ended while a process that they had started still had their output open. It was killed, so let the "
                "program wait for it."
            )
        if not output.orders:
            hint = " within its limit; is its output flushed?" if exit_code is None else ""
            raise NoAnswer(f"{name} printed no order{hint}")
