"""Parameters reach a user's solver as they were typed."""

import warnings
from collections.abc import Mapping
from typing import Any

from bcp import DataWarning
from runner.programs.command import as_word, written_word
from runner.results.definitions.identity import AS_TYPED
from runner.solvers.arguments import type_note

Settings = dict[str, Any]


def lost_in_plain_values(values: Settings, given: Mapping[str, object], is_program: bool) -> Settings:
    """Map parameters to a program's word or a function's type, where the plain value does not tell what was `given`."""
    if not is_program:
        notes = {name: type_note(given.get(name)) for name in values}
        return {name: note for name, note in notes.items() if note}
    words = {name: written_word(value, given.get(name)) for name, value in values.items() if value is not None}
    return {name: word for name, word in words.items() if word != as_word(values[name])}


def with_what_was_typed(values: Settings, given: Mapping[str, object], is_program: bool) -> Settings:
    lost = lost_in_plain_values(values, given, is_program)
    return values | {AS_TYPED: lost} if lost else values


def warn_of_decimal_commas(value: object, written: object, name: str = "") -> None:
    """Warn of each number in a function's parameters that was `written` with a comma, as it may have meant two."""
    if isinstance(value, dict) and isinstance(written, dict):
        for key in value:
            warn_of_decimal_commas(value[key], written.get(key), name or key)
    elif isinstance(value, list) and isinstance(written, list):
        for item, text in zip(value, written, strict=True):
            warn_of_decimal_commas(item, text, name)
    elif isinstance(value, float) and isinstance(written, str) and "," in written:
        message = (
            f"{written} in the parameter {name} is read as the number {value}. Write {written.replace(',', '.')} if "
            f'you mean that, [{written.replace(",", ", ")}] for two numbers, or "{written}" for a text.'
        )
        warnings.warn(message, DataWarning, stacklevel=2)
