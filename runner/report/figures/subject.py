"""What a plot is drawn from."""

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any

import pandas as pd
import pyarrow.compute as pc
from matplotlib import colormaps

from runner.report.comparison import Comparison
from runner.report.scores import PUBLISHED
from runner.results.frames import Results
from runner.results.schema import TRACE

_TRACES_DRAWN = 1000  # for each algorithm

Handles = dict[str, Any]
"""What a plot returns: the lines of its legend, by label. None in its place means that there is nothing to draw."""


@dataclass
class Subject:
    comparison: Comparison
    results: Results
    target: float  # percent above the best known cost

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
            for k, label in enumerate(self.comparison.algorithms)
        }

    @cached_property
    def traces(self) -> dict[str, pd.DataFrame]:
        """The improvements of each algorithm's early trials, by the label that is shown. Imported ones have none."""
        instances = self.comparison.instances[:: -(-len(self.comparison.instances) // _TRACES_DRAWN)]
        labels, count = self.comparison.labels, max(1, _TRACES_DRAWN // len(instances))
        keys = self.results.read([], pc.field("instance").isin(instances) & pc.field("algorithm").isin(list(labels)))
        wanted = pc.scalar(False)
        for label, first in keys.groupby("algorithm")["trial"].min().items():
            wanted |= (pc.field("algorithm") == label) & (pc.field("trial") < first + count)
        trials = self.results.read([*TRACE, "seconds", "evaluations"], wanted & pc.field("instance").isin(instances))
        trials = trials[trials["trace_cost"].map(len) > 0]
        return {shown: rows for label, shown in labels.items() if len(rows := trials[trials["algorithm"] == label])}

    def timed(self, label: str) -> str:
        return f"{label}, other hardware" if label in self.comparison.average.foreign else label
