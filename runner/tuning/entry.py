"""What `bcp tune` and `runner.tune` share: from a config or a tuning's folder to a tuning's outcome."""

import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from bcp import DataWarning, InputError
from bcp.formats import read_text
from bcp.messages import listed, option
from runner.engine.work import Interrupted
from runner.planning.config import Config
from runner.planning.loading import results_named_by
from runner.planning.source import GivenConfig, Source, read_source
from runner.planning.stored_plan import edits_since_stored, plan_of_label
from runner.results.address import Place, place_of
from runner.results.definitions.tuning_record import Race, TuningRecord
from runner.results.remote.snapshots import local_folders
from runner.results.storage.manifest_file import read_manifest
from runner.running.experiment import RunOptions
from runner.tuning.candidates import Candidates
from runner.tuning.checks import checked_candidates, tuning_entry
from runner.tuning.irace import started_irace
from runner.tuning.racing import Tuned, run_tuning
from runner.tuning.scenario import MOST_FILE_BYTES, read_scenario
from runner.tuning.tuning_folder import without_comments

_LARGEST_SEED = 2**31 - 1  # R's


def tune_config(
    config: GivenConfig,
    out: str | PathLike[str] | None,
    options: RunOptions,
    interrupted: Interrupted,
) -> Tuned:
    place = None if out is None else place_of(out)
    results = results_named_by(config)
    if results is not None:
        return _tune_stored(results, place or results, options, interrupted)
    source = read_source(config, name_of_a_dict="tuning")
    with source.locating_errors():
        return _tune_source(source, place, options, interrupted)


def _tune_stored(results: Place, out: Place, options: RunOptions, interrupted: Interrupted) -> Tuned:
    """Tune with the solver, the instances and irace's files as they are stored in `results`."""
    with local_folders([results], with_logs_and_code=True) as (folder, *_):
        record = read_manifest(folder).tuning
        if record is None:
            raise InputError(f"{results} holds an experiment, and no tuning. To continue it, give it to `bcp-run`.")
        race = record.race
        plan = plan_of_label(folder, race.label, race.instances, out)
    plan = replace(plan, algorithms=[replace(plan.algorithms[0], trials=0)])
    edits = edits_since_stored(plan)
    if edits:
        message = (
            f"this tunes the code that is stored in the folder, but your {listed(edits.files, 3)} has been edited "
            f"since. To tune the edit, give your config in place of the folder, with a new {option('out')}."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    with started_irace(race, race.parameter_file, Path("the stored parameter file")) as irace:
        if out != results and irace.version != race.irace_version:
            message = (
                f"irace {race.irace_version} made that tuning. This is {irace.version}, which may try other settings."
            )
            warnings.warn(message, DataWarning, stacklevel=2)
        return run_tuning(
            irace, Candidates(plan, irace.ranges, race.switches, record.fixed), race, options, interrupted
        )


def _tune_source(source: Source, out: Place | None, options: RunOptions, interrupted: Interrupted) -> Tuned:
    config = Config.checked(source.content)
    entry = tuning_entry(config)
    path = source.home / Path(entry.parameters).expanduser()
    text = read_text(path, MOST_FILE_BYTES)
    scenario = read_scenario(entry.scenario, source.home)
    race = Race(
        label=entry.algorithm,
        parameter_file=without_comments(text),
        digits=entry.digits,
        budget=entry.budget,
        seed=(config.seed - 1) % _LARGEST_SEED + 1,
        scenario=scenario.values,
        scenario_files=scenario.files,
    )
    with started_irace(race, text, path) as irace:
        return run_tuning(irace, checked_candidates(source, out, race, irace.ranges), race, options, interrupted)


def summary_of(record: TuningRecord) -> dict[str, Any]:
    return {"parameters": record.elites[0].parameters, "trials": record.trials}
