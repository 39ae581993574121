"""Reading what a program prints: `order 3 0 2 1`, `evaluations N` and `bound N`. All else is its log."""

import math
import re
from contextlib import suppress
from decimal import Decimal

import numpy as np

from bcp import InputError
from bcp.harness import Search, Solution
from runner.processes.trial import Failure, Outcome
from runner.results.schema import CRASH, WRONG_ANSWER

_LONGEST_LINE, _MOST_OTHER_OUTPUT = 2**20, 64 * 2**20
_MOST_LINES_UNTIMED = 250_000

# What a terminal does not show: colours and other escape sequences, window titles, and a byte order mark.
_UNSEEN = re.compile(rb"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[ -/]*[0-~])|\xef\xbb\xbf|[\0\x07]")
_BACK_TO_THE_START = re.compile(rb"\r|\x1b\[[01]?G|\x08+")  # as progress bars and spinners go
_NUMBER = rb"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_LINE = re.compile(
    rb"^[ \t]*(?:(order)[ \t]+([-+.,;()\[\]{} \t0-9eE]+)|(evaluations|bound)[ \t]+(%b)[ \t]*)$" % _NUMBER, re.MULTILINE
)
_NEARLY_AN_ORDER = re.compile(rb"order[^0-9\n]{0,20}([0-9][0-9, \t]*)", re.IGNORECASE)


def _as_shown(text: bytes) -> bytes:
    if b"\r" in text or b"\x1b" in text or b"\x08" in text:
        text = _BACK_TO_THE_START.sub(b"\n", text)
    return text if text.isascii() and not re.search(rb"[\x1b\0\x07]", text) else _UNSEEN.sub(b"", text)


class ProgramOutput:
    def __init__(self, search: Search, outcome: Outcome) -> None:
        self.orders = 0
        self._search, self._outcome = search, outcome
        self._unfinished, self._lines, self._other_bytes, self._counts_itself = b"", 0, 0, False
        self._best_unread: tuple[int, str] | None = None  # the cheapest order in a log line: its cost, and the line

    def take_log(self, chunk: bytes) -> None:
        self._other_bytes += len(chunk)
        self._check_size()

    def take(self, chunk: bytes) -> None:
        text = self._unfinished + chunk
        end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
        lines, self._unfinished = _as_shown(text[:end]), text[end:]
        self._other_bytes += len(chunk)
        read_to = 0
        for line in _LINE.finditer(lines):
            self._look_for_unread(lines[read_to : line.start()])
            self._other_bytes -= len(line[0]) + 1
            self._take_line(line[1] or line[3], line[2] or line[4])
            read_to = line.end()
        self._look_for_unread(lines[read_to:])
        self._check_size()

    def finish(self, stopped: bool) -> None:
        """A last line without its end counts if the program ended by itself, or if it is a whole order."""
        warnings, last = self._outcome.warnings, _as_shown(self._unfinished).rpartition(b"\n")[2]
        if stopped and last.strip():
            warnings["mid-line"] = "were stopped with their output in mid-line. Flush it after each order."
            if (line := _LINE.fullmatch(last)) and line[1] and self._permutation(line[2]) is not None:
                self.take(b"\n")
        elif not stopped:
            self.take(b"\n")
        if self._best_unread and self._best_unread[0] < self._search.best.cost:
            warnings["unread"] = (
                f"printed a cheaper order in a line that does not count, such as {self._best_unread[1]!r}. "
                "A line that counts is the word `order` and the rows, with spaces between them."
            )

    def _check_size(self) -> None:
        if len(self._unfinished) > _LONGEST_LINE or self._other_bytes > _MOST_OTHER_OUTPUT:
            limits = f"{_LONGEST_LINE // 2**20} MB in one line, or {_MOST_OTHER_OUTPUT // 2**20} MB besides its orders"
            raise Failure(CRASH, f"gave endless output: over {limits}")
        if self._lines > _MOST_LINES_UNTIMED and self._search.limits.seconds is None:
            raise Failure(CRASH, f"gave endless output: over {_MOST_LINES_UNTIMED:,} lines, with no time limit")

    def _take_line(self, word: bytes, rest: bytes) -> None:
        self._lines += 1
        if word == b"order":
            if re.search(rb"[0-9]", rest):
                self._take_order(rest)
        elif word == b"bound":
            claims = [claim for claim in (self._outcome.claimed_bound, float(rest)) if claim is not None]
            self._outcome.claimed_bound = max(filter(math.isfinite, claims), default=None)
        elif 0 <= (count := Decimal(rest.decode())) <= 10**18 and count == int(count):
            self._counts_itself = self._outcome.counts_evaluations = True
            self._search.evaluations = int(count)

    def _take_order(self, numbers: bytes) -> None:
        search = self._search
        if self.orders and search.evaluations_left < (0 if self._counts_itself else 1):
            return
        try:
            order = search.instance.checked_order(np.array(numbers.split(), dtype=np.int64))
        except (ValueError, OverflowError) as error:
            cause = error if isinstance(error, InputError) else "it must hold whole numbers with spaces between them"
            raise Failure(WRONG_ANSWER, f"printed an order that is no permutation: {cause}") from None
        self.orders += 1
        if not self._counts_itself:
            search.evaluations += 1
        search.offer(Solution(search.objective.cost(order), order))

    def _look_for_unread(self, log: bytes) -> None:
        """Such as `[INFO] order 3 0 2 1`, `order: 3, 0, 2, 1`, or an order right behind a progress bar."""
        for match in _NEARLY_AN_ORDER.finditer(log):
            if (order := self._permutation(match[1].replace(b",", b" "))) is not None:
                line = log[log.rfind(b"\n", 0, match.start()) + 1 : match.end()]
                found = self._search.objective.cost(order), line[:50].decode(errors="replace") + "..."
                self._best_unread = min(found, self._best_unread or found)

    def _permutation(self, numbers: bytes) -> np.ndarray | None:
        if len(rows := numbers.split()) == self._search.instance.m:
            with suppress(ValueError, OverflowError):
                return self._search.instance.checked_order(np.array(rows, dtype=np.int64))
        return None
