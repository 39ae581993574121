"""Any executable as an algorithm. It prints `order 3 0 2 1` whenever it has one, and perhaps `evaluations N`."""

import re
from pathlib import Path

import numpy as np

from bcp import InputError, WrongSolution
from bcp.formats import instance_text
from bcp.harness import Algorithm, Search, Solution
from runner.solvers.process import STDERR, STDOUT, Process, scratch_folder

PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|\{(\w+)\}")  # doubled braces stand for single ones

_LINE = re.compile(rb"^[ \t]*(order|evaluations)(?:[ \t]+([^\n]*))?\r?$", re.MULTILINE)
_LONGEST_LINE, _MOST_OTHER_OUTPUT = 2**20, 64 * 2**20
_MOST_LINES_UNTIMED = 250_000
_STDERR_SHOWN = 600


class Program(Algorithm):
    command: list[str]
    values: dict[str, str]  # of the placeholders other than {instance} and {seed}
    folder: Path

    def run(self, search: Search) -> None:
        """The clock starts with the program, and each order counts from the moment that it was printed."""
        path = scratch_folder() / "instance.txt"
        path.write_text(instance_text(search.instance), newline="\n")
        values = self.values | {"instance": str(path), "seed": str(search.seed)}
        command = [fill(word, values) for word in self.command]
        output = _Output(search)
        try:
            with Process(command, self.folder) as process:
                search.discount(search.seconds)
                for seconds, stream, chunk in process.output(search.limits.seconds):
                    search.clock_stopped_at = seconds
                    output.take(stream, chunk)
                    if search.evaluations_left <= 0 and output.orders:
                        break
            search.clock_stopped_at = process.seconds
            output.finish(process.exit_code)
        except (InputError, OSError) as error:
            cause = f"cannot be started: {error.strerror}" if isinstance(error, OSError) else error
            raise WrongSolution(f"{self.command[0]} {cause}{output.end_of_stderr}") from None

    def warm_up(self, search: Search) -> None:
        search.evaluate(search.best.order)


def fill(word: str, values: dict[str, str]) -> str:
    """In one pass, so that a value that looks like a placeholder stays as it is."""
    return PLACEHOLDER.sub(lambda match: f"{{{match[1]}}}" if match[1] else values.get(match[2], match[0]), word)


class _Output:
    def __init__(self, search: Search) -> None:
        self._search, self._unfinished, self._stderr = search, b"", b""
        self.orders = self._lines = self._other_bytes = 0
        self._counts_itself = False

    @property
    def end_of_stderr(self) -> str:
        text = self._stderr.decode(errors="replace").strip()
        return f". The end of its stderr:\n{text}" if text else ". Its stderr was empty."

    def take(self, stream: int, chunk: bytes) -> None:
        self._other_bytes += len(chunk)
        if stream == STDERR:
            self._stderr = (self._stderr + chunk)[-_STDERR_SHOWN:]
        else:
            lines, _, self._unfinished = (self._unfinished + chunk).rpartition(b"\n")
            for line in _LINE.finditer(lines):
                self._other_bytes -= len(line[0]) + 1
                self._take_line(line[1], line[2] or b"")
        if len(self._unfinished) > _LONGEST_LINE or self._other_bytes > _MOST_OTHER_OUTPUT:
            limits = f"{_LONGEST_LINE // 2**20} MB in one line, or {_MOST_OTHER_OUTPUT // 2**20} MB besides its orders"
            raise WrongSolution(f"gave endless output: over {limits}")
        if self._lines > _MOST_LINES_UNTIMED and self._search.limits.seconds is None:
            raise WrongSolution(f"gave endless output: over {_MOST_LINES_UNTIMED:,} lines, with no time limit")

    def finish(self, exit_code: int | None) -> None:
        """`exit_code` is None if the program was ended by us."""
        if exit_code:
            raise WrongSolution(f"crashed with {f'signal {-exit_code}' if exit_code < 0 else f'exit code {exit_code}'}")
        if exit_code is None:
            self._search.must_stop()
        else:
            self.take(STDOUT, b"\n")
        if not self.orders:
            hint = " within its limit; is its output flushed?" if exit_code is None else ""
            raise WrongSolution(f"printed no order{hint}")

    def _take_line(self, word: bytes, rest: bytes) -> None:
        search = self._search
        self._lines += 1
        if word == b"evaluations":
            if re.fullmatch(rb"[0-9]{1,18}\s*", rest):
                self._counts_itself, search.evaluations = True, int(rest)
            return
        if self.orders and search.evaluations_left < (0 if self._counts_itself else 1):
            return
        try:
            order = search.instance.checked_order(np.array(rest.split(), dtype=np.int64))
        except (ValueError, OverflowError) as error:
            cause = error if isinstance(error, InputError) else "it holds something other than row numbers"
            raise WrongSolution(f"printed an order that is no permutation: {cause}") from None
        self.orders += 1
        search.evaluations += not self._counts_itself
        search.offer(Solution(search.objective.cost(order), order))
