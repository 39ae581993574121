"""What `bcp tune` and `runner.tune` share: from a config's file or dict to a tuning's outcome."""

from os import PathLike
from typing import Any

from runner.engine.work import Interrupted
from runner.planning.source import GivenConfig, read_source
from runner.results.address import place_of
from runner.results.definitions.tuning_record import TuningRecord
from runner.running.experiment import RunOptions
from runner.tuning.racing import Tuned, run_tuning


def tune_config(
    config: GivenConfig,
    out: str | PathLike[str] | None,
    options: RunOptions,
    interrupted: Interrupted,
) -> Tuned:
    source = read_source(config, name_of_a_dict="tuning")
    with source.locating_errors():
        return run_tuning(source, None if out is None else place_of(out), options, interrupted)


def summary_of(record: TuningRecord) -> dict[str, Any]:
    return {"parameters": record.elites[0].parameters, "trials": record.trials}
