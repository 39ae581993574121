"""What `bcp tune` and `runner.tune` share: from a config's file or dict to a tuning's outcome."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from bcp.messages import valid_text
from bcp.validation import OptionError
from runner.engine.work import Interrupted
from runner.planning.config import find_config
from runner.planning.yaml_file import YamlFile
from runner.results.address import place_of
from runner.results.definitions.tuning_record import TuningRecord
from runner.running.experiment import RunOptions
from runner.solvers.arguments import plain
from runner.tuning.candidates import Source
from runner.tuning.racing import Tuned, run_tuning


def tune_config(
    config: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None,
    options: RunOptions,
    interrupted: Interrupted,
) -> Tuned:
    place = None if out is None else place_of(out)
    if isinstance(config, Mapping):
        return run_tuning(Source(plain(config), config, "tuning", Path.cwd(), place), options, interrupted)
    path = find_config(fspath(config))
    file = YamlFile(path)
    source = Source(file.content, file.as_written, valid_text(path.stem), path.parent, place)
    try:
        return run_tuning(source, options, interrupted)
    except OptionError as error:
        raise file.locate(error) from error


def summary_of(record: TuningRecord) -> dict[str, Any]:
    return {"parameters": record.elites[0].parameters, "trials": record.trials}
