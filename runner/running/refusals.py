"""Which differences keep a plan out of a folder, and what the user can do about them."""

from collections.abc import Collection

from bcp import InputError
from bcp.messages import listed, option
from runner.planning.plan import Plan
from runner.results.definitions.compatibility import Aspect, Contents, Difference, Experiment, differences, subject_of

_MOST_CAUSES = 10


class Refusal(InputError):
    """The plan may not add to the folder while it has the trials of these labels."""

    labels: Collection[str] = ()


def refuse_unless_compatible(
    plan: Plan, found: list[Difference], stored: Contents, unfinished: Collection[str], may_change_code: Collection[str]
) -> None:
    """`found` are the differences between the stored rows and the plan. `unfinished` labels have trials to run."""
    causes = []
    labels: set[str] = set()
    for difference in found:
        if not _is_tolerated(difference, unfinished, may_change_code):
            causes.append(cause_of(difference))
            labels.update(_labels_in_the_way(difference, stored))
    if labels:
        raise refusal(plan, causes, sorted(labels))


def refuse_two_versions(plan: Plan, stored: Experiment) -> None:
    """Refuse a label whose rows come from versions of its code that nobody has declared the same.

    Accepting an edit would join the versions, although they may contradict each other in the same trials.
    """
    planned = {algorithm.label for algorithm in plan.algorithms}
    mixed = {difference.label for difference in differences(stored, stored) if difference.aspect is Aspect.CODE}
    labels = sorted(planned & mixed)
    if labels:
        cause = "the folder has trials of several versions of its code, as after one folder was copied over another"
        raise refusal(plan, [f"{label}: {cause}" for label in labels], labels)


def _is_tolerated(difference: Difference, unfinished: Collection[str], may_change_code: Collection[str]) -> bool:
    if difference.aspect is Aspect.CODE:
        return difference.label in may_change_code
    if difference.aspect is Aspect.CACHE:  # another label's evaluator may have taken a share of it
        return difference.label not in unfinished
    return difference.aspect is Aspect.REVISION  # the rows tell their revision, and reports keep them apart


def _labels_in_the_way(difference: Difference, stored: Contents) -> Collection[str]:
    if difference.label is not None:
        return [difference.label]
    if difference.aspect is Aspect.INSTANCE:
        return stored.labels_by_instance[difference.name]
    return stored.variants_by_label.keys()


def cause_of(difference: Difference) -> str:
    change = f"{subject_of(difference)} was {difference.first} and is now {difference.second}"
    match difference.aspect:
        case Aspect.SEED:
            return change
        case Aspect.STAND_INS:
            return "real instances and stand-ins cannot share a folder"
        case Aspect.INSTANCE:
            return f"the demands or prices of instance {difference.name} have changed"
        case Aspect.CODE:
            accept = option("accept_code_change", True)
            return f"{difference.label}: its code has changed. Only if the edit cannot change any result, add {accept}"
        case Aspect.EVALUATOR | Aspect.CACHE:
            return f"{difference.label}: {change}, which decides how far a timed trial gets"
        case _:
            return f"{difference.label}: {change}"


def refusal(plan: Plan, causes: list[str], labels: Collection[str]) -> Refusal:
    planned = {algorithm.label for algorithm in plan.algorithms}
    to_redo = [label for label in labels if label in planned]
    to_drop = [label for label in labels if label not in planned]
    names = ["*"] if len(to_redo) == len(planned) > 3 else to_redo or ["LABEL"]
    is_flag = option("redo").startswith("--")  # which is repeated, where an argument takes a list
    redo = " ".join(option("redo", name) for name in names) if is_flag else option("redo", names)
    advice = f"Nothing was changed. To set the earlier trials aside and run them again, add {redo}"
    if to_drop:
        advice += f"; before that, set {listed(to_drop, 5)} aside with `bcp drop`"
    lines = [f"{plan.place} holds results of a different experiment:"]
    lines += [f"  - {cause}" for cause in causes[:_MOST_CAUSES]]
    lines.append(f"{advice}. Or use another folder ({option('out')}), label or name.")
    error = Refusal("\n".join(lines))
    error.labels = labels
    return error
