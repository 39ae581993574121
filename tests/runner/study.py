"""An experiment that the real worker runs in this process, so that no test waits for Ray."""

import json
import shutil
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from runner.engine.worker import Worker
from runner.planning.plan import make_plan
from runner.processes.trial import Failure, Outcome, Surroundings
from runner.results.writer import TrialWriter
from runner.running.resuming import Store

VERSION_1 = Path(__file__).parent.parent / "promises/format_v1"


class NoActor:
    def __getattr__(self, name):
        return self

    def __call__(self, *arguments):
        pass


_worker = cache(Worker)  # its nursery takes a second to start


def started_worker(plan, cores=1):
    _worker().begin(plan, NoActor(), Surroundings.here(), 0, cores)
    return _worker()


def first_trial(plan, cores=1):
    return trials_of(plan, [0], cores)[0]


def trials_of(plan, trial_ids, cores=1):
    """For each, its row or its failure, and what it printed."""
    worker, done = started_worker(plan, cores), []
    for trial_id in trial_ids:
        reply = worker.run([trial_id], 1)
        rest = reply.remarkable.get(trial_id, Outcome())
        failure = rest.failure or Failure(None, None)
        row = reply.rows.to_pylist()[0] if reply.rows.num_rows else None
        said = {"stdout": rest.stdout, "stderr": rest.stderr, "warnings": " ".join(rest.warnings.values())}
        done.append(SimpleNamespace(row=row, outcome=failure.outcome, message=failure.message, **said))
    worker.rest()
    return done


class Study:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        shutil.copy(VERSION_1 / "random.txt", folder)

    def plan(self, algorithms, trials=2, more="", source="random.txt"):
        (self.folder / "c.yaml").write_text(f"instances: [{source}]\nalgorithms: {algorithms}\n{more}")
        return make_plan(self.folder / "c.yaml", self.out, trials)

    def run(self, *arguments, accept=False, **options):
        """Returns how many trials were missing."""
        self.out.mkdir(exist_ok=True)
        return self.run_store(Store(self.plan(*arguments, **options), accept))

    def run_store(self, store):
        store.adopt_plan()
        writer, worker = TrialWriter(store.folder), started_worker(store.plan)
        for trial in np.flatnonzero(store.missing).tolist():
            reply = worker.run([trial], 1)
            writer.add(reply.rows)
            store.take_remarks(reply.remarkable, writer)
        worker.rest()
        store.save_findings()
        writer.flush()
        return store.missing.sum()

    def edit_manifest(self, edit):
        manifest = json.loads((self.out / "experiment.json").read_text())
        edit(manifest)
        (self.out / "experiment.json").write_text(json.dumps(manifest))
