"""Which stored trials `--redo` and `--redo-disturbed` withdraw."""

from collections.abc import Sequence
from itertools import product

from bcp import InputError
from bcp.messages import option, suggest
from runner.planning.plan import Plan
from runner.results.definitions.label_names import labels_matching
from runner.results.definitions.withdrawal import TrialNumbers, Withdrawal
from runner.results.storage.index import Index
from runner.results.withdrawals.ledger import Ledger
from runner.results.withdrawals.withdrawing import disturbed_trials


def labels_to_redo(plan: Plan, names: Sequence[str]) -> list[str]:
    found = []
    for name in names:
        matching = labels_matching(name, plan.labels)
        if not matching:
            raise InputError(
                f"{option('redo')}: the config has no label {name!r}. {suggest(name, plan.labels)} "
                "To set aside a label that it no longer has, use `bcp drop`."
            )
        found += matching
    for algorithm in plan.algorithms:
        if algorithm.label in found and algorithm.load_error:
            raise InputError(f"{algorithm.label} cannot run, so nothing was set aside: {algorithm.load_error}")
    return list(dict.fromkeys(found))


def withdrawal_for(
    plan: Plan, index: Index, redo: Sequence[str], disturbed: bool, continued: set[str]
) -> Withdrawal | None:
    """Work out what is to be set aside, if anything. The labels whose redo is `continued` keep their trials."""
    labels = []
    trials = {}
    if redo:
        stored = Ledger(index).labels_with_rows()
        wanted = {label for name in redo for label in labels_matching(name, stored, plan.labels)}
        labels = [label for label in stored if label in wanted - continued]
    if disturbed:
        trials = _within(
            plan,
            disturbed_trials(index, [algorithm.label for algorithm in plan.algorithms if algorithm.identity.timed]),
        )
        trials = {label: numbers for label, numbers in trials.items() if label not in labels}
    if not labels and not trials:
        return None
    return Ledger(index).new_withdrawal(labels, trials, is_redo=True)


def _within(plan: Plan, trials: TrialNumbers) -> TrialNumbers:
    """Keep only the trials that this plan will run again."""
    kept: TrialNumbers = {}
    for algorithm, instance in product(plan.algorithms, plan.instances):
        numbers = trials.get(algorithm.label, {}).get(instance.name, [])
        planned = [number for number in numbers if number <= algorithm.trials]
        if planned:
            kept.setdefault(algorithm.label, {})[instance.name] = planned
    return kept
