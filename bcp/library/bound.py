"""The lower bound that an instance's results are measured against."""

from decimal import Decimal

from bcp.bounds.adjacency import QUICK_SECONDS, adjacency_bound, expected_seconds
from bcp.bounds.stations import lower_bound
from bcp.instance import Instance
from bcp.library.known_costs import record_for

_computed: dict[str, int] = {}  # by fingerprint, for a loop of `runner.run`


def quick_bound(instance: Instance) -> int | Decimal:
    """Return the shipped bound; or else that of the linear programme, unless the instance is too large for it."""
    record = record_for(instance.fingerprint)
    if record:
        return record.lower_bound
    if instance.fingerprint not in _computed:
        stronger = adjacency_bound(instance) if expected_seconds(instance) <= QUICK_SECONDS else 0
        _computed[instance.fingerprint] = max(lower_bound(instance), stronger)
    return instance.prices.money(_computed[instance.fingerprint])
