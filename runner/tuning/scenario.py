"""Which of irace's own options a config may set."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from bcp import InputError
from bcp.formats import read_text
from bcp.messages import suggest
from bcp.validation import OptionError
from runner.results.definitions.tuning_record import Value
from runner.tuning.tuning_folder import without_comments

MOST_FILE_BYTES = 2**20

_FILES = "configurationsFile", "forbiddenFile"
_VALUES = (
    *("testType", "confidence", "firstTest", "eachTest", "blockSize", "sampleInstances", "deterministic"),
    *("elitist", "elitistNewInstances", "elitistLimit", "softRestart", "softRestartThreshold", "postselection"),
    *("nbIterations", "nbExperimentsPerIteration", "nbConfigurations", "minNbSurvival", "mu", "debugLevel", "quiet"),
)
# The options that we set ourselves, by how their names begin, and what the user can do instead.
_OURS = {
    ("maxExperiments", "minExperiments", "maxTime", "budgetEstimation", "minMeasurableTime"): "Use `tuning.budget`.",
    ("parameter",): "Use `tuning.parameters`.",
    ("digits",): "Use `tuning.digits`.",
    ("seed",): "Use the config's `seed`.",
    ("instances", "trainInstances"): "Use the config's `instances`.",
    ("testInstances", "testNbElites", "testIterationElites"): "Test the winner in a config with `tuned`.",
    ("target", "execDir", "aclib", "capping", "bound"): "The label's entry says how a trial runs.",
    ("parallel", "loadBalancing", "mpi", "batchmode"): "Choose the workers as for any run.",
    ("logFile", "recoveryFile"): "The results folder has irace's log, and the same command continues a tuning.",
    ("scenarioFile",): "Write that file's options here.",
}


class Scenario(NamedTuple):
    values: dict[str, Value]
    files: dict[str, str]  # the texts, by their options


def read_scenario(given: Mapping[str, object], home: Path) -> Scenario:
    """Check the options' names, and read the files that they name, relative to `home`. irace checks the rest."""
    scenario = Scenario({}, {})
    for name, value in given.items():
        place = "tuning", "scenario", name
        if name not in (*_FILES, *_VALUES):
            raise OptionError(place, _why_not(name))
        if not isinstance(value, Value):
            raise OptionError(place, f"expected a number or a word, not {value!r}")
        if name in _VALUES:
            scenario.values[name] = value
            continue
        try:
            scenario.files[name] = without_comments(read_text(home / Path(str(value)).expanduser(), MOST_FILE_BYTES))
        except InputError as error:
            raise OptionError(place, str(error)) from error
    return scenario


def _why_not(name: str) -> str:
    for beginnings, advice in _OURS.items():
        if name.startswith(beginnings):
            return f"the runner sets this option of irace itself. {advice}"
    return f"unknown option. {suggest(name, [*_FILES, *_VALUES])}"
