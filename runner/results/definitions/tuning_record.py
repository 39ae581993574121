"""What the manifest of a tuning's folder says of it. Its trials are ordinary rows, with a label for each setting."""

import math
import re
from collections.abc import Collection, Mapping

from pydantic import BaseModel, Field

from bcp.messages import counted, listed

Value = bool | int | float | str
ParameterValues = dict[str, Value]  # of the active parameters


def typed_choice(text: str) -> Value:
    """Read a choice of irace's as a truth value or a number, if it is one."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[+-]?\d+", text):
        return int(text)
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text) and math.isfinite(float(text)):
        return float(text)
    return text


class ParameterRange(BaseModel):
    """One line of irace's parameter file."""

    name: str
    kind: str  # categorical, ordinal, integer or real
    domain: list[str]  # the choices, or two bounds, which may be expressions in other parameters
    is_logarithmic: bool = False
    condition: str | None = None  # under which it is active

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("integer", "real")


class Elite(BaseModel):
    """A setting that was still in the race at its end."""

    label: str
    parameters: ParameterValues
    trials: int
    deviation: float  # in percent above each instance's best cost, in the mean over the trials that all elites have
    failed: int = 0  # of its trials


class Start(BaseModel):
    """A setting that the user gave irace to start from, and how the winner compares on the trials that both have."""

    parameters: ParameterValues
    is_winner: bool
    savings: list[float]  # for each such trial: by how many percent of this setting's cost the winner's was lower


class Race(BaseModel):
    """All that decides which trials irace asks for, beside their costs."""

    label: str
    parameter_file: str  # its text, without comments
    digits: int
    budget: int
    seed: int
    scenario: dict[str, Value] = Field(default_factory=dict)  # irace's options that the user has set
    scenario_files: dict[str, str] = Field(default_factory=dict)  # the texts of those that name a file
    # These are known once irace has started:
    irace_version: str = ""
    instances: list[str] = Field(default_factory=list)
    mends_ordinals: bool = False  # whether race.R corrects how irace 4 draws them

    @property
    def switches(self) -> dict[str, str]:
        """What irace puts before each parameter's value, in the order of the file."""
        return dict(re.findall(r'^([\w.]+) "([^"]*)"', self.parameter_file, re.MULTILINE))

    @property
    def forbidden(self) -> list[str]:
        """The conditions in the parameter file's section `[forbidden]`, or under irace 3.5 in a file of their own."""
        section = self.parameter_file.partition("[forbidden]")[2].partition("[global]")[0]
        return self.scenario_files.get("forbiddenFile", section).strip().splitlines()


class TuningRecord(BaseModel):
    race: Race
    ranges: list[ParameterRange]
    training_demands: list[str]  # as `demands_key` gives them
    fixed: dict[str, str] = Field(default_factory=dict)  # the parameters that the config gave, and irace did not choose
    # What a label's record does not tell of its identity:
    revision: int
    cache_mb: float
    # Once irace has ended:
    trials: int | None = None
    failed: int = 0
    elites: list[Elite] = Field(default_factory=list)  # the winner comes first
    starts: list[Start] = Field(default_factory=list)


def training_notices(training_demands: Mapping[str, Collection[str]], demands: Collection[str]) -> list[str]:
    """Say for each label how many of the instances that have these `demands` it was tuned on, if any."""
    labels_by_count: dict[int, list[str]] = {}
    for label, training in training_demands.items():
        shared = sum(key in training for key in demands)
        if shared:
            labels_by_count.setdefault(shared, []).append(label)
    return [
        f"{listed(labels, 10)}: {shared:,} of {counted(len(demands), 'instance')} "
        f"{'was a training instance' if shared == 1 else 'were training instances'}, perhaps under another name "
        "or at other prices. The results on them are too favourable."
        for shared, labels in labels_by_count.items()
    ]
