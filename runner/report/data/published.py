"""All that a report knows of the paper: its figures, which of them cannot be compared, and the notes beside them."""

from collections.abc import Iterable

import pandas as pd

from bcp import library
from bcp.messages import listed
from runner.report.data.measures import Measure
from runner.report.data.study import Study
from runner.report.wording.names import OTHER_HARDWARE
from runner.report.wording.notes import Note, caveats, fact

SA = "SA (published)"
GVNS = "GVNS (published)"
# The paper speaks of 50 runs for both. Its Table A1 has total times of 50 runs for SA, and of 10 for GVNS.
_TRIALS = {SA: 50, GVNS: 10}
ALGORITHMS = tuple(_TRIALS)
TRIALS_NOTE = "The paper states 50 trials for its GVNS, but its total times are those of 10."

MISMATCH = "T31"  # the matrix on which the published SA solved another instance than everyone else
MISMATCH_TEST_NOTE = f"{MISMATCH} is left out of every test with {SA}."
MISMATCH_CLASS_NOTE = f"{MISMATCH} is left out of the means of {SA} by class."
MISMATCH_FIGURE_NOTE = f"{MISMATCH} is left out, as {SA} solved another instance there."
_MISMATCH_NOTE = (
    f"{MISMATCH}: its files declare 24 stations and hold 26. The published GVNS and we solve the first 24; the figures "
    f"of {SA} fit all 26, so they are for another instance."
)
_HARDWARE_NOTE = Note(f"{OTHER_HARDWARE} Published times come from other hardware.", columns=frozenset(["Time (s)"]))
_SOURCE_NOTE = fact("Published figures: Lozano-Osorio et al., Electronics 9(11):1860, 2020.")


def in_paper(study: Study) -> list[str]:
    """The instances that have the name and the content of one of the paper's."""
    published = library.published()
    infos = study.results.instances.items()
    return [name for name, info in infos if name in published and published[name].fingerprint == info.fingerprint]


def incomparable(instances: Iterable[str]) -> dict[str, list[str]]:
    """Map each published algorithm to those of these instances for which its figures are another instance's."""
    mismatched = [name for name in instances if name.startswith(f"{MISMATCH}-")]
    return {SA: mismatched} if mismatched else {}


def published_measure(name: str, instances: list[str]) -> Measure:
    """The paper's Table A1, for `Average` or `Best`."""
    rows = pd.DataFrame([library.published()[instance] for instance in instances], index=instances)

    def columns(suffix: str) -> pd.DataFrame:
        return rows[[f"{method}_{name.lower()}{suffix}" for method in ("sa", "gvns")]].set_axis(ALGORITHMS, axis=1)

    trials = pd.DataFrame(_TRIALS, instances)
    failed = pd.DataFrame(0, instances, list(ALGORITHMS))
    return Measure(name, columns("").astype(float), columns("_seconds"), trials, failed, frozenset(ALGORITHMS))


def table_notes(instances: list[str]) -> list[Note]:
    """The notes for a table with published figures on these instances."""
    return [_HARDWARE_NOTE, _SOURCE_NOTE, *([Note(_MISMATCH_NOTE)] if incomparable(instances) else [])]


def namesake_notes(study: Study, labels: Iterable[str]) -> list[Note]:
    own = [label for label in labels if study.settings[label].identity.method == "sa"]
    if not own:
        return []
    names = listed(list(map(study.name, own)), 3)
    verb = "is" if len(own) == 1 else "are"
    return caveats([f"{names} {verb} band-collocation's own simulated annealing, not the published SA."])
