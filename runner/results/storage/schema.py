"""What a results folder holds. A change here needs a new FORMAT_VERSION and a step in `upgrade/steps.py`."""

import pyarrow as pa

from runner.results import FORMAT_VERSION

VERSION_KEY = b"bcp_format_version"

TRIALS_FOLDER = "trials"
FAILURES_FOLDER = "failures"
LOGS_FOLDER = "logs"
CODE_FOLDER = "code"
RUNS_FOLDER = "runs"
DAMAGED_FOLDER = "damaged"
SET_ASIDE_FOLDER = "set_aside"
MANIFEST_FILE = "experiment.json"
INSTANCES_FILE = "instances.parquet"
BEST_KNOWN_FILE = "best_known.parquet"
WITHDRAWAL_FILE = "withdrawal.json"  # in each folder of `set_aside/`

KEY = ["instance", "algorithm", "trial"]
BOOKKEEPING = ["generation", "run"]  # columns that tell nothing of a trial itself
UNVERIFIED = "unverified"  # the `stop_reason` of an imported cost that came without its order
TRACE = ["trace_seconds", "trace_evaluations", "trace_cost"]

# The outcomes of a trial that gave no order. The final ones are results; after the others, the next run tries again.
NO_ANSWER = "no_answer"
MEMORY_LIMIT = "memory_limit"
FINAL_OUTCOMES = (NO_ANSWER, MEMORY_LIMIT)
TIMEOUT = "timeout"
CRASH = "crash"
WRONG_ANSWER = "wrong_answer"


def _schema(**columns: pa.DataType) -> pa.Schema:
    return pa.schema(columns, metadata={VERSION_KEY: str(FORMAT_VERSION)})


TRIALS = _schema(
    instance=pa.string(),
    algorithm=pa.string(),
    trial=pa.int64(),
    seed=pa.int64(),
    cost=pa.float64(),
    order=pa.list_(pa.int16()),
    seconds=pa.float64(),
    evaluations=pa.int64(),
    m=pa.int64(),
    n=pa.int64(),
    lower_bound=pa.float64(),
    optimal=pa.bool_(),
    gap=pa.float64(),
    stop_reason=pa.string(),
    method=pa.string(),
    parameters=pa.string(),
    cooperative=pa.bool_(),
    evaluator=pa.string(),
    cache_mb=pa.float64(),
    cache_hits=pa.int64(),
    cache_misses=pa.int64(),
    host=pa.string(),
    trace_seconds=pa.list_(pa.float32()),
    trace_evaluations=pa.list_(pa.int64()),
    trace_cost=pa.list_(pa.float64()),
    schema_version=pa.int8(),
    cpu_seconds=pa.float64(),
    peak_memory_mb=pa.float64(),
    cores=pa.int64(),
    time_limit=pa.float64(),
    claimed_bound=pa.float64(),
    waited_seconds=pa.float64(),
    code=pa.string(),  # the fingerprint of a user's solver
    metrics=pa.map_(pa.string(), pa.float64()),
    generation=pa.int32(),  # the number of the last withdrawal before its run
    run=pa.string(),  # the id of the run that made it
)

# A row for each failed attempt, oldest first. A trial that is also in TRIALS succeeded in a later run.
FAILURES = _schema(
    instance=pa.string(),
    algorithm=pa.string(),
    trial=pa.int64(),
    seed=pa.int64(),
    seconds=pa.float64(),
    message=pa.string(),
    outcome=pa.string(),
    waited_seconds=pa.float64(),
    time_limit=pa.float64(),
    generation=pa.int32(),
    run=pa.string(),
    code=pa.string(),
)

# A row for each attempt that printed something, oldest first.
LOGS = _schema(
    instance=pa.string(),
    algorithm=pa.string(),
    trial=pa.int64(),
    stdout=pa.string(),
    stderr=pa.string(),
    generation=pa.int32(),
    run=pa.string(),
)

PART_SCHEMAS = {TRIALS_FOLDER: TRIALS, FAILURES_FOLDER: FAILURES, LOGS_FOLDER: LOGS}  # by the folder of their files


INSTANCES = _schema(
    instance=pa.string(),
    demands=pa.binary(),  # the matrix, row by row, eight cells a byte
    costs=pa.list_(pa.string()),
    wavelengths=pa.list_(pa.string()),
    stations=pa.list_(pa.string()),
)

BEST_KNOWN = _schema(
    instance=pa.string(),
    cost=pa.float64(),
    order=pa.list_(pa.int16()),
    algorithm=pa.string(),
    trial=pa.int64(),
)
