"""When a trial counts as disturbed. The run's warning, the tables and `--redo-disturbed` all ask here."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

TIME_COLUMNS = ["seconds", "waited_seconds", "time_limit"]  # in trials and in failures
_TOLERATED_SHARE = 0.2


def lost_its_time(rows: pa.Table) -> NDArray[np.bool_]:
    """Tell for each row whether it waited for more than a fifth of its time.

    Such a trial is disturbed if a clock could end it, which `Identity.timed` tells. A trial that ended early is
    measured by its limit: waiting for 1 ms of the 2 ms that a proof took has cost it nothing.
    """
    seconds, waited, limit = (rows[column].fill_null(0).to_numpy() for column in TIME_COLUMNS)
    return np.asarray(waited > _TOLERATED_SHARE * np.maximum(seconds, limit))
