"""What was run, and on what: all that a reader needs to repeat the experiment."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from runner.report.study import Evidence
from runner.report.table import Table

TITLE = "Set-up"


def setup_table(evidence: Evidence) -> Table:
    rows = []
    for label, terms in evidence.terms.items():
        trials = evidence.totals.trials[label]
        each = trials[trials > 0].mean() if trials.any() else 0
        rows.append(
            {
                "Algorithm": evidence.name(label),
                "Trials": each if terms.has_trials else terms.runs_summarised,
                "Cores": np.nan if terms.is_imported else evidence.cores(label),
                "Limits": "unknown" if terms.is_imported else terms.limits,
                "Method": terms.identity.method,
                "Parameters": terms.parameters(evidence.cores(label)) or "none",
            }
        )
    frame = pd.DataFrame(rows, columns=["Algorithm", "Trials", "Cores", "Limits", "Method", "Parameters"])
    caption = "Each algorithm's trials on an instance, the cores and limits of one trial, and its parameters."
    notes = list(dict.fromkeys(_notes(evidence)))
    return Table(TITLE, frame, {"Trials": "trials", "Cores": "count"}, notes, caption=caption)


def _notes(evidence: Evidence) -> Iterator[str]:
    limits = [limit for terms in evidence.terms.values() for limit in (terms.time_limit, terms.max_evaluations)]
    if any(isinstance(limit, str) for limit in limits):
        yield "In a limit, m is the instance's number of wavelengths, and n its number of stations."
    for label, title in evidence.titles.items():
        yield f"{title} has the label {label}."
    for source in evidence.results.sources:
        stored = {label.stored for label in evidence.results.algorithms.values() if source in label.sources}
        for run in source.manifest.runs:
            if run.labels is not None and not stored & set(run.labels):
                continue
            yield f"Seed of {source.manifest.name}: {source.manifest.seed}."
            for machine in run.hardware.values():
                facts = {"cpu": "{}", "cores": "{} cores", "memory_gb": "{} GB", "system": "{}"}
                yield f"CPU: {', '.join(form.format(machine[key]) for key, form in facts.items() if key in machine)}."
            if run.versions:
                yield f"Versions: {', '.join(f'{name} {version}' for name, version in run.versions.items())}."
