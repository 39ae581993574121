"""Where the scheduler's results go: into the folder's files, and before the user's eyes."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic

import numpy as np
import pyarrow as pa

from bcp import DataWarning
from bcp.messages import counted, listed, valid_text
from runner.engine.work import (
    BestOrdersFound,
    BetweenTrials,
    CoresCut,
    Event,
    Tick,
    TrialsEnded,
    WorkEnded,
    WorkerStarted,
)
from runner.errors import disk_errors
from runner.planning.plan import ExtraTrial, TrialId
from runner.processes.trial import Outcome
from runner.results.definitions.manifest import Run
from runner.results.reading.disturbance import lost_its_time
from runner.results.reading.status import HEARTBEAT_FILE, Heartbeat
from runner.results.storage.best import keep_best, save_best
from runner.results.storage.files import FileInUse
from runner.results.storage.manifest_file import write_manifest, write_run
from runner.results.storage.rows import FailureRow, LogRow, failure_batch, log_batch
from runner.results.storage.schema import TRIALS
from runner.results.storage.writer import TrialWriter
from runner.running.findings import Findings
from runner.running.progress import Show
from runner.running.resuming import OpenedFolder

_SAVE_SECONDS = 1.0  # for all but the rows, which the writer times
_LONGEST_PUT_OFF_SECONDS = 3.0
_SEVERAL = 3  # disturbed trials, at which the run warns


class Recorder:
    """The engine's sink: it stores the trials, shows the progress, and fills in the figures of the `run`."""

    def __init__(
        self, opened: OpenedFolder, findings: Findings, run: Run, show: Show, planned: int, to_run: int
    ) -> None:
        self._opened = opened
        self._plan = opened.plan
        self._findings = findings
        self._run = run
        self._show = show
        self._writer = TrialWriter(opened.folder, run.id, opened.check_folder)
        self._generation = min(opened.manifest.generation, np.iinfo(np.int32).max)
        self._has_timed_labels = any(algorithm.identity.timed for algorithm in self._plan.algorithms)
        self._planned = planned
        self._to_run = to_run
        self._tried = self._stored = 0
        self._disturbed: Counter[str] = Counter()  # by label
        self._began: float | None = None  # when Ray was up
        self._recurring_seconds = 0.0  # that workers have spent on the trials that were tried
        self._seconds_left: float | None = None
        self._saved = monotonic()
        self._last_chance = monotonic()  # to save
        self._has_new_best = False

    def handle(self, event: Event) -> None:
        match event:
            case TrialsEnded(rows, details, recurring_seconds):
                self._recurring_seconds += recurring_seconds
                self._add_trials(rows)
                self._add_failures_and_logs(details)
            case BestOrdersFound(orders):
                self._has_new_best |= bool(keep_best(self._opened.best, orders))
            case WorkerStarted(host, hardware):
                self._note_hardware(host, hardware)
            case CoresCut(label, wanted, granted):
                text = f"it asks for {wanted} cores, but ran on {granted}, as no machine had more."
                self._findings.warn(label, "cores", text)
            case Tick(workers, would_disturb):
                self._show_progress(workers)
                if not would_disturb or monotonic() - self._last_chance > _LONGEST_PUT_OFF_SECONDS:
                    self._save_if_due()
            case BetweenTrials():
                self._save_if_due()
            case WorkEnded(share_in_trials):
                self._run.share_in_trials = round(share_in_trials, 4)

    def more_trials(self) -> list[ExtraTrial]:
        return []

    def _add_trials(self, rows: pa.RecordBatch) -> None:
        for name, value in (("generation", self._generation), ("run", self._run.id)):
            column = pa.repeat(pa.scalar(value, TRIALS.field(name).type), rows.num_rows)
            rows = rows.set_column(TRIALS.get_field_index(name), name, column)
        self._writer.add(rows)
        self._stored += rows.num_rows
        self._count(pa.Table.from_batches([rows]))

    def _add_failures_and_logs(self, outcomes: dict[TrialId, Outcome]) -> None:
        failures = []
        logs = []
        for trial_id, outcome in outcomes.items():
            job = self._plan.job(trial_id)
            self._findings.note(job, outcome)
            key = job.instance.name, job.algorithm.label, job.number
            if outcome.failure:
                row = FailureRow(
                    *key,
                    seed=job.seed,
                    seconds=outcome.seconds,
                    message=valid_text(outcome.failure.message),
                    outcome=outcome.failure.outcome,
                    waited_seconds=outcome.waited_seconds,
                    time_limit=job.limits.time_limit,
                    generation=self._generation,
                    run=self._run.id,
                    code=job.algorithm.fingerprint,
                )
                failures.append(row)
            if outcome.stdout or outcome.stderr:
                logs.append(LogRow(*key, outcome.stdout, outcome.stderr, self._generation, self._run.id))
        if logs:
            self._writer.logs.add(log_batch(logs))
        if failures:
            rows = failure_batch(failures)
            self._writer.failures.add(rows)
            self._count(self._opened.tally.at_failure_cost(pa.Table.from_batches([rows])))

    def _count(self, rows: pa.Table) -> None:
        self._tried += rows.num_rows
        self._opened.tally.add(rows)
        if not self._has_timed_labels:
            return
        had_warned = self._disturbed.total() >= _SEVERAL
        late = rows["algorithm"].filter(lost_its_time(rows)).to_pylist()
        self._disturbed.update(label for label in late if self._opened.manifest.record(label).identity.timed)
        if self._disturbed.total() >= _SEVERAL and not had_warned:
            _warn(
                "Timed trials are being disturbed: they wait for a CPU, or were paused, for more than a fifth of "
                "their time. Other programs may be keeping this machine busy, or a CPU quota may be too small."
            )

    def _note_hardware(self, host: str, hardware: dict[str, object]) -> None:
        """Save a host's hardware before its first row, so that the rows of a killed run have a CPU too."""
        if host not in self._run.hardware:
            self._run.hardware[host] = hardware
            save_manifest(self._opened)

    def _show_progress(self, workers: int) -> None:
        now = monotonic()
        self._began = self._began or now
        if self._tried and workers:
            # Each round of trials holds every instance, so the mean pace is a fair forecast.
            self._seconds_left = self._recurring_seconds / self._tried * (self._to_run - self._tried) / workers
        self._show(self._planned - self._to_run + self._tried, workers, self._seconds_left)

    def _save_if_due(self) -> None:
        self._last_chance = monotonic()
        if monotonic() - self._saved >= _SAVE_SECONDS:
            self._saved = monotonic()
            self._save_summaries()
            Heartbeat.now(self._seconds_left).save(self._opened.folder)
        self._writer.flush_if_due()

    def _save_summaries(self) -> None:
        if self._findings.update_manifest():
            save_manifest(self._opened)
        if self._has_new_best:
            self._has_new_best = False
            save_best_orders(self._opened)

    def close(self) -> None:
        """Store all that is left, however the run has ended."""
        self._writer.flush()
        self._run.trials = self._stored
        self._run.seconds = round(monotonic() - (self._began or monotonic()), 3)
        self._run.failures = self._findings.failures(final=False)
        self._findings.update_manifest()
        save_manifest(self._opened)
        save_best_orders(self._opened)
        forget_heartbeat(self._opened)

    def announce_disturbed(self, advice: str) -> None:
        total = self._disturbed.total()
        if total >= _SEVERAL:
            counts = listed([f"{count:,} of {label}" for label, count in self._disturbed.items()], 5)
            _warn(f"{counted(total, 'trial')} of this run were disturbed: {counts}. {advice}")


def save_manifest(opened: OpenedFolder) -> None:
    with _updating(opened):
        if opened.run:
            write_run(opened.manifest, opened.folder, opened.run)
        write_manifest(opened.manifest, opened.folder)


def save_best_orders(opened: OpenedFolder) -> None:
    with _updating(opened):
        save_best(opened.folder, opened.best)


def forget_heartbeat(opened: OpenedFolder) -> None:
    with suppress(OSError):
        (opened.folder / HEARTBEAT_FILE).unlink()


@contextmanager
def _updating(opened: OpenedFolder) -> Iterator[None]:
    """Only warn if a file is in use. No trial depends on these updates, and the next one makes up for it."""
    with disk_errors(opened.folder):
        try:
            yield
        except FileInUse as error:
            _warn(f"{error.strerror}, so it is not up to date. The trials are.")


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)
