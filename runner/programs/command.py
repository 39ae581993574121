"""A user's program's command, and its placeholders."""

import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from bcp.messages import suggest
from bcp.validation import OptionError
from runner.results.definitions.budget import Budget
from runner.results.definitions.identity import AS_TYPED, SWITCHES

_PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|\{(\w+)\}")  # doubled braces stand for single ones
_ALWAYS_OURS = {"instance", "seed"}
_OURS_UNLESS_GIVEN = {"scratch", "m", "n", "cores"}
OUR_PLACEHOLDERS = _ALWAYS_OURS | _OURS_UNLESS_GIVEN
# A redirection, a pipe, a separator of commands, or a word that begins with a variable or a command's output.
_SHELL_SYNTAX = re.compile(r"[12&]?>>?&?[^\s<>=]*|<[^\s<>=]*|\|\|?|&&?|;|\$[A-Za-z_]\w*(/\S*)?|\$\(.+\)|`.+`|~/\S*")
_SHELLS_OF_WINDOWS = {"cmd", "powershell", "pwsh"}  # they read all their arguments
_BEFORE_A_SCRIPT = re.compile(r"-[a-z]*c")  # as in `sh -c` and `bash -ec`


def placeholders(command: list[str]) -> set[str]:
    return {match[2] for word in command for match in _PLACEHOLDER.finditer(word) if match[2]}


def words_for_a_shell(command: list[str]) -> list[str]:
    """Find the arguments that only a shell would understand. The program gets them as they are."""
    if PureWindowsPath(command[0]).stem.lower() in _SHELLS_OF_WINDOWS:
        return []
    return [
        word
        for before, word in pairwise(command)
        if _SHELL_SYNTAX.fullmatch(word) and not _BEFORE_A_SCRIPT.fullmatch(before)
    ]


def fill(word: str, values: dict[str, str]) -> str:
    """Fill in a word's placeholders in one pass, so that a value that looks like a placeholder stays as it is."""
    if "{" not in word:
        return word

    def replacement(match: re.Match[str]) -> str:
        in_doubled_braces, name = match.groups()
        if in_doubled_braces:
            return "{" + in_doubled_braces + "}"
        return values.get(name, match[0])

    return _PLACEHOLDER.sub(replacement, word)


def filled(parameters: Mapping[str, Any], values: dict[str, str]) -> list[str]:
    """Fill in the command of a program's `parameters`. As a word by itself, irace's `{switches}` becomes several."""
    words = []
    for word in parameters["command"]:
        is_split = word == "{switches}" and SWITCHES in parameters
        words += values["switches"].split() if is_split else [fill(word, values)]
    return words


def as_word(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(as_word, value))
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def written_word(value: object, written: object) -> str:
    """The word for a value that a YAML file spells as `written`: `on` is not `true`, and `1.10` is not `1.1`."""
    if isinstance(value, list) and isinstance(written, list):
        return ",".join(map(written_word, value, written))
    return written if isinstance(written, str) else as_word(value)


def parameter_words(parameters: Mapping[str, Any]) -> dict[str, str]:
    """What the placeholders of these parameters are filled with."""
    given = {name: value for name, value in parameters.items() if value is not None}
    as_typed = given.pop(AS_TYPED, {})
    switches = given.pop(SWITCHES, None)
    words: dict[str, str] = {name: as_word(value) for name, value in given.items()} | as_typed
    if switches is not None:
        passed = {name: as_irace_word(value) for name, value in given.items()} | as_typed
        words["switches"] = " ".join(switch + passed[name] for name, switch in switches.items() if name in passed)
    return words


def as_irace_word(value: object) -> str:
    """irace writes no exponents: 0.00001, and not 1e-05."""
    return np.format_float_positional(value, trim="-") if isinstance(value, float) else as_word(value)


def check_placeholders(command: list[str], parameters: dict[str, Any], budget: Budget) -> None:
    """Each placeholder must have a value, and each parameter a placeholder."""
    values = parameter_words(parameters)
    wanted = placeholders(command)
    limits = [name for name, limit in budget._asdict().items() if limit is not None]
    known = {*OUR_PLACEHOLDERS, *values, *limits}

    without_value = wanted - known
    if without_value:
        name = min(without_value)
        hint = "Give that key." if name in parameters or name in Budget._fields else suggest(name, sorted(known))
        if name == "switches":
            hint = "It stands for the parameters of a tuning, so name that under `tuned`."
        raise OptionError(("command",), f"{{{name}}} has no value. {hint} For literal braces, write {{{{{name}}}}}.")

    without_placeholder = values.keys() - wanted - set(parameters.get(SWITCHES, ()))
    if without_placeholder:
        name = min(without_placeholder)
        keys = ["time_limit", "timeout", "trials", "files", "cores", "memory_limit", "private_folder", "exit_codes"]
        hint = suggest(name, [*wanted, *keys, "grace", "restart", "title"])
        raise OptionError((name,), f"the command has no placeholder {{{name}}} for it. {hint}")

    reserved = values.keys() & _ALWAYS_OURS
    if reserved:
        raise OptionError((min(reserved),), "the runner fills in this placeholder; call the parameter something else")
