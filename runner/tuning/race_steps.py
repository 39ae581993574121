"""Answering irace, one step of a race at a time.

irace is deterministic: given the same costs, it asks for the same trials. So a tuning that was cut short is continued
by starting irace anew, and answering it from the stored rows until it asks for a trial that the folder lacks.

A failure that irace is told of can never be taken back. But a trial may fail because its setting is bad, or because the
solver has stopped working, as when a licence server is down. So after a step with failures, a trial that has worked
runs again, as a control. irace gets the step's costs only if that still works.
"""

import logging
from statistics import fmean
from typing import NamedTuple

import pyarrow as pa

from runner.engine.work import Interrupted
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import ExtraTrial
from runner.results.definitions.manifest import LabelRecord
from runner.results.definitions.tuning_record import Elite, ParameterValues, Start, TuningRecord
from runner.results.reading.deviation import percent_above
from runner.results.storage.schema import FAILURES_FOLDER, KEY, TRIALS_FOLDER
from runner.running.adopting import setup_of
from runner.running.resuming import OpenedFolder
from runner.tuning.candidates import Candidates
from runner.tuning.irace import Irace, Request

_CONTROLS = 2  # that must all fail, since one may be of a setting that fails now and then

log = logging.getLogger("bcp")


class Key(NamedTuple):
    instance: str
    label: str
    trial: int


