"""The record of one withdrawal."""

from pydantic import BaseModel, Field

TrialNumbers = dict[str, dict[str, list[int]]]  # by label and instance


class Withdrawal(BaseModel):
    """What one `--redo`, `--redo-disturbed` or `bcp drop` has set aside: whole labels, or single trials.

    It takes them only from the runs that it names. So the trials that replace them count, and so do those of an
    unrelated folder, while an old row that turns up later does not.
    """

    number: int  # of its folder in `set_aside/`
    runs: list[str]  # their ids
    runs_before: str = ""  # it also names every run whose id sorts before this
    labels: list[str] = Field(default_factory=list)
    trials: TrialNumbers = Field(default_factory=dict)
    is_redo: bool = False  # whether its labels are to run again

    def names_run(self, run_id: str) -> bool:
        return run_id in self.runs or run_id < self.runs_before

    def covers(self, instance: str, label: str, trial: int) -> bool:
        return label in self.labels or trial in self.trials.get(label, {}).get(instance, ())
