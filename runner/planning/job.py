"""A label with all its settings spelt out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from bcp.harness import Algorithm, as_algorithm
from runner.planning.rules import Rules
from runner.processes.program_trial import Program
from runner.programs.command import as_word
from runner.results.identity import PROGRAM
from runner.results.stored_code import Code
from runner.solvers.shipping import ShippedFunction


@dataclass(frozen=True)
class PlannedAlgorithm:
    label: str
    entry: str  # the config's key, which the labels of a sweep share
    trials: int
    time_limit: float | str | None  # a string is a formula
    max_evaluations: int | str | None
    evaluator: str
    cooperative: bool
    method: str  # a name of ours, an import path, or PROGRAM
    parameters: dict[str, Any]
    rules: Rules
    defaults: dict[str, Any] = field(default_factory=dict)
    revision: int = 1  # of an algorithm of ours
    # Of a user's solver:
    code: Code | None = None
    fingerprint: str | None = None
    earlier_fingerprint: str | None = None  # as format 2 computed it
    named_files: frozenset[str] = frozenset()  # in a program's command or scripts; it may write some of them
    load_error: str | None = None  # with which each of its trials fails

    @property
    def definition(self) -> dict[str, Any]:
        """The method, its parameters and its limits."""
        limits = {"time_limit": self.time_limit, "max_evaluations": self.max_evaluations}
        rules = {key: value for key, value in self.rules.deciding.items() if key not in self.parameters}
        return {"algorithm": self.method, **self.parameters, **limits, "cooperative": self.cooperative, **rules}

    @property
    def is_program(self) -> bool:
        return self.method == PROGRAM

    @property
    def is_sealed(self) -> bool:
        """Whether it runs in a solver process. One of ours does if it may have to be ended."""
        return bool(self.code or self.load_error or self.rules.timeout)

    @cached_property
    def runnable(self) -> Algorithm:
        if self.is_program:
            values = {name: as_word(value) for name, value in self.parameters.items() if value is not None}
            rules = self.rules.model_dump(include={"exit_codes", "grace", "private_folder"})
            del values["command"]
            return Program(command=self.parameters["command"], values=values, **rules)
        if self.code or self.load_error:
            return ShippedFunction(parameters=self.parameters)
        return as_algorithm(self.method, self.parameters)
