"""The rows of the part files as types, so that a misspelt column is an error and not a column of nulls.

`docs/reference/results.md` says what the columns mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from runner.results import FORMAT_VERSION
from runner.results.storage.schema import FAILURES, LOGS, TRIALS


class TrialRow(NamedTuple):
    instance: str
    algorithm: str
    trial: int
    seed: int | None
    cost: float
    order: list[int] | None = None
    seconds: float | None = None
    evaluations: int | None = None
    m: int | None = None
    n: int | None = None
    lower_bound: float | None = None
    optimal: bool | None = None
    gap: float | None = None
    stop_reason: str | None = None
    method: str | None = None
    parameters: str | None = None
    cooperative: bool = False
    evaluator: str | None = None
    cache_mb: float | None = None
    cache_hits: int | None = None
    cache_misses: int | None = None
    host: str | None = None
    trace_seconds: Sequence[float] = ()
    trace_evaluations: Sequence[int] = ()
    trace_cost: Sequence[float] = ()
    schema_version: int = FORMAT_VERSION
    cpu_seconds: float | None = None
    peak_memory_mb: float | None = None
    cores: int | None = None
    time_limit: float | None = None
    claimed_bound: float | None = None
    waited_seconds: float | None = None
    code: str | None = None
    metrics: list[tuple[str, float]] | None = None
    generation: int | None = None
    run: str | None = None


class FailureRow(NamedTuple):
    instance: str
    algorithm: str
    trial: int
    seed: int
    seconds: float
    message: str
    outcome: str
    waited_seconds: float | None
    time_limit: float | None
    generation: int
    run: str
    code: str | None


class LogRow(NamedTuple):
    instance: str
    algorithm: str
    trial: int
    stdout: str
    stderr: str
    generation: int
    run: str


def trial_batch(rows: Sequence[TrialRow]) -> pa.RecordBatch:
    return _batch(rows, TrialRow._fields, TRIALS)


def failure_batch(rows: Sequence[FailureRow]) -> pa.RecordBatch:
    return _batch(rows, FailureRow._fields, FAILURES)


def log_batch(rows: Sequence[LogRow]) -> pa.RecordBatch:
    return _batch(rows, LogRow._fields, LOGS)


def _batch(rows: Sequence[tuple[object, ...]], fields: tuple[str, ...], schema: pa.Schema) -> pa.RecordBatch:
    if list(fields) != schema.names:
        raise TypeError(f"the row has the fields {fields}, but its schema has the columns {schema.names}")
    columns = list(zip(*rows, strict=True)) if rows else [()] * len(fields)
    return pa.record_batch(columns, schema=schema)
