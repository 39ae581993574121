"""Parameters reach a user's solver as they were typed, unless an earlier release has run the label otherwise."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bcp import DataWarning
from bcp.messages import listed, option
from runner.programs.command import as_word, written_word
from runner.results.definitions.identity import AS_TYPED
from runner.results.definitions.label_names import labels_matching
from runner.results.definitions.manifest import LabelRecord, Manifest
from runner.solvers.arguments import type_note

Settings = dict[str, Any]


def lost_in_plain_values(values: Settings, given: Mapping[str, object], is_program: bool) -> Settings:
    """Map parameters to a program's word or a function's type, where the plain value does not tell what was `given`."""
    if not is_program:
        notes = {name: type_note(given.get(name)) for name in values}
        return {name: note for name, note in notes.items() if note}
    words = {name: written_word(value, given.get(name)) for name, value in values.items() if value is not None}
    return {name: word for name, word in words.items() if word != as_word(values[name])}


class Arguments(NamedTuple):
    parameters: Settings
    is_as_typed: bool


class History:
    """What the results folder already has, as far as that decides how a config is read."""

    def __init__(self, manifest: Manifest | None = None, redo: Sequence[str] = ()) -> None:
        self.records: dict[str, LabelRecord] = manifest.labels if manifest else {}
        self.program_outputs = manifest.program_outputs if manifest else []
        self._redone = {label for name in redo for label in labels_matching(name, self.records)}
        self._continued: dict[str, list[str]] = {}  # by label: the parameters that stay plain

    def arguments(self, label: str, values: Settings, given: Mapping[str, object], is_program: bool) -> Arguments:
        """The label's parameters. They stay plain if its stored trials got them so: all its trials must be alike."""
        lost = lost_in_plain_values(values, given, is_program)
        if not lost:
            return Arguments(values, is_as_typed=True)
        if self._ran_with_plain(label, {name: values[name] for name in lost}):
            self._continued[label] = list(lost)
            return Arguments(values, is_as_typed=False)
        return Arguments(values | {AS_TYPED: lost}, is_as_typed=True)

    def _ran_with_plain(self, label: str, values: Settings) -> bool:
        record = self.records.get(label)
        if record is None or record.setup.is_as_typed or record.is_being_redone or label in self._redone:
            return False
        return all(record.definition.get(name) == value for name, value in values.items())

    def warn_of_plain_values(self) -> None:
        if not self._continued:
            return
        labels = list(self._continued)
        names = list(dict.fromkeys(name for some in self._continued.values() for name in some))
        message = (
            f"an earlier release ran {listed(labels, 5)}, and did not pass on {listed(names, 5)} as typed: `on` became "
            "`true`, `1.10` became `1.1`, and an array or a tuple a list. Further trials get the same values. "
            f"To start again with yours, use {option('redo')}."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
