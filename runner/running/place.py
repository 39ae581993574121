"""Making a plan's folder stand for the place of its results."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from bcp import InputError
from runner.planning.plan import Plan
from runner.running.resuming import Store


def opened_place(plan: Plan, accept_code_change: bool, writing: bool = True) -> AbstractContextManager[None]:
    """A local folder needs nothing. For an address, leaving the block raises RunError unless all was uploaded."""
    if isinstance(plan.place, Path):
        return nullcontext()
    from runner.results.remote.syncing import mirrored  # imports pyarrow.fs

    def fits(folder: Path) -> bool:
        try:
            Store(replace(plan, place=folder), accept_code_change)
        except InputError:
            return False
        return True

    return mirrored(plan.place, plan.folder, fits, writing)
