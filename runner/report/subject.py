"""What a plot is drawn from."""

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib import colormaps

from runner.report.comparison import Comparison
from runner.report.measures import PUBLISHED
from runner.report.study import Evidence

Handles = dict[str, Any]
"""What a plot returns: the lines of its legend, by label. None in its place means that there is nothing to draw."""


@dataclass
class Subject:
    comparison: Comparison
    target: float  # percent above the best known cost

    @property
    def evidence(self) -> Evidence:
        return self.comparison.evidence

    @property
    def has_failures(self) -> bool:
        return bool(self.comparison.average.failed.any(axis=None))

    @cached_property
    def styles(self) -> dict[str, dict[str, Any]]:
        """Colour, marker and dashes all change, so that a dozen algorithms stay apart, in grey print too."""
        colours, markers = cycle(colormaps["tab10"](range(10))), cycle("osD^vP<X>*h")
        return {
            label: {
                "color": next(colours),
                "marker": next(markers),
                "linestyle": ":" if label in PUBLISHED else "--" if k >= 10 else "-",
            }
            for k, label in enumerate(self.comparison.average.algorithms)
        }

    @cached_property
    def traces(self) -> dict[str, pd.DataFrame]:
        """The improvements of each algorithm's early trials, by the label that is shown. Imported ones have none."""
        trials, labels = self.evidence.traces, self.comparison.labels
        trials = trials[trials["instance"].isin(self.comparison.instances)]
        return {shown: rows for label, shown in labels.items() if len(rows := trials[trials["algorithm"] == label])}

    def timed(self, label: str) -> str:
        return f"{label}, other hardware" if label in self.comparison.average.foreign else label
