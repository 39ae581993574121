"""What a run works with: a label with all its settings, and one trial of it."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from bcp import Instance
from bcp.harness import Algorithm, as_algorithm
from runner.planning.config import Rules
from runner.results.definitions.budget import Allowance, Budget
from runner.results.definitions.code import Code
from runner.results.definitions.identity import PROGRAM, Identity


@dataclass(frozen=True)
class PlannedAlgorithm:
    """One label of a config."""

    label: str
    entry: str  # the config's key, which the labels of a sweep share
    trials: int
    budget: Budget
    evaluator: str
    cooperative: bool
    method: str  # a name of ours, an import path, or PROGRAM
    parameters: dict[str, Any]
    rules: Rules
    defaults: dict[str, Any] = field(default_factory=dict)
    revision: int = 1  # of an algorithm of ours
    only_on: dict[str, int] | None = None  # its trials by instance, where no config says that it runs on all
    cache_mb: float = 0  # its evaluator's share of a worker's cache
    # Of a user's solver:
    code: Code | None = None
    fingerprint: str | None = None
    earlier_fingerprints: dict[int, str] = field(default_factory=dict)  # as each earlier format computed it
    named_files: frozenset[str] = frozenset()  # in a program's command or scripts; it may write some of them
    load_error: str | None = None  # with which each of its trials fails
    is_as_typed: bool = True  # see `results/upgrade/spellings.py`
    listed_files: list[str] | None = None  # a program's `files`
    # Of a sweep's variant:
    swept: tuple[str, ...] = ()  # the names of its own values
    plain_label: str = ""  # with `True` for `on` and every digit of a float; comparisons may use it too

    @property
    def definition(self) -> dict[str, Any]:
        """The method, its parameters and its limits."""
        limits = self.budget._asdict()
        rules = {key: value for key, value in self.rules.deciding.items() if key not in self.parameters}
        return {"algorithm": self.method, **self.parameters, **limits, "cooperative": self.cooperative, **rules}

    @property
    def identity(self) -> Identity:
        """The part of it that decides results, to be compared with what a folder holds."""
        code = (self.fingerprint,) if self.fingerprint else ()
        return Identity(self.definition, self.defaults, code, self.revision, self.evaluator, self.cache_mb)

    @cached_property
    def stored_parameters(self) -> str:
        """The column `parameters` of its rows."""
        return json.dumps(self.identity.as_stored)

    @property
    def is_program(self) -> bool:
        return self.method == PROGRAM

    @property
    def is_function(self) -> bool:
        return ":" in self.method

    @property
    def needs_own_process(self) -> bool:
        """Whether it is a user's solver, or one of ours that may have to be ended at its `timeout`."""
        return self.is_program or self.is_function or bool(self.rules.timeout)

    @cached_property
    def built_in(self) -> Algorithm:
        """The algorithm itself. Only for a label whose method is one of ours."""
        return as_algorithm(self.method, self.parameters)

    @cached_property
    def without_code(self) -> "PlannedAlgorithm":
        """A copy for a process that has the code already, which may be too large to send with each trial."""
        return replace(self, code=None)


class Job(NamedTuple):
    """One trial. The plan gives the first five fields, and whoever runs it the others."""

    instance: Instance
    algorithm: PlannedAlgorithm
    number: int  # from 1
    seed: int
    total_cache_mb: float  # of all evaluators in its process together
    cores: int = 1  # fewer than it asks for, if no machine has so many
    cpus: tuple[int, ...] = ()  # to be pinned to
    start: list[int] | None = None  # for a cooperative trial: the best order so far
    logs_protocol: bool = True  # whether a program's `order` lines and the like go into its log too

    @property
    def limits(self) -> Allowance:
        return self.algorithm.budget.limits(self.instance.m, self.instance.n)
