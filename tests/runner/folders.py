"""Results folders with made-up trials."""

import json

import numpy as np
import pyarrow as pa

import bcp
from runner.results.files import write_table
from runner.results.manifest import InstanceInfo, Manifest, Run
from runner.results.schema import TRIALS
from runner.results.stored_instances import save_instances

HOSTILE = [
    "<img src=x onerror=alert(1)>",
    "=1+cmd|' /C calc'!A0",
    r"a_b & $\input{x}$ 100% #1 ~^",
    "[red]**b**|\x1b[2J\nλ中é",
]


def store(folder, costs, seed=1, comparisons=None, fingerprints=None, optimum=None, code=(), cpus=(), **settings):
    """`costs[label][instance]` lists the trials' costs. `settings` are every label's, and `cpus` the first hosts'."""
    names = list(dict.fromkeys(name for by_instance in costs.values() for name in by_instance))
    definition = {"algorithm": "gvns", "time_limit": None, "cooperative": False} | settings
    hardware = {f"host{k + 1}": {"cpu": cpu} for k, cpu in enumerate(cpus)}
    (folder / "trials").mkdir(parents=True)
    save_instances(folder, [bcp.Instance(np.eye(6), [10, 19], name, wavelengths=[*HOSTILE, 5, 6]) for name in names])
    Manifest(
        name="study",
        seed=seed,
        instances={
            name: InstanceInfo(fingerprint=(fingerprints or {}).get(name, ""), m=6 + k, n=3, known_optimum=optimum)
            for k, name in enumerate(names)
        },
        algorithms=dict.fromkeys(costs, definition),
        code=dict.fromkeys(costs, tuple(code)),
        comparisons={
            title: {"algorithms": labels, "instances": [], "published": False, "per_instance": False}
            for title, labels in (comparisons or {}).items()
        },
        runs=[Run(started="", config={}, versions={}, hardware=hardware)],
    ).save(folder)
    write_part(folder / "trials/part-00001.parquet", costs, parameters=json.dumps(definition))
    return folder


def write_part(path, costs, first_trial=1, **columns):
    common = {"seconds": 2.0, "lower_bound": 100, "cooperative": False, "order": range(6), "m": 6, "n": 3}
    common |= {"trace_seconds": [0.1, 1], "trace_evaluations": [1, 50], "evaluations": 60, "evaluator": "simd"}
    rows = [
        {"instance": name, "algorithm": label, "trial": trial, "cost": cost, "trace_cost": [2 * cost, cost]}
        | {"host": f"host{trial}"}
        | common
        | columns
        for label, by_instance in costs.items()
        for name, trials in by_instance.items()
        for trial, cost in enumerate(trials, start=first_trial)
    ]
    write_table(pa.Table.from_pylist(rows, TRIALS), path)