class Steps:
    """irace's steps, and the costs of their trials: first those that the folder has, then those that workers find."""

    def __init__(
        self, irace: Irace, candidates: Candidates, opened: OpenedFolder, first: list[Request], interrupted: Interrupted
    ) -> None:
        self._irace = irace
        self._candidates = candidates
        self._opened = opened
        self._instances = opened.plan.instances
        self._interrupted = interrupted
        self._failure_costs = {instance.name: float(instance.failure_cost) for instance in self._instances}
        self._numbers: list[dict[int, int]] = [{} for _ in self._instances]  # of trials, by irace's seeds
        self._costs: dict[Key, float] = {}
        self._failed: set[Key] = set()
        self.add_failures(_keys(opened.index.table(FAILURES_FOLDER, KEY)))
        self.add_trials(opened.index.table(TRIALS_FOLDER, [*KEY, "cost"]))
        self._not_asked_for = set(self._costs)  # so far, of the stored trials
        # By label: its values, and the instance and number of its last trial that gave an order.
        self._worked: dict[str, tuple[ParameterValues, int, int]] = {}
        self._step = first
        self.has_new_labels = False

    @property
    def trials(self) -> int:
        return len(self._costs)

    def add_trials(self, rows: pa.Table | pa.RecordBatch) -> None:
        keys = _keys(rows)
        self._costs.update(zip(keys, rows["cost"].to_pylist(), strict=True))
        self._failed.difference_update(keys)

    def add_failures(self, keys: list[Key]) -> None:
        """A failed trial counts at the failure cost. Once irace has been told so, it does not run again."""
        self._failed.update(keys)
        self._costs.update((key, self._failure_costs[key.instance]) for key in keys)

    def next_trials(self) -> list[ExtraTrial]:
        """Answer irace as far as the known costs allow. Returns the trials that it then waits for; none at its end."""
        while self._step and not self._interrupted():
            trials = self._trials_of_the_step()
            keys = [key for key, _, _ in trials]
            self._forget_failures_if_last(keys)
            missing = {}
            for key, settings, instance in trials:
                if key not in self._costs:
                    algorithm = self._candidates.algorithm(settings)
                    self._register(algorithm)
                    missing[key] = ExtraTrial(key.label, instance, key.trial, algorithm.without_code)
                    continue
                if key.label not in self._opened.manifest.labels:  # its row was saved, and then the run was killed
                    self._register(self._candidates.algorithm(settings))
                self._note_if_it_worked(key, settings, instance)
            log.debug("irace asks for %d trials, of which %d have no known cost yet.", len(keys), len(missing))
            if missing:
                return list(missing.values())
            self._irace.answer([self._costs[key] for key in keys])
            self._step = self._irace.next_step()
        return []

    def _trials_of_the_step(self) -> list[tuple[Key, ParameterValues, int]]:
        """Each with its setting, and with its instance's place in the plan."""
        trials = []
        for request in self._step:
            settings = self._candidates.settings(request.values)
            trials.append((self._key(request, settings), settings, request.instance))
        return trials

    def _forget_failures_if_last(self, keys: list[Key]) -> None:
        """Let the failed trials of the last stored step run again. No stored trial rests on their costs."""
        stored = self._not_asked_for.intersection(keys)
        self._not_asked_for -= stored
        if not self._not_asked_for:
            for key in stored & self._failed:
                self._failed.remove(key)
                del self._costs[key]

    def _note_if_it_worked(self, key: Key, settings: ParameterValues, instance: int) -> None:
        if key in self._costs and key not in self._failed:
            self._worked.pop(key.label, None)  # so that the latest comes last
            self._worked[key.label] = settings, instance, key.trial

    def controls(self) -> list[ExtraTrial]:
        """Choose trials that have worked: the latest ones, and if possible of settings that have never failed."""
        for trial in self._trials_of_the_step():
            self._note_if_it_worked(*trial)
        have_failed = {key.label for key in self._failed}
        latest_first = list(reversed(self._worked))
        controls = []
        for label in sorted(latest_first, key=lambda label: label in have_failed)[:_CONTROLS]:
            settings, instance, number = self._worked[label]
            controls.append(ExtraTrial(label, instance, number, self._candidates.algorithm(settings).without_code))
        return controls

    def _key(self, request: Request, settings: ParameterValues) -> Key:
        """Number the trial. Each new seed of irace's on an instance is the next trial there, with that trial's seed."""
        numbers = self._numbers[request.instance]
        number = numbers.setdefault(request.seed, len(numbers) + 1)
        return Key(self._instances[request.instance].name, self._candidates.label_of(settings), number)

    def _register(self, algorithm: PlannedAlgorithm) -> None:
        """Tell the folder of a setting's label, so that `bcp replay` can run it again."""
        new = LabelRecord(definition=algorithm.definition, defaults=algorithm.defaults)
        record = self._opened.manifest.labels.setdefault(algorithm.label, new)
        if record.run != self._opened.run_id:
            record.run = self._opened.run_id
            record.take_setup(setup_of(algorithm))
            self.has_new_labels = True

    def conclude(self, record: TuningRecord) -> None:
        best: dict[str, float] = {}
        for key, cost in self._costs.items():
            best[key.instance] = min(cost, best.get(key.instance, cost))
        elites = {}
        for values in self._irace.elites:
            settings = self._candidates.settings(values)
            elites[self._candidates.label_of(settings)] = settings
        runs = {label: {(key.instance, key.trial) for key in self._costs if key.label == label} for label in elites}
        shared = set.intersection(*runs.values())
        for label, settings in elites.items():
            above = [percent_above(self._costs[Key(name, label, trial)], best[name]) for name, trial in sorted(shared)]
            failed = sum(key.label == label for key in self._failed)
            record.elites.append(
                Elite(label=label, parameters=settings, trials=len(runs[label]), deviation=fmean(above), failed=failed)
            )
        winner = record.elites[0].label
        record.starts = [self._compared(self._candidates.settings(values), winner) for values in self._irace.starts]
        record.trials = self.trials
        record.failed = len(self._failed)

    def _compared(self, start: ParameterValues, winner: str) -> Start:
        label = self._candidates.label_of(start)
        savings = [
            -percent_above(self._costs[key._replace(label=winner)], cost)
            for key, cost in sorted(self._costs.items())
            if key.label == label and key._replace(label=winner) in self._costs
        ]
        return Start(parameters=start, is_winner=label == winner, savings=savings)


def _keys(rows: pa.Table | pa.RecordBatch) -> list[Key]:
    return list(map(Key, *(rows[column].to_pylist() for column in KEY)))
