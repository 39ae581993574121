"""An experiment that the real worker runs in this process, so that no test waits for Ray."""

import json
import shutil
from pathlib import Path

import numpy as np

from runner.engine.worker import Worker
from runner.planning.plan import make_plan
from runner.results.writer import TrialWriter
from runner.running.store import Store

VERSION_1 = Path(__file__).parent.parent / "promises/format_v1"


class NoActor:
    def __getattr__(self, name):
        return self

    def __call__(self, *arguments):
        pass


class Study:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        shutil.copy(VERSION_1 / "random.txt", folder)

    def plan(self, algorithms, trials=2, more="", source="random.txt"):
        (self.folder / "c.yaml").write_text(f"instances: [{source}]\nalgorithms: {algorithms}\n{more}")
        return make_plan(self.folder / "c.yaml", self.out, trials)

    def run(self, *arguments, accept=False, **options):
        """Returns how many trials were missing."""
        plan = self.plan(*arguments, **options)
        self.out.mkdir(exist_ok=True)
        store = Store(plan, accept)
        store.adopt_plan()
        writer, worker = TrialWriter(self.out), Worker()
        worker.begin(plan, NoActor(), None, 0)
        for trial in np.flatnonzero(store.missing).tolist():
            writer.add(worker.run([trial], 1).rows)
        writer.flush()
        return store.missing.sum()

    def edit_manifest(self, edit):
        manifest = json.loads((self.out / "experiment.json").read_text())
        edit(manifest)
        (self.out / "experiment.json").write_text(json.dumps(manifest))
