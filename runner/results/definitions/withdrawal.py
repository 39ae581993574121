"""The record of one withdrawal."""

from pydantic import BaseModel, Field

TrialNumbers = dict[str, dict[str, list[int]]]  # by label and instance


class Withdrawal(BaseModel):
    """What one `--redo`, `--redo-disturbed` or `bcp drop` has set aside: whole labels, or single trials.

    Each row has a `generation`: the number of the last withdrawal that its run knew of. A withdrawal takes only rows
    of earlier generations. So the trials that replace them count, and an old row that turns up later does not.
    """

    number: int
    labels: list[str] = Field(default_factory=list)
    trials: TrialNumbers = Field(default_factory=dict)
    is_redo: bool = False  # whether its labels are to run again

    def covers(self, instance: str, label: str, trial: int) -> bool:
        return label in self.labels or trial in self.trials.get(label, {}).get(instance, ())
