"""Tuned settings in a label's entry: those that irace tries, and the winner that a config takes by `tuned:`."""

import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bcp import DataWarning, InputError, Instance
from bcp.messages import suggest
from bcp.validation import OptionError
from runner.planning.config import Config
from runner.programs.command import placeholders
from runner.results.definitions.manifest import read_manifest
from runner.results.definitions.tuning_record import TuningRecord, training_notice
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
    sweep = entry.get("sweep")
    own = {*entry, *(sweep if isinstance(sweep, Mapping) else ())}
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
            algorithms[label] = with_settings(entry, tuning.elites[0].parameters, [one.name for one in tuning.ranges])
        training_demands[label] = tuning.training_demands
    return WithWinners(config.model_copy(update={"algorithms": algorithms}), training_demands)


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
    demands = list(map(demands_key, instances))
    for label, training in training_demands.items():
        notice = training_notice(label, training, demands)
        if notice:
            warnings.warn(notice, DataWarning, stacklevel=2)
