"""`experiment.json`: what the folder's trials are trials of, and the runs that made them."""

import platform
import secrets
from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from time import time_ns
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, Field, NonNegativeInt

import bcp
from runner.hardware import describe_hardware
from runner.results import FORMAT_VERSION
from runner.results.definitions.identity import Identity, Variant
from runner.results.definitions.tuning_record import TuningRecord
from runner.results.definitions.withdrawal import Withdrawal

RUN_ID = "[0-9a-f]{20}"


class InstanceInfo(BaseModel):
    fingerprint: str
    m: int
    n: int
    known_optimum: float | None = None
    lower_bound: float | None = None  # computed once, after the trials; theirs may be higher
    left_out: list[str] = Field(default_factory=list)  # of the file that it was read from
    failure_cost: float | None = None  # single cards for all demands, which no order exceeds


class Run(BaseModel):
    """One start of `bcp-run`. A run that was killed has no figures."""

    id: str = ""  # which its rows and its files have too
    started: str
    config: dict[str, Any]
    versions: dict[str, str]
    hardware: dict[str, dict[str, Any]]  # by host
    seed: int | None = None
    instances: dict[str, str] = Field(default_factory=dict)  # their fingerprints, by name
    labels: list[str] | None = None  # those that had trials to run, if that is known
    trials: int | None = None
    seconds: float | None = None
    share_in_trials: float | None = None  # of the workers' time, from the first batch of each
    failures: list[str] = Field(default_factory=list)


class LabelFindings(BaseModel):
    """What was seen of a user's solver while it ran."""

    repeats: bool | None = None  # whether a trial gave the same result again; None if that was not tried
    counts_evaluations: bool = False  # whether a program printed `evaluations N`
    warnings: dict[str, str] = Field(default_factory=dict)  # by kind; each is a sentence for the report


class LabelSetup(BaseModel):
    """What it takes, beside its definition, to run a label again from the folder alone."""

    parameters: dict[str, Any] = Field(default_factory=dict)
    rules: dict[str, Any] = Field(default_factory=dict)
    evaluator: str = "simd"
    code: str | None = None  # the name of its folder in `code/`
    fingerprint: str | None = None  # of that code
    load_error: str | None = None  # in place of code that could not be loaded
    fingerprint_format: int = FORMAT_VERSION  # the version by whose method the latest fingerprint was taken
    is_as_typed: bool = True  # see `upgrade/spellings.py`


class LabelRecord(BaseModel):
    """All that a folder knows of one label."""

    definition: dict[str, Any] = Field(default_factory=dict)  # the method, its parameters and its limits
    defaults: dict[str, Any] = Field(default_factory=dict)  # of its parameters
    fingerprints: list[str] = Field(default_factory=list)  # of a user's code; they all count as the same code
    code_folders: dict[str, str] = Field(default_factory=dict)  # in `code/`, by fingerprint
    run: str = ""  # the id of the last run whose plan had the label
    setup: LabelSetup = Field(default_factory=LabelSetup)
    title: str | None = None  # for print
    findings: LabelFindings = Field(default_factory=LabelFindings)
    planned_trials: NonNegativeInt | None = None  # on each instance; None if the last config did not have the label
    only_on: dict[str, int] | None = None  # as in `PlannedAlgorithm`
    is_being_redone: bool = False  # see `withdrawals/ledger.py`
    training_demands: list[str] = Field(default_factory=list)  # of the tuning that gave its parameters

    @property
    def identity(self) -> Identity:
        return Identity(self.definition, self.defaults, tuple(self.fingerprints))

    def take_setup(self, setup: LabelSetup) -> None:
        """Go on with this setup. The caller has made sure that its code counts as the same."""
        self.setup = setup
        if setup.fingerprint and setup.code:
            self.fingerprints = list(dict.fromkeys([*self.fingerprints, setup.fingerprint]))
            self.code_folders[setup.fingerprint] = setup.code


class _Comparison(BaseModel):
    algorithms: list[str]
    instances: list[str]  # all, if it is empty
    published: bool
    per_instance: bool
    control: str | None = None
    by: list[str] = Field(default_factory=list)


