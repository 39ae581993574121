"""Whether a plan has enough instances for the tests of its report, so that the user learns it before the run."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bcp.messages import counted
from runner.planning.plan import Plan
from runner.report.statistics.signed_ranks import observations_needed
from runner.results.storage.stored_instances import demands_key


class Need(NamedTuple):
    comparison: str | None  # its title; None for that of all algorithms
    tests: int
    observations: int  # instances with different demands

    @property
    def is_met(self) -> bool:
        return self.observations >= observations_needed(self.tests)

    def __str__(self) -> str:
        what = f"the comparison {self.comparison!r}" if self.comparison else "comparing all labels"
        text = (
            f"{what} makes {counted(self.tests, 'test')}, and needs at least {observations_needed(self.tests)} "
            f"instances with different demands; it has {self.observations:,}"
        )
        return text if self.is_met else f"{text}. More trials do not make up for that"


def instances_needed(plan: Plan) -> Iterator[Need]:
    """Give the need of each comparison that has something to test."""
    demands = {instance.name: demands_key(instance) for instance in plan.instances}
    independent = [algorithm.label for algorithm in plan.algorithms if not algorithm.cooperative]
    comparisons = dict(plan.comparisons)
    if not set(independent) <= {label for comparison in comparisons.values() for label in comparison["algorithms"]}:
        comparisons[""] = {"algorithms": independent}  # as the report does, so that no label goes unseen
    for title, comparison in comparisons.items():
        labels = len(set(comparison["algorithms"]).intersection(independent))
        tests = labels - 1 if comparison.get("control") else math.comb(labels, 2)
        names = comparison.get("instances") or demands
        if tests > 0:
            yield Need(title or None, tests, len({demands[name] for name in names if name in demands}))
