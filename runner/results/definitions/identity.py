"""What makes trials those of one algorithm. Resuming and pooling both ask `Identity.differences`."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from bcp.limits import DEFAULT_SECONDS

PROGRAM, IMPORTED = "command", "imported"  # methods, beside our names and import paths
VARIANT = ["parameters", "evaluator", "cache_mb"]  # the columns in which a row tells its identity
# With a space, so that no parameter has such a name.
CODE, REVISION, EVALUATOR, CACHE = "the code", "the revision", "the evaluator", "its cache_mb"
_UNSET = "unset"


def _is_users_code(method: str) -> bool:
    return ":" in method or method == PROGRAM


@dataclass(frozen=True)
class Identity:
    """All that decides a label's results, given the instance and the seed."""

    definition: dict[str, Any]  # the method, its parameters and its limits
    defaults: dict[str, Any] = field(default_factory=dict)
    code: tuple[str, ...] = ()  # fingerprints of a user's code, which count as one; none if unknown
    revision: int = 1  # of an algorithm of ours
    evaluator: str | None = None
    cache_mb: float | None = None

    @property
    def method(self) -> str:
        return str(self.definition.get("algorithm"))

    @property
    def is_users_code(self) -> bool:
        return _is_users_code(self.method)

    @property
    def cooperative(self) -> bool:
        return bool(self.definition.get("cooperative"))

    @property
    def timed(self) -> bool:
        """Whether the clock may end a trial. Some algorithms have a time limit unless they are given another limit."""
        by_default = self.method in DEFAULT_SECONDS and self.definition.get("max_evaluations") is None
        return by_default or self.definition.get("time_limit") is not None

    @property
    def repeatable(self) -> bool:
        return not self.timed and not self.cooperative and self.method != IMPORTED

    @property
    def as_stored(self) -> dict[str, Any]:
        """For the column `parameters`."""
        return self.definition | ({"revision": self.revision} if self.revision > 1 else {})

    def of_rows(self, parameters: str | None, evaluator: str | None, cache_mb: float | None) -> "Identity":
        """As rows with these columns have it: a label's rows need not all be alike."""
        definition = json.loads(parameters) if parameters else dict(self.definition)
        revision = 1 if _is_users_code(str(definition.get("algorithm"))) else definition.pop("revision", 1)
        return replace(self, definition=definition, revision=revision, evaluator=evaluator, cache_mb=cache_mb)

    def differences(self, other: "Identity") -> dict[str, tuple[Any, Any]]:
        """What decides results and is not the same, with its value here and in `other`."""
        return {key: (ours, theirs) for key, ours, theirs in self._pairs(other) if ours != theirs}

    def _pairs(self, other: "Identity") -> Iterator[tuple[str, Any, Any]]:
        # A parameter that one side has never heard of had its default there.
        ours = other.defaults | self.defaults | self.definition
        theirs = self.defaults | other.defaults | other.definition
        for key in self.definition | other.definition:
            yield key, ours.get(key, _UNSET), theirs.get(key, _UNSET)
        if self.code and other.code and not set(self.code) & set(other.code):
            yield CODE, self.code[-1], other.code[-1]
        yield REVISION, self.revision, other.revision
        if self.timed and other.timed and self.evaluator and other.evaluator:  # their speed then decides the result
            yield EVALUATOR, self.evaluator, other.evaluator
            if self.evaluator == other.evaluator != "plain":
                yield CACHE, self.cache_mb, other.cache_mb
