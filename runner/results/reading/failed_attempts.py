"""Reading `failures/`: the attempts that gave no order."""

import pandas as pd
import pyarrow as pa

from runner.results.storage.files import part_number
from runner.results.storage.index import Index
from runner.results.storage.schema import BOOKKEEPING, FAILURES, FAILURES_FOLDER

_COLUMNS = [name for name in FAILURES.names if name not in BOOKKEEPING]


def exact_frame(table: pa.Table) -> pd.DataFrame:
    """Convert a table to a DataFrame in which whole numbers with gaps are Int64.

    By itself, pandas would turn them into floats, which round a seed.
    """
    frame = table.to_pandas()
    for field in table.schema:
        if field.type == pa.int64() and table[field.name].null_count:
            frame[field.name] = table[field.name].to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    return frame


def attempt_histories(index: Index) -> list[pa.Table]:
    """Read the failures as histories: first all that the folder's runs wrote, oldest first.

    Each file of another name is a further history, since it may be a copy.
    """
    written = [FAILURES.empty_table().select(_COLUMNS)]
    others = []
    for path, table in index.parts(FAILURES_FOLDER, _COLUMNS):
        if part_number(path) is None:
            others.append(table)
        else:
            written.append(table)
    return [pa.concat_tables(written), *others]


def merged_attempts(histories: list[pa.Table]) -> pd.DataFrame:
    """A row that two histories share counts once. Equal rows within one history are separate attempts."""
    attempts = exact_frame(pa.concat_tables(histories))
    if sum(table.num_rows > 0 for table in histories) < 2:
        return attempts
    history = pd.Series(range(len(histories))).repeat([table.num_rows for table in histories]).to_numpy()
    occurrence = attempts.groupby([history, *_COLUMNS], dropna=False, sort=False).cumcount()
    return attempts[~attempts.assign(occurrence=occurrence).duplicated()]
