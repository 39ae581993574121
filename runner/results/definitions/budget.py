"""What a trial may spend."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from runner.results.definitions.formulas import evaluations_for, seconds_for


class Allowance(NamedTuple):
    """A budget on one instance. The names are those of a config's keys, and of the arguments of `bcp.solve`."""

    time_limit: float | None
    max_evaluations: int | None


class Budget(NamedTuple):
    """A label's limits as its config gives them. A string is a formula in the instance's m and n."""

    time_limit: float | str | None = None
    max_evaluations: int | str | None = None

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        return cls(*(settings.get(name) for name in cls._fields))

    @property
    def is_limited(self) -> bool:
        return any(limit is not None for limit in self)

    def limits(self, m: int, n: int) -> Allowance:
        """Work out the formulas for an instance's size. Raises ValueError if one cannot be computed."""
        return Allowance(seconds_for(self.time_limit, m, n), evaluations_for(self.max_evaluations, m, n))
