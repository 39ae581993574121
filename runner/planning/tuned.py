"""Tuned settings in a label's entry: those that irace tries, and the winner that a config takes by `tuned:`."""

import re
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bcp import DataWarning, InputError, Instance
from bcp.messages import listed, suggest
from bcp.validation import OptionError
from runner.planning.config import Config
from runner.programs.command import placeholders
from runner.results.definitions.tuning_record import TuningRecord, training_notices
from runner.results.storage.manifest_file import read_manifest
from runner.results.storage.stored_instances import demands_key


class WithWinners(NamedTuple):
    config: Config
    training_demands: dict[str, list[str]]  # by the key of each entry that was tuned


def as_entry(given: Any) -> Any:
    """Spell out the short forms `mine:` and `mine: "module:function"`."""
    if isinstance(given, str) or callable(given):
        return {"algorithm": given}
    return {} if given is None else given


def with_settings(entry: Mapping[str, Any], settings: Mapping[str, object], tuned: Collection[str]) -> dict[str, Any]:
    """Add settings to an entry. What the entry says itself goes first.

    A `tuned` parameter that has no value is inactive, and a command loses the arguments that name it.
    """
    own = _own_names(entry)
    completed = dict(entry) | {name: value for name, value in settings.items() if name not in own}
    inactive = set(tuned) - own - settings.keys()
    if inactive and isinstance(entry.get("command"), list):
        kept = [word for word in entry["command"] if inactive.isdisjoint(placeholders([str(word)]))]
        # An argument such as "{move}:{block}" may have been the only one to name an active parameter too.
        for name in placeholders(list(map(str, entry["command"]))) - placeholders(list(map(str, kept))):
            if name in tuned and name not in own:
                completed.pop(name, None)
        completed["command"] = kept
    return completed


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
    _warn_of_changed_conditions(label, entry, tuning)
    _warn_of_missing_fixed_values(label, entry, tuning)
    inactive = {one.name for one in tuning.ranges if one.condition and one.name in entry and entry[one.name] is None}
    own = {name: value for name, value in entry.items() if name not in inactive}
    winner = {name: value for name, value in tuning.elites[0].parameters.items() if name not in inactive}
    return with_settings(own, winner, [one.name for one in tuning.ranges])


def _warn_of_changed_conditions(label: str, entry: Mapping[str, Any], tuning: TuningRecord) -> None:
    """Ask the user about a condition that rests on a value of their own. Only R could work it out."""
    winner = tuning.elites[0].parameters
    own = _own_names(entry)
    changed = [one.name for one in tuning.ranges if one.name in own and entry.get(one.name) != winner.get(one.name)]
    for parameter in tuning.ranges:
        deciding = [name for name in changed if name in re.findall(r"[\w.]+", parameter.condition or "")]
        if not deciding or parameter.name in own:
            continue
        name = parameter.name
        fate = f"gets the winner's {winner[name]}" if name in winner else "is left out, as for the winner"
        message = (
            f"{label} changes {deciding[0]}, and {name} is active only if {parameter.condition}. {name} {fate}. "
            f"To decide that yourself, give {name} a value in the entry, or `{name}: null` to leave it out."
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
        raise InputError(f"the tuning in {folder} has not finished; run its `bcp tune` again to continue it")
    return tuning


def warn_of_training_instances(training_demands: Mapping[str, list[str]], instances: list[Instance]) -> None:
    if not training_demands:
        return
    for notice in training_notices(training_demands, list(map(demands_key, instances))):
        warnings.warn(notice, DataWarning, stacklevel=2)
