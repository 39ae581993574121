"""Results folders with made-up trials."""

import json

import numpy as np
import pyarrow as pa

import bcp
from bcp import library
from runner.results.definitions.manifest import InstanceInfo, LabelRecord, Manifest, Run
from runner.results.storage.files import write_table
from runner.results.storage.manifest_file import read_manifest, write_manifest
from runner.results.storage.schema import FAILURES, TRIALS
from runner.results.storage.stored_instances import save_instances
from tests.support import cli

HOSTILE = [
    "<img src=x onerror=alert(1)>",
    "=1+cmd|' /C calc'!A0",
    r"a_b & $\input{x}$ 100% #1 ~^",
    "[red]**b**|\x1b[2J\nλ中é",
]
FAILURE_COST = 1000


def report_text(*arguments):
    """What `bcp report` prints, on one line."""
    done = cli("report", *arguments)
    assert done.exit_code == 0, done.stderr
    return " ".join(done.stdout.split())


def store(
    folder,
    costs,
    seed=1,
    comparisons=None,
    fingerprints=None,
    optimum=None,
    code=(),
    cpus=(),
    same_demands=None,
    **settings,
):
    """`costs[label][instance]` lists the trials' costs; a failed trial has its outcome there, such as "crash".

    `settings` are every label's, and `cpus` the first hosts'. `same_demands[x]` is an instance with x's matrix.
    """
    names = list(dict.fromkeys(name for by_instance in costs.values() for name in by_instance))
    definition = {"algorithm": "gvns", "time_limit": None, "cooperative": False} | settings
    hardware = {f"host{k + 1}": {"cpu": cpu} for k, cpu in enumerate(cpus)}
    numbers = {name: names.index((same_demands or {}).get(name, name)) for name in names}
    (folder / "trials").mkdir(parents=True)
    save_instances(folder, [_instance(name, number) for name, number in numbers.items()])
    manifest = Manifest(
        name="study",
        seed=seed,
        instances={
            name: InstanceInfo(
                fingerprint=(fingerprints or {}).get(name, ""),
                m=6,
                n=3,
                known_optimum=optimum,
                failure_cost=FAILURE_COST,
            )
            for name in names
        },
        labels={label: LabelRecord(definition=definition, fingerprints=code) for label in costs},
        comparisons={
            title: {"algorithms": labels, "instances": [], "published": False, "per_instance": False}
            for title, labels in (comparisons or {}).items()
        },
        runs=[Run(started="", config={}, versions={}, hardware=hardware)],
    )
    write_manifest(manifest, folder)
    write_part(folder / "trials/part-00001.parquet", costs, parameters=json.dumps(definition))
    write_failures(folder / "failures/part-00001.parquet", costs)
    return folder


def _instance(name, number):
    """Each number gives another matrix."""
    matrix = ((number + 1) >> np.arange(18) & 1).reshape(6, 3)
    return bcp.Instance(matrix, [10, 19], name, wavelengths=[*HOSTILE, 5, 6])


def _trials(costs, first_trial):
    for label, by_instance in costs.items():
        for name, trials in by_instance.items():
            for trial, cost in enumerate(trials, start=first_trial):
                yield {"instance": name, "algorithm": label, "trial": trial}, cost


def write_part(path, costs, first_trial=1, **columns):
    common = {"seconds": 2.0, "lower_bound": 100, "cooperative": False, "order": range(6), "m": 6, "n": 3}
    common |= {"trace_seconds": [0.1, 1], "trace_evaluations": [1, 50], "evaluations": 60, "evaluator": "simd"}
    rows = [
        key | {"cost": cost, "trace_cost": [2 * cost, cost], "host": f"host{key['trial']}"} | common | columns
        for key, cost in _trials(costs, first_trial)
        if not isinstance(cost, str)
    ]
    write_table(pa.Table.from_pylist(rows, TRIALS), path)


def write_failures(path, costs, first_trial=1, **columns):
    rows = [
        key | {"outcome": outcome, "seconds": 0.5, "message": "it went wrong", "seed": 2**62 + 1} | columns
        for key, outcome in _trials(costs, first_trial)
        if isinstance(outcome, str)
    ]
    if rows:
        path.parent.mkdir(exist_ok=True)
        write_table(pa.Table.from_pylist(rows, FAILURES), path)


_FIELDS_OF_A_LABEL = {
    "algorithms": "definition",
    "code": "fingerprints",
    "conduct": "findings",
    "titles": "title",
    "planned_trials": "planned_trials",
}


def edit_manifest(folder, **fields):
    """A field of the labels' records is given by label, as in `titles={"a": "Tabu"}`."""
    manifest = read_manifest(folder)
    for name, field in _FIELDS_OF_A_LABEL.items():
        for label, value in fields.pop(name, {}).items():
            setattr(manifest.labels.setdefault(label, LabelRecord()), field, value)
    write_manifest(manifest.model_copy(update=fields), folder)
    return folder


def definitions_in(folder):
    return {label: record.definition for label, record in read_manifest(folder).labels.items()}


def in_paper(folder, costs):
    """Store these costs for instances that have the names and the fingerprints of the paper's."""
    names = next(iter(costs.values()))
    return store(folder, costs, fingerprints={name: library.published()[name].fingerprint for name in names})


def define(folder, costs, columns=None, **definitions):
    """Store the trials again, with settings of their own for these labels, and perhaps other `columns` by label."""
    (folder / "trials/part-00001.parquet").unlink()
    algorithms = {label: old | definitions.get(label, {}) for label, old in definitions_in(folder).items()}
    for number, (label, definition) in enumerate(algorithms.items(), start=1):
        own = {"parameters": json.dumps(definition)} | (columns or {}).get(label, {})
        write_part(folder / f"trials/part-{number:05}.parquet", {label: costs[label]}, **own)
    return edit_manifest(folder, algorithms=algorithms)
