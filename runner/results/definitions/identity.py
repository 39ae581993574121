"""What makes trials those of one algorithm. `compatibility.py` compares two identities."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bcp.limits import DEFAULT_SECONDS
from runner.results.definitions.budget import Budget

# These are methods, like the names of our algorithms and the import paths of functions.
PROGRAM = "command"
IMPORTED = "imported"
# Among a label's parameters, and by their names: a program's words and a function's types, where the plain value would
# not tell them. It has a space, so that no parameter has this name.
AS_TYPED = "as typed"
# Among a program's parameters: irace's switch for each tuned one, in the order in which `{switches}` passes them.
SWITCHES = "irace switches"


class Variant(NamedTuple):
    """The columns in which a row tells its identity."""

    parameters: str | None
    evaluator: str | None
    cache_mb: float | None
    code: str | None
    run: str | None


VARIANT = list(Variant._fields)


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
    origin: str = "this experiment"  # or what tells apart the one that its rows were copied in from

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
    def budget(self) -> Budget:
        return Budget.from_settings(self.definition)

    @property
    def timed(self) -> bool:
        """Whether the clock may end a trial. Some algorithms have a time limit unless they are given another limit."""
        if self.budget.is_limited:
            return self.budget.time_limit is not None
        return self.method in DEFAULT_SECONDS

    @property
    def repeatable(self) -> bool:
        return not self.timed and not self.cooperative and self.method != IMPORTED

    @property
    def as_stored(self) -> dict[str, Any]:
        """The definition as the column `parameters` holds it: with the revision, if that is not the first."""
        if self.revision > 1:
            return self.definition | {"revision": self.revision}
        return dict(self.definition)

    def of_rows(self, variant: Variant) -> "Identity":
        """The identity of rows with these columns. A label's rows need not all be alike."""
        definition = json.loads(variant.parameters) if variant.parameters else dict(self.definition)
        revision = 1
        if not _is_users_code(str(definition.get("algorithm"))):
            revision = definition.pop("revision", 1)
        code = self.code if variant.code in (None, *self.code) else (str(variant.code),)
        return Identity(definition, self.defaults, code, revision, variant.evaluator, variant.cache_mb)