def _checked_comparison(given: dict[str, Any]) -> dict[str, Any]:
    return _Comparison(**given).model_dump(exclude_unset=True)


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    name: str
    seed: int
    stand_in_cause: str | None = None
    planned_instances: list[str] = Field(default_factory=list)  # of the last config; the folder may hold more
    instances: dict[str, InstanceInfo] = Field(default_factory=dict)
    labels: dict[str, LabelRecord] = Field(default_factory=dict)
    program_outputs: list[str] = Field(default_factory=list)  # files that a command names, and its program writes
    comparisons: dict[str, Annotated[dict[str, Any], AfterValidator(_checked_comparison)]] = Field(default_factory=dict)
    runs: list[Run] = Field(default_factory=list)
    other_runs: list[str] = Field(default_factory=list)  # the ids of further runs at the same address
    same_code: dict[str, str] = Field(default_factory=dict)  # a fingerprint -> the one that the same code had before
    withdrawals: list[Withdrawal] = Field(default_factory=list)
    tuning: TuningRecord | None = None  # in a folder of `bcp tune`

    @property
    def generation(self) -> int:
        """The generation of new rows: the number of the latest withdrawal, or 0."""
        return max((withdrawal.number for withdrawal in self.withdrawals), default=0)

    @property
    def planned_trials(self) -> dict[str, int]:
        """How many trials each label of the last config is to have on each instance."""
        return {label: record.planned_trials for label, record in self.labels.items() if record.planned_trials}

    @property
    def runnable_labels(self) -> list[str]:
        """All labels but the one that a tuning tunes. Its record only stands for the solver, and has made-up values."""
        return [label for label in self.labels if not (self.tuning and label == self.tuning.race.label)]

    def record(self, label: str) -> LabelRecord:
        """The label's record, to be read. It is empty for rows that were copied in from another folder."""
        return self.labels.get(label) or LabelRecord()

    def identity_of(self, label: str, variant: Variant) -> Identity:
        """Tell what some rows are trials of. They may have been copied in from a folder of another experiment."""
        identity = self.record(label).identity.of_rows(variant)
        run = next((run for run in reversed(self.runs) if run.id == variant.run), None)
        if run and run.seed not in (None, self.seed):
            return replace(identity, origin=f"an experiment with the seed {run.seed}")
        for name, fingerprint in run.instances.items() if run else ():
            if name in self.instances and self.instances[name].fingerprint != fingerprint:
                return replace(identity, origin=f"an experiment with another {name}")
        return identity

    def withdraw(self, withdrawal: Withdrawal) -> None:
        """Take note of a withdrawal, unless that has been done."""
        if withdrawal in self.withdrawals:
            return
        self.withdrawals.append(withdrawal)
        for run in self.runs:
            if run.labels and withdrawal.names_run(run.id):
                run.labels = [label for label in run.labels if label not in withdrawal.labels]
        taken = [
            label
            for label in self.labels
            if label in withdrawal.labels and withdrawal.names_run(self.labels[label].run)
        ]
        if not withdrawal.is_redo:
            self.forget(taken)
            return
        for label in taken:  # their records stay, so that the folder alone can still run them again
            self.labels[label].findings = LabelFindings()
            self.labels[label].is_being_redone = True

    def forget(self, labels: Collection[str]) -> None:
        """Remove these labels' records, and take them out of the comparisons."""
        self.labels = {label: record for label, record in self.labels.items() if label not in labels}
        for title, comparison in list(self.comparisons.items()):
            comparison["algorithms"] = [label for label in comparison["algorithms"] if label not in labels]
            if comparison.get("control") in labels:
                comparison["control"] = None
            if not comparison["algorithms"]:
                del self.comparisons[title]

    def code_version(self, fingerprint: str) -> str:
        """The first fingerprint that this very code had.

        A fingerprint can change without an edit, as when one of a program's files turns out to be its output.
        """
        while fingerprint in self.same_code:
            fingerprint = self.same_code[fingerprint]
        return fingerprint

    def note_same_code(self, label: str, fingerprint: str, earlier: str) -> None:
        known = self.labels[label].fingerprints
        if fingerprint not in known:
            known.append(fingerprint)
            if self.code_version(earlier) != fingerprint:
                self.same_code[fingerprint] = earlier

    def cpus(self, label: str, hosts: set[str]) -> set[str]:
        """The CPUs that these hosts had in the runs of this label."""
        runs = [run for run in self.runs if run.trials != 0 and (run.labels is None or label in run.labels)]
        return {str(run.hardware[host].get("cpu")) for run in runs for host in hosts & run.hardware.keys()}


def new_run_id() -> str:
    """Make an id that no other run has, on any machine, and that sorts by time."""
    return f"{time_ns() // 10**6:012x}{secrets.token_hex(4)}"


def new_run(run_id: str, config: dict[str, Any], labels: list[str] | None = None) -> Run:
    versions = {name: version(name) for name in ("ray", "numba", "numpy", "pyarrow")}
    return Run(
        id=run_id,
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        config=config,
        labels=labels,
        versions={"band-collocation": bcp.__version__, "python": platform.python_version(), **versions},
        hardware={platform.node(): describe_hardware()},
    )
