"""The settings that a label ran with: its parameters, its limits and its cores."""

from dataclasses import dataclass
from typing import Any

from runner.report.wording.names import LONGEST_NAME, clipped
from runner.results.definitions.budget import Budget
from runner.results.definitions.formulas import evaluations_for, seconds_for
from runner.results.definitions.identity import AS_TYPED, IMPORTED, PROGRAM, SWITCHES, Identity
from runner.results.definitions.manifest import InstanceInfo
from runner.results.reading.labels import AVERAGE, BEST


@dataclass(frozen=True)
class LabelSettings:
    identity: Identity

    def _setting(self, key: str, *kinds: type) -> Any:
        """A user's function may have a parameter of the same name, such as `restart: 7`, which is no setting."""
        value = self.identity.definition.get(key)
        is_parameter = self.identity.is_users_code and key in self.identity.defaults
        return value if type(value) in kinds and not is_parameter else None

    @property
    def budget(self) -> Budget:
        return self.identity.budget

    @property
    def grace(self) -> float:
        return float(self._setting("grace", int, float) or 0) if self.is_program else 0.0

    @property
    def memory_limit(self) -> float:
        return float(self._setting("memory_limit", int, float) or 0)

    @property
    def cores(self) -> int:
        return int(self._setting("cores", int) or 1)

    @property
    def is_program(self) -> bool:
        return self.identity.method == PROGRAM

    @property
    def is_imported(self) -> bool:
        return self.identity.method == IMPORTED

    @property
    def has_average(self) -> bool:
        """Whether the label has average costs. Imported best costs say nothing of those."""
        return not self.is_imported or self.identity.definition.get("statistic") != BEST

    @property
    def has_best(self) -> bool:
        return not self.is_imported or self.identity.definition.get("statistic") != AVERAGE

    @property
    def has_trials(self) -> bool:
        """Whether each row is one trial, and no summary of several."""
        return self.has_average and self.has_best

    @property
    def runs_summarised(self) -> float:
        """The runs behind an imported average or best; NaN if they were not stated."""
        return float(self.identity.definition.get("runs") or "nan")

    def seconds_allowed(self, info: InstanceInfo) -> float | None:
        limit = seconds_for(self.budget.time_limit, info.m, info.n)
        return limit + self.grace if limit else None

    def evaluations_allowed(self, info: InstanceInfo) -> int | None:
        return evaluations_for(self.budget.max_evaluations, info.m, info.n) or None

    @property
    def limits(self) -> str:
        """The limits as a text, such as `0.002 * m * n s, 1 s of grace, 2,048 MB`."""
        parts = []
        if self.budget.time_limit is not None:
            parts.append(f"{limit_text(self.budget.time_limit)} s")
        elif self.identity.timed:
            parts.append("its default time")
        if self.grace:
            parts.append(f"{limit_text(self.grace)} s of grace")
        if self.budget.max_evaluations is not None:
            parts.append(f"{limit_text(self.budget.max_evaluations)} evaluations")
        if self.memory_limit:
            parts.append(f"{self.memory_limit / 2**20:,.0f} MB")
        return ", ".join(parts) or "none"

    def parameters(self, cores: int) -> str:
        """All of the definition that the method, the limits and the trials' `cores` do not show."""
        shown = {"algorithm", "time_limit", "max_evaluations", SWITCHES}
        shown |= {key for key in ("grace", "memory_limit") if getattr(self, key)}
        if self.identity.definition.get("cores") == cores:
            shown.add("cores")
        if not self.identity.cooperative:
            shown.add("cooperative")
        values = self.identity.defaults | self.identity.as_stored
        as_typed = values.pop(AS_TYPED, {})
        if self.is_program:
            values |= as_typed
        return ", ".join(
            f"{key}={clipped(_value_text(value), LONGEST_NAME)}"
            for key, value in values.items()
            if key not in shown and value is not None
        )


def limit_text(limit: str | float) -> str:
    return limit if isinstance(limit, str) else f"{limit:,.15g}"


def _value_text(value: object) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(_value_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
