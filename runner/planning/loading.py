"""The one way from what a user names to a plan, for `bcp-run`, `runner.run`, `bcp tune` and `bcp debug`."""

import os
from collections.abc import Mapping, Sequence

from bcp import InputError
from bcp.messages import suggest
from runner.planning.config import shipped_configs
from runner.planning.matching import matched
from runner.planning.plan import Plan
from runner.planning.planner import plan_of
from runner.planning.source import GivenConfig, Source, read_source
from runner.planning.stored_plan import plan_of_label, stored_plan
from runner.results.address import Address, Place, place_of
from runner.results.remote.snapshots import last_manifest, local_folders
from runner.results.storage.manifest_file import read_manifest
from runner.results.storage.schema import MANIFEST_FILE
from runner.terminal import shell_line


def load_plan(
    config: GivenConfig, out: Place | None = None, trials: int | None = None, redo: Sequence[str] = ()
) -> Plan:
    """Make the plan of a config's file, a shipped config, a dict, a results folder or an address."""
    results = results_named_by(config)
    if results is None:
        source = read_source(config)
        with source.locating_errors():
            return plan_for(source, out, trials, redo)
    with local_folders([results], with_logs_and_code=True) as (folder, *_):
        if read_manifest(folder).tuning:
            raise InputError(f"{results} holds a tuning. To continue it: {shell_line('bcp', 'tune', str(results))}")
        return stored_plan(folder, out or results, trials)


def plan_for(source: Source, out: Place | None = None, trials: int | None = None, redo: Sequence[str] = ()) -> Plan:
    """Plan a config, and match that plan to its results. Raises OptionError for a mistake in the config."""
    plan = plan_of(source, out, trials)
    return matched(plan, last_manifest(plan.place), redo)


def plan_for_one_trial(name: str, label: str | None) -> Plan:
    """Make a plan as `load_plan` does, but let a folder give any label, such as a tuning's setting or winner."""
    results = results_named_by(name)
    if results is None:
        return load_plan(name)
    with local_folders([results], with_logs_and_code=True) as (folder, *_):
        manifest = read_manifest(folder)
        tuning = manifest.tuning
        if tuning and label in (None, tuning.race.label):
            if not tuning.elites:
                choices = suggest("", manifest.runnable_labels)
                raise InputError(f"the tuning has no winner yet, so choose a setting with --algorithm. {choices}")
            label = tuning.elites[0].label
        if label is not None and label not in manifest.labels:
            raise InputError(f"{results} has no label {label!r}. {suggest(label, manifest.runnable_labels)}")
        return plan_of_label(folder, label) if label else stored_plan(folder)


def results_named_by(config: GivenConfig) -> Place | None:
    """The folder or the address that was given in place of a config, if one was."""
    if isinstance(config, Mapping) or config in shipped_configs():
        return None
    place = place_of(config)
    return place if isinstance(place, Address) or os.path.exists(place / MANIFEST_FILE) else None
