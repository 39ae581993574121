"""What a results folder holds. A change here needs a new FORMAT_VERSION and a tested way to read the old ones."""

import pyarrow as pa

# Versions 1 and 2 have the same columns. Version 2 adds to the manifest, and a revision to `parameters`.
FORMAT_VERSION = 2
VERSION_KEY = b"bcp_format_version"

TRIALS_FOLDER = "trials"
DAMAGED_FOLDER = "damaged"
MANIFEST_FILE = "experiment.json"
INSTANCES_FILE = "instances.parquet"
BEST_KNOWN_FILE = "best_known.parquet"

KEY = ["instance", "algorithm", "trial"]
UNVERIFIED = "unverified"  # the `stop_reason` of an imported cost that came without its order
TRACE = ["trace_seconds", "trace_evaluations", "trace_cost"]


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
)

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
