"""Reading what a program prints: `order 3 0 2 1`, `evaluations N`, `bound N`, `metric NAME N`. The rest is log."""

import math
import re
from collections import Counter
from contextlib import suppress
from decimal import Decimal

import numpy as np

from bcp import InputError
from bcp.harness import METRIC_NAME, Search, Solution
from runner.errors import Failure
from runner.results.storage.schema import CRASH, WRONG_ANSWER

_LONGEST_LINE = 2**20
_MOST_OTHER_OUTPUT = 64 * 2**20
_MOST_LINES_UNTIMED = 250_000

# What a terminal does not show: colours and other escape sequences, window titles, and a byte order mark.
_UNSEEN = re.compile(rb"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[ -/]*[0-~])|\xef\xbb\xbf|[\0\x07]")
_BACK_TO_THE_START = re.compile(rb"\r|\x1b\[[01]?G|\x08+")  # as progress bars and spinners go
_NUMBER = rb"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_FORMS = [
    rb"order[ \t]+[-+.,;()\[\]{} \t0-9eE]+",
    rb"(?:evaluations|bound)[ \t]+%b" % _NUMBER,
    rb"metric[ \t]+%b[ \t]+%b" % (METRIC_NAME.encode(), _NUMBER),
]
_LINE = re.compile(rb"^[ \t]*(?:%b)[ \t]*$" % b"|".join(_FORMS), re.MULTILINE)
_NEARLY_AN_ORDER = re.compile(rb"order[^0-9\n]{0,20}([0-9][0-9, \t]*)", re.IGNORECASE)


def _as_shown(text: bytes) -> bytes:
    """Reduce output to what a terminal would show. Each redrawing of a line becomes a line of its own."""
    if b"\r" in text or b"\x1b" in text or b"\x08" in text:
        text = _BACK_TO_THE_START.sub(b"\n", text)
    is_plain = text.isascii() and not re.search(rb"[\x1b\0\x07]", text)
    return text if is_plain else _UNSEEN.sub(b"", text)


class ProgramOutput:
    def __init__(self, search: Search) -> None:
        self.orders = 0  # that count
        self.lines: Counter[str] = Counter()  # of the protocol, by their first word
        self.claimed_bound: float | None = None
        self.counts_evaluations = False  # whether the program does so itself
        self.warnings: dict[str, str] = {}  # by kind; each goes on from "some trials ..."
        self._search = search
        self._has_gone_past_the_limit = False  # of evaluations
        self._unfinished = b""  # the last line of stdout, until its end comes
        self._other_bytes = 0  # of all output that is no part of the protocol
        self._best_unread: tuple[int, str] | None = None  # the cheapest order in a log line: its cost, and the line

    def take_stderr(self, chunk: bytes) -> None:
        self._other_bytes += len(chunk)
        self._check_size()

    def take(self, chunk: bytes) -> bytes:
        """Read a piece of its stdout. Returns the whole lines in it that are no part of the protocol."""
        text = self._unfinished + chunk
        end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
        lines = _as_shown(text[:end])
        self._unfinished = text[end:]
        self._other_bytes += len(chunk)
        log = b""
        read_to = 0
        for line in _LINE.finditer(lines):
            log += lines[read_to : line.start()]
            self._other_bytes -= len(line[0]) + 1
            self._take_line(*line[0].split())
            read_to = line.end() + 1
        log += lines[read_to:]
        self._look_for_unread(log)
        self._check_size()
        return log

    def finish(self, stopped: bool) -> bytes:
        """A last line without its end counts if the program ended by itself, or if it is a whole order.

        Returns that line if it is log.
        """
        last = _as_shown(self._unfinished).rpartition(b"\n")[2].strip()
        is_whole_order = last.startswith(b"order ") and self._permutation(last.removeprefix(b"order ")) is not None
        if stopped and last:
            self.warnings["mid-line"] = "were stopped with their output in mid-line. Flush it after each order."
        if self._unfinished and (is_whole_order or not stopped):
            last = self.take(b"\n")
        if self._best_unread and self._best_unread[0] < self._search.best.cost:
            self.warnings["unread"] = (
                f"printed a cheaper order in a line that does not count, such as {self._best_unread[1]!r}. "
                "A line that counts is the word `order` and the rows, with spaces between them."
            )
        return last

    def _check_size(self) -> None:
        if len(self._unfinished) > _LONGEST_LINE or self._other_bytes > _MOST_OTHER_OUTPUT:
            limits = f"{_LONGEST_LINE // 2**20} MB in one line, or {_MOST_OTHER_OUTPUT // 2**20} MB besides its orders"
            raise Failure(CRASH, f"gave endless output: over {limits}")
        if self.lines.total() > _MOST_LINES_UNTIMED and self._search.limits.seconds is None:
            raise Failure(CRASH, f"gave endless output: over {_MOST_LINES_UNTIMED:,} lines, with no time limit")

    def _take_line(self, word: bytes, *rest: bytes) -> None:
        self.lines[word.decode()] += 1
        if word == b"order":
            numbers = b" ".join(rest)
            if re.search(rb"[0-9]", numbers):
                self._take_order(numbers)
        elif word == b"bound":
            claims = [claim for claim in (self.claimed_bound, float(rest[0])) if claim is not None]
            self.claimed_bound = max(filter(math.isfinite, claims), default=None)
        elif word == b"metric":
            try:
                self._search.record(rest[0].decode(), float(rest[1]))
            except InputError as error:
                self.warnings.setdefault("metrics", f"printed a metric that was not stored: {error}.")
        else:
            self._take_evaluations(Decimal(rest[0].decode()))

    def _take_evaluations(self, count: Decimal) -> None:
        """The first count that reaches the limit stands. How many more come before the program is stopped is chance."""
        search = self._search
        if not (0 <= count <= 10**18 and count == int(count)):
            return
        if self.counts_evaluations and self.orders and search.evaluations_left <= 0:
            self._has_gone_past_the_limit |= count > search.evaluations
            return
        self.counts_evaluations = True
        search.evaluations = int(count)

    def _take_order(self, numbers: bytes) -> None:
        search = self._search
        # An order takes one evaluation, unless the program has counted it already. The first order always counts.
        evaluations_needed = 0 if self.counts_evaluations else 1
        if self._has_gone_past_the_limit or (self.orders and search.evaluations_left < evaluations_needed):
            return
        try:
            order = search.instance.checked_order(np.array(numbers.split(), dtype=np.int64))
        except (ValueError, OverflowError) as error:
            cause = error if isinstance(error, InputError) else "it must hold whole numbers with spaces between them"
            raise Failure(WRONG_ANSWER, f"printed an order that is no permutation: {cause}") from None
        self.orders += 1
        if not self.counts_evaluations:
            search.evaluations += 1
        search.offer(Solution(search.objective.cost(order), order))

    def _look_for_unread(self, log: bytes) -> None:
        """Note orders that do not count, such as `[INFO] order 3 0 2 1`, `order: 3, 0, 2, 1`, or one behind a bar."""
        for match in _NEARLY_AN_ORDER.finditer(log):
            order = self._permutation(match[1].replace(b",", b" "))
            if order is not None:
                line = log[log.rfind(b"\n", 0, match.start()) + 1 : match.end()]
                found = self._search.objective.cost(order), line[:50].decode(errors="replace") + "..."
                self._best_unread = min(found, self._best_unread or found)

    def _permutation(self, numbers: bytes) -> np.ndarray | None:
        rows = numbers.split()
        if len(rows) == self._search.instance.m:
            with suppress(ValueError, OverflowError):
                return self._search.instance.checked_order(np.array(rows, dtype=np.int64))
        return None
