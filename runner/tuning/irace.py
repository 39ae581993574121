"""The real irace, in an R process of its own. `race.R` is the other side, and describes the messages."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from bcp import InputError
from bcp.messages import printable
from runner.errors import RunError, disk_errors
from runner.processes.measuring import OWN_GROUP
from runner.results.definitions.tuning_record import ParameterRange, Race
from runner.results.storage.files import replacing

INSTALL = (
    "Install it with `apt install r-cran-irace`, with `conda install -c conda-forge r-irace`, "
    "or in R with `install.packages('irace')`."
)
LOG_FILE = "irace.Rdata"  # for irace's plotting tools
OUTPUT_FILE = "irace.txt"  # what irace printed

Texts = dict[str, str]  # the values of the active parameters, as irace writes them

_MARK = "@bcp "
_OLDEST_VERSION = (3, 5)
_KINDS = {"c": "categorical", "o": "ordinal", "i": "integer", "r": "real"}


class Request(NamedTuple):
    """A trial that irace asks for."""

    instance: int  # its place in the list of instances
    seed: int  # irace's own, which tells one use of an instance from the next
    values: Texts


class IraceError(InputError):
    """irace has stopped, in these words."""


@contextmanager
def started_irace(race: Race, parameters: str, path: Path) -> Iterator["Irace"]:
    """`parameters` is the text of the parameter file at `path`. Raises InputError if irace finds a mistake in it."""
    rscript = shutil.which("Rscript")
    if rscript is None:
        raise InputError(f"tuning needs R with the package irace, and there is no Rscript on the PATH. {INSTALL}")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bcp-irace-", ignore_cleanup_errors=True)))
        with disk_errors(folder):
            shutil.copy(Path(__file__).with_name("race.R"), folder)
            (folder / "parameters.txt").write_text(parameters.rstrip() + "\n", encoding="utf-8")
            (folder / "numbers.txt").write_text(f"{race.budget} {race.seed} {race.digits}\n")
            options = race.scenario | {option: f"{option}.txt" for option in race.scenario_files}
            lines = "".join(f"{option} {_option_text(value)}\n" for option, value in options.items())
            (folder / "options.txt").write_text(lines, encoding="utf-8")
            for option, text in race.scenario_files.items():
                (folder / f"{option}.txt").write_text(text + "\n", encoding="utf-8")
            output = stack.enter_context((folder / OUTPUT_FILE).open("w", encoding="utf-8"))
        process = subprocess.Popen(
            [rscript, "race.R"],
            cwd=folder,
            env=os.environ | {"TMPDIR": str(folder)},  # R is killed in the end, and would leave its own folder behind
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            **OWN_GROUP,  # Ctrl-C is for us
        )
        stack.callback(_end, process)
        try:
            irace = Irace(process, folder, output)
        except IraceError as error:
            cause = str(error).replace("parameters.txt", path.name)  # irace has read a copy
            raise InputError(f"{path}: irace cannot read it: {cause}") from error
        yield irace


def _option_text(value: object) -> str:
    return str(int(value)) if isinstance(value, bool) else printable(str(value))  # irace wants 0 or 1


def _end(process: "subprocess.Popen[str]") -> None:
    process.kill()
    with suppress(OSError):
        process.communicate()


class Irace:
    """Call `begin`, then `next_step` and `answer` in turns, until a step is empty. Then `elites` is set."""

    def __init__(self, process: "subprocess.Popen[str]", folder: Path, output: IO[str]) -> None:
        self._process = process
        self._folder = folder
        self._output = output
        self.ranges: list[ParameterRange] = []
        self.starts: list[Texts] = []  # the settings of `configurationsFile`
        self.elites: list[Texts] = []  # the best comes first
        kind, *words = self._next_message()
        while kind == "range":
            self.ranges.append(_range(words))
            kind, *words = self._next_message()
        self.version = words[0]
        if tuple(map(int, re.findall(r"\d+", self.version))) < _OLDEST_VERSION:
            raise InputError(f"tuning needs irace 3.5 or later, and this is {self.version}. {INSTALL}")

    def begin(self, instances: Sequence[str], mends_ordinals: bool) -> None:
        """The names are only for irace's log. Raises IraceError if irace finds a mistake in the scenario."""
        with disk_errors(self._folder):
            names = "".join(f"{printable(name)}\n" for name in instances)
            (self._folder / "instances.txt").write_text(names, encoding="utf-8")
        self._send("mend ordinals" if mends_ordinals else "begin")
        kind, *words = self._next_message()
        while kind == "start":
            self.starts.append(self._values(words))
            kind, *words = self._next_message()

    def next_step(self) -> list[Request]:
        requests = []
        while True:
            kind, *words = self._next_message()
            if kind == "trial":
                requests.append(Request(int(words[0]) - 1, int(float(words[1])), self._values(words[2:])))
            elif kind == "elite":
                self.elites.append(self._values(words))
            else:
                return requests

    def answer(self, costs: Sequence[float]) -> None:
        self._send(" ".join(map(repr, costs)))

    def save_logs(self, folder: Path) -> None:
        with disk_errors(folder):
            self._output.flush()
            for name in (LOG_FILE, OUTPUT_FILE):
                with replacing(folder / name) as file:
                    file.write((self._folder / name).read_bytes())

    def _values(self, words: list[str]) -> Texts:
        return {parameter.name: _text(word) for parameter, word in zip(self.ranges, words, strict=True) if word != "NA"}

    def _send(self, line: str) -> None:
        assert self._process.stdin
        with suppress(OSError):  # if R has ended, the next read says why
            self._process.stdin.write(f"{line}\n")
            self._process.stdin.flush()

    def _next_message(self) -> list[str]:
        assert self._process.stdout
        last_words = ""
        for line in self._process.stdout:
            if line.startswith(_MARK):
                return _unless_an_error(line.removeprefix(_MARK).split())
            if line.strip():
                last_words = line.strip()
                with disk_errors(self._folder):
                    self._output.write(line)
        raise RunError(f"the R process that runs irace has ended. Its last words: {last_words or 'none'}")


def _unless_an_error(message: list[str]) -> list[str]:
    if message[0] == "missing":
        raise InputError(f"tuning needs the R package irace, which this R lacks. {INSTALL}")
    if message[0] == "error":
        raise IraceError(" ".join(_text(message[1]).replace("== irace ==", "").split()))
    return message


def _text(word: str) -> str:
    return bytes.fromhex(word.removeprefix("x")).decode(errors="replace")


def _range(words: list[str]) -> ParameterRange:
    name, kind, transform, condition, *domain = words
    return ParameterRange(
        name=_text(name),
        kind=_KINDS[kind],
        domain=list(map(_text, domain)),
        is_logarithmic=_text(transform) == "log",
        condition=_text(condition) or None,
    )
