"""What `bcp tune` and `runner.tune` share: from a config's file or dict to a tuning's outcome."""

from os import PathLike
from pathlib import Path
from typing import Any

from bcp.formats import read_text
from runner.engine.work import Interrupted
from runner.planning.config import Config
from runner.planning.source import GivenConfig, Source, read_source
from runner.results.address import Place, place_of
from runner.results.definitions.tuning_record import Race, TuningRecord
from runner.running.experiment import RunOptions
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
    source = read_source(config, name_of_a_dict="tuning")
    with source.locating_errors():
        return _tune_source(source, None if out is None else place_of(out), options, interrupted)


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
