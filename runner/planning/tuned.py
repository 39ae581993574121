"""Tuned settings in a label's entry: those that irace tries, and the winner that a config takes by `tuned:`."""

import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bcp import DataWarning, InputError, Instance
from bcp.messages import counted, listed, suggest
from bcp.validation import OptionError
from runner.planning.config import AlgorithmEntry, Config, ProgramEntry, Rules
from runner.programs.command import OUR_PLACEHOLDERS, placeholders
from runner.results.definitions.identity import SWITCHES
from runner.results.definitions.tuning_record import Elite, ParameterRange, TuningRecord, training_notices
from runner.results.storage.manifest_file import read_manifest
from runner.results.storage.stored_instances import demands_key
from runner.terminal import shell_line

ENTRY_KEYS = {*AlgorithmEntry.model_fields, *ProgramEntry.model_fields}
_OUR_NAMES = {*ENTRY_KEYS, *Rules.model_fields, *OUR_PLACEHOLDERS}


class WithWinners(NamedTuple):
    config: Config
    training_demands: dict[str, list[str]]  # by the key of each entry that was tuned


def as_entry(given: Any) -> Any:
    """Spell out the short forms `mine:` and `mine: "module:function"`."""
    if isinstance(given, str) or callable(given):
        return {"algorithm": given}
    return {} if given is None else given


def takes_switches(entry: Mapping[str, Any], tuned: Collection[str]) -> bool:
    """Whether the entry's command has irace's `{switches}`. A user's own parameter of that name goes first."""
    if SWITCHES in entry:
        return True
    return "switches" in placeholders(_command_of(entry)) - _own_names(entry) - set(tuned)


def _command_of(entry: Mapping[str, Any]) -> list[str]:
    command = entry.get("command")
    return list(map(str, command)) if isinstance(command, list) else []


def keys_in(entry: Mapping[str, Any], tuned: Collection[str]) -> dict[str, str]:
    """Find the entry's key for each tuned parameter.

    With `{switches}` any name will do, so one that is ours gets a prefix: `algorithm` becomes `tuned_algorithm`.
    """
    ours = _OUR_NAMES if takes_switches(entry, tuned) else ()
    return {name: f"tuned_{name}" if name in ours else name for name in tuned}


def with_settings(
    entry: Mapping[str, Any], settings: Mapping[str, object], switches: Mapping[str, str]
) -> dict[str, Any]:
    """Add settings to an entry. What the entry says itself goes first.

    `switches` has every tuned parameter. One without a value is inactive, and a command loses the words that name it.
    """
    keys = keys_in(entry, switches)
    own = _own_names(entry)
    completed = dict(entry) | {keys[name]: value for name, value in settings.items() if keys[name] not in own}
    chosen = set(keys.values()) - own
    inactive = chosen - completed.keys()
    command = _command_of(entry)
    if inactive and command:
        completed["command"] = [word for word in entry["command"] if inactive.isdisjoint(placeholders([str(word)]))]
    if takes_switches(entry, keys):
        return completed | {SWITCHES: {keys[name]: switch for name, switch in switches.items()}}
    # An argument such as "{move}:{block}" may have been the only one to name an active parameter too.
    unnamed = chosen & (placeholders(command) - placeholders(_command_of(completed)))
    return {key: value for key, value in completed.items() if key not in unnamed}


def warn_of_lost_arguments(entry: Mapping[str, Any], may_be_inactive: Iterable[ParameterRange]) -> None:
    """Warn where leaving out a value would change the meaning of the arguments around it."""
    command = _command_of(entry)
    for parameter in may_be_inactive:
        word = f"{{{parameter.name}}}"
        are_flags = not parameter.is_numeric and all(choice[:1] in "-" for choice in parameter.domain)
        if word not in command[1:] or are_flags:
            continue
        before = command[command.index(word, 1) - 1]
        if word != command[-1] or not placeholders([before]):
            message = (
                f"when {word} is inactive, that argument is left out, but {before} before it stays, and any later ones "
                'move up. Write "{switches}" in the command, to pass each active parameter with the switch that the '
                "parameter file gives it."
            )
            warnings.warn(message, DataWarning, stacklevel=2)


def with_winners(config: Config, home: Path) -> WithWinners:
    """Give each entry that `tuned:` names the winner of its tuning."""
    algorithms = dict(config.algorithms)
    training_demands = {}
    for label, folder in config.tuned.items():
        if label not in algorithms:
            raise OptionError(("tuned", label), f"`algorithms` has no such label. {suggest(label, algorithms)}")
        try:
            tuning = _finished_tuning(folder, home)
        except InputError as error:
            raise OptionError(("tuned", label), str(error)) from error
        entry = as_entry(algorithms[label])
        if isinstance(entry, dict):  # anything else is a mistake, which is named later
            algorithms[label] = _with_winner(label, entry, tuning)
        training_demands[label] = tuning.training_demands
    return WithWinners(config.model_copy(update={"algorithms": algorithms}), training_demands)


