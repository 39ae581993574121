"""A study: the selected results of one or more folders, summed up. All tables and figures are made from it."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcp import InputError, library
from runner.report.data.instance_facts import instance_facts
from runner.report.data.label_settings import LabelSettings
from runner.report.data.totals import CLAIM_ROUNDING, keys_of, total_up
from runner.report.wording.names import LONGEST_NAME, shortened
from runner.report.wording.titles import plain_title
from runner.results.definitions.label_names import swept_values
from runner.results.reading.frames import Keys, Results
from runner.results.reading.labels import Label
from runner.results.storage.schema import INSTANCES_FILE, TRACE
from runner.results.storage.stored_instances import stored_instances
from runner.results.upgrade.steps import FIRST_FORMAT_WITH_FINE_TRACES, POINTS_OF_A_CUT_TRACE

MOST_TRACES = 5000  # of each label
_MOST_TRACES_IN_ALL = 250_000


class Study:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.labels = list(results.algorithms)
        self.settings = {name: LabelSettings(label.identity) for name, label in results.algorithms.items()}
        self.marked_titles = _given_titles(results.algorithms)  # of the labels that have one, with any <latex> tags
        self.titles = _shown_titles(results.algorithms, self.marked_titles)
        self._short_names = shortened((self.titles.get(label, label) for label in self.labels), LONGEST_NAME)
        self.failure_cost = _failure_costs(results)
        self.last_attempts = results.last_attempts()
        failed = self.last_attempts[self.last_attempts["failed"]]
        self.failed = failed.assign(cost=self.failure_cost[failed["instance"]].to_numpy())
        if self.failed["cost"].isna().any():
            name = self.failed["instance"][self.failed["cost"].isna()].iloc[0]
            raise InputError(
                f"the failed trials on {name} cannot be counted, as {INSTANCES_FILE} lacks that instance. "
                "Run the experiment again to restore the file."
            )
        self.totals = total_up(results, self.failed)

    def name(self, label: str) -> str:
        name = self.titles.get(label, label)
        return self._short_names.get(name, name)

    def names(self, labels: Iterable[str]) -> dict[str, str]:
        """Name labels for a note. It has no mark such as "(ours)", so it is the same under every table."""
        return {label: self.name(label) for label in labels}

    @cached_property
    def independent(self) -> list[str]:
        return [name for name, label in self.results.algorithms.items() if not label.identity.cooperative]

    @cached_property
    def records(self) -> dict[str, library.Record]:
        records = {name: library.record_for(info.fingerprint) for name, info in self.results.instances.items()}
        return {name: record for name, record in records.items() if record}

    @cached_property
    def optima(self) -> dict[str, float]:
        infos = self.results.instances.items()
        return {name: info.known_optimum for name, info in infos if info.known_optimum is not None}

    @cached_property
    def facts(self) -> pd.DataFrame:
        return instance_facts(self.results)

    @cached_property
    def matrix_of(self) -> dict[str, str]:
        """The key of each instance's demands, which T1-M1-R10 and T1-M1-R30 share."""
        return dict(self.facts["demands"])

    @cached_property
    def least_order_cost(self) -> pd.Series:
        """The least cost of any order in the folders or the records, if there is one."""
        before = pd.Series(self.optima | {name: record.cost for name, record in self.records.items()}, dtype=float)
        found = self.totals.best_order_cost.min(axis=1)
        return np.fmin(found, before.reindex(found.index))

    @cached_property
    def best_known(self) -> pd.Series:
        """The least cost of a known order. Where there is none, the failure cost."""
        return self.least_order_cost.fillna(self.failure_cost)

    @cached_property
    def lower_bound(self) -> pd.Series:
        """The highest bound that the selected labels' trials, the folders or the records have proven."""
        computed = pd.Series({name: info.lower_bound for name, info in self.results.instances.items()}, dtype=float)
        shipped = pd.Series({name: record.lower_bound for name, record in self.records.items()}, dtype=float)
        return pd.concat([self.totals.lower_bound[self.labels].max(axis=1), computed, shipped], axis=1).max(axis=1)

    @cached_property
    def false_claims(self) -> pd.DataFrame:
        """Whether a claimed lower bound is above the cost of a known order, by instance and label."""
        return self.totals.claimed_bound.gt(self.best_known * (1 + CLAIM_ROUNDING), axis=0)

    @cached_property
    def _recorded_cores(self) -> dict[str, float]:
        return dict(self.totals.cores.max().dropna())

    def cores(self, label: str) -> int:
        """The cores that a label's trials recorded. A user's solver whose rows do not say had one."""
        if label in self._recorded_cores:
            return int(self._recorded_cores[label])
        has_answers = (self.totals.trials[label] > self.totals.failed[label]).any()
        return 1 if has_answers and self.settings[label].identity.is_users_code else self.settings[label].cores

    @cached_property
    def _trials_by_code(self) -> dict[str, dict[str, int]]:
        """The numbers of trials, by label and fingerprint."""
        counts: dict[str, dict[str, int]] = defaultdict(dict)
        for code, trials in self.totals.by_code.items():
            sums = trials.sum()
            for label, count in sums[sums > 0].items():
                counts[label][code] = int(count)
        return counts

    def code_versions(self, label: str) -> dict[str, int]:
        """Count the trials known to have run each version of a user's code, by fingerprint and oldest first."""
        found = self.results.algorithms[label]
        aliases = {new: old for source in found.sources for new, old in source.manifest.same_code.items()}
        versions = Counter[str]()
        for code, trials in (dict.fromkeys(found.identity.code, 0) | self._trials_by_code[label]).items():
            versions[aliases.get(code, code)] += trials
        return dict(versions)

    def counts_evaluations(self, label: str) -> bool:
        """Whether a label's evaluations are known. A program that reports none has its printed orders counted."""
        found = self.results.algorithms[label]
        if not self.settings[label].is_program:
            return True
        return all(source.manifest.record(found.stored).findings.counts_evaluations for source in found.sources)

    @cached_property
    def traces(self) -> pd.DataFrame:
        """The improvements of each label's first trials on every instance, up to about MOST_TRACES for a label.

        A failed trial has no improvements. Imported rows are left out. `is_coarse` marks a trace that an earlier
        release has cut.
        """
        totals = self.totals
        most = min(MOST_TRACES, _MOST_TRACES_IN_ALL // max(1, len(self.labels)))
        each = (most // (totals.trials > 0).sum().clip(lower=1)).clip(lower=1)
        ends = totals.first_trial + each
        ends[[label for label, settings in self.settings.items() if settings.is_imported]] = np.nan
        end_of = ends.to_numpy()

        def is_early(keys: Keys) -> NDArray[np.bool_]:
            return np.asarray(keys.trial < end_of[keys.instance, keys.label])

        answers = self.results.read([*TRACE, "seconds", "evaluations", "schema_version"], is_early).dropna(subset=TRACE)
        is_old = answers.pop("schema_version").fillna(0) < FIRST_FORMAT_WITH_FINE_TRACES
        answers["is_coarse"] = (is_old & (answers["trace_cost"].map(len) == POINTS_OF_A_CUT_TRACE)).astype(bool)
        failed = self.failed.loc[is_early(keys_of(self.results, self.failed)), ["instance", "algorithm", "seconds"]]
        nothing = pd.Series([np.zeros(0)] * len(failed), failed.index, dtype=object)
        return pd.concat([answers, failed.assign(**dict.fromkeys(TRACE, nothing), is_coarse=False)], ignore_index=True)


def _given_titles(labels: dict[str, Label]) -> dict[str, str]:
    titles = {}
    for name, label in labels.items():
        records = [source.manifest.record(label.stored) for source in label.sources]
        given = [record.title for record in records if record.title]
        if given:
            titles[name] = given[0]
    return titles


def _shown_titles(labels: dict[str, Label], given: dict[str, str]) -> dict[str, str]:
    """Give each title its label's swept values and marks, as in `GVNS k_max=0.2 [revision 2]`.

    If another label then has the same title, each gets its label too.
    """
    titles = {
        name: plain_title(title) + name.removeprefix(_titled_part(labels[name], title)) for name, title in given.items()
    }
    uses = Counter(titles.get(name, name) for name in labels)
    return {name: title if uses[title] == 1 else f"{title} [{name}]" for name, title in titles.items()}


def _titled_part(label: Label, title: str) -> str:
    """Find the part of a label that its title replaces. The labels of a sweep share one title, for the sweep's name."""
    sweep, _ = swept_values(label.stored)
    for source in label.sources:
        for other, record in source.manifest.labels.items():
            if record.title == title and other != label.stored and swept_values(other)[0] == sweep:
                return sweep
    return label.stored


def _failure_costs(results: Results) -> pd.Series:
    """Find each instance's failure cost, or NaN if no folder tells it."""
    costs: dict[str, float] = {}
    for source in results.sources:
        infos = source.manifest.instances.items()
        costs |= {name: info.failure_cost for name, info in infos if info.failure_cost is not None}
    for source in results.sources:
        unstated = results.instances.keys() - costs.keys()
        if unstated:
            stored = stored_instances(source.folder, unstated)
            costs |= {name: float(instance.failure_cost) for name, instance in stored.items()}
    return pd.Series(costs, dtype=float).reindex(list(results.instances))
