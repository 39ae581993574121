"""Experiments on Ray, and their results as DataFrames."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["load_results", "load_tables"]


def load_results(*folders: str | PathLike[str]) -> "pd.DataFrame":
    """One row for each finished trial in these results folders, by instance, algorithm and trial."""
    from runner.results.loader import open_results

    return open_results(folders).read()


def load_tables(
    *folders: str | PathLike[str], instances: Iterable[str] = (), algorithms: Iterable[str] = ()
) -> "dict[str, pd.DataFrame]":
    """The tables of `bcp report` by title. `instances` and `algorithms` are names or patterns to keep."""
    from runner.report.build import build_report

    return {table.title: table.frame for table in build_report(folders, instances, algorithms).tables}