def _with_winner(label: str, entry: dict[str, Any], tuning: TuningRecord) -> dict[str, Any]:
    """Complete an entry by the winner. With `null`, the entry says that a conditional parameter is inactive."""
    keys = keys_in(entry, tuning.race.switches)
    said = {name: entry.get(key) for name, key in keys.items() if key in _own_names(entry)}
    _warn_of_changed_conditions(label, said, keys, tuning)
    _warn_of_missing_fixed_values(label, entry, tuning)
    _warn_of_a_winner_that_failed(label, tuning.elites[0])
    inactive = {
        keys[parameter.name]
        for parameter in tuning.ranges
        if parameter.condition and entry.get(keys[parameter.name], "") is None
    }
    own = {key: value for key, value in entry.items() if key not in inactive}
    winner = {name: value for name, value in tuning.elites[0].parameters.items() if keys[name] not in inactive}
    completed = with_settings(own, winner, tuning.race.switches)
    warn_of_lost_arguments(
        entry, [parameter for parameter in tuning.ranges if keys[parameter.name] not in _own_names(completed)]
    )
    return completed


def _warn_of_changed_conditions(label: str, own: dict[str, Any], keys: dict[str, str], tuning: TuningRecord) -> None:
    """Ask the user about a condition that rests on one of their `own` values. Only R could work it out."""
    winner = tuning.elites[0].parameters
    changed = [name for name, value in own.items() if value != winner.get(name)]
    for parameter in tuning.ranges:
        deciding = [name for name in changed if name in re.findall(r"[\w.]+", parameter.condition or "")]
        if not deciding or parameter.name in own:
            continue
        name = parameter.name
        fate = f"gets the winner's {winner[name]}" if name in winner else "is left out, as for the winner"
        message = (
            f"{label} changes {deciding[0]}, and {name} is active only if {parameter.condition}. {name} {fate}. "
            f"To decide that yourself, give {keys[name]} a value in the entry, or `{keys[name]}: null` to leave it out."
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def _warn_of_missing_fixed_values(label: str, entry: Mapping[str, Any], tuning: TuningRecord) -> None:
    own = _own_names(entry)
    missing = [f"`{name}: {value}`" for name, value in tuning.fixed.items() if name not in own]
    if missing:
        message = (
            f"{label} was tuned with {listed(missing, 5)}, but gets only what irace chose. "
            "To run the setting that won, add that to its entry."
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def _warn_of_a_winner_that_failed(label: str, winner: Elite) -> None:
    if winner.failed:
        message = (
            f"{label} takes a winner that failed in {winner.failed:,} of its {counted(winner.trials, 'trial')}. "
            "If the solver was at fault, mend it and tune again."
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def _own_names(entry: Mapping[str, Any]) -> set[str]:
    sweep = entry.get("sweep")
    return {*entry, *sweep} if isinstance(sweep, Mapping) else set(entry)


def blamed_on_the_winner(error: OptionError, config: Config, entries: Mapping[str, Any]) -> OptionError:
    """Say where a parameter came from, if the error is about one that the user's own `entries` do not have."""
    if len(error.place) != 3 or error.place[0] != "algorithms" or error.place[1] not in config.tuned:
        return error
    label, name = map(str, error.place[1:])
    if name in as_entry(entries[label]):
        return error
    return OptionError(("tuned", label), f"its winner has the parameter {name}: {error.cause}")


def _finished_tuning(given: str, home: Path) -> TuningRecord:
    """Like a module, the folder is looked for beside the config, and then in the working folder."""
    folder = Path(given).expanduser()
    if (home / folder).exists():
        folder = home / folder
    tuning = read_manifest(folder).tuning
    if tuning is None:
        raise InputError(f"{folder} holds an experiment, and no tuning; `bcp tune` makes one")
    if not tuning.elites:
        command = shell_line("bcp", "tune", str(folder))
        raise InputError(f"the tuning in {folder} has not finished. To continue it: {command}")
    return tuning


def warn_of_training_instances(training_demands: Mapping[str, list[str]], instances: list[Instance]) -> None:
    if not training_demands:
        return
    for notice in training_notices(training_demands, list(map(demands_key, instances))):
        warnings.warn(notice, DataWarning, stacklevel=2)
