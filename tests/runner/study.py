"""An experiment in a folder. Unless a test takes `without_ray`, it runs on a Ray that stays up between tests."""

import json
import math
import shutil
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pyarrow.parquet as pq

import bcp
from runner import api
from runner.planning.loading import load_plan
from runner.results.storage.index import Index
from runner.running.experiment import RunOptions, run_experiment

VERSION_1 = Path(__file__).parent.parent / "promises/format_v1"


def run_plan(plan, **options):
    """Returns how many trials were run."""
    options = RunOptions(**{"workers": 1, "replay": False, "session": api.session} | options)
    earlier = set(plan.folder.glob("failures/*"))
    record = run_experiment(plan, options, interrupted=lambda: False)
    failed = sum(pq.read_metadata(path).num_rows for path in set(plan.folder.glob("failures/*")) - earlier)
    return record.trials + failed if record else 0


def first_part(folder):
    """The first file of trials. Its name has the id of the run that wrote it."""
    (part,) = folder.glob("trials/part-00001-*.parquet")
    return part


def first_trial(plan):
    return trials_of(plan, 1)[0]


def trials_of(plan, count):
    """The plan's first trials, run into a new folder. For each, its row or its failure, and what it printed."""
    rounds = math.ceil(count / len(plan.algorithms))
    algorithms = [replace(one, trials=rounds) for one in plan.algorithms]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", bcp.DataWarning)
        run_plan(plan := replace(plan, place=Path(folder), algorithms=algorithms))
        return [_as_stored(Index(plan.folder), plan.job(trial_id)) for trial_id in range(count)]


def _as_stored(index, job):
    key = job.instance.name, job.algorithm.label, job.number
    row, failure, log = (next(index.rows_of(kind, *key), {}) for kind in ("trials", "failures", "logs"))
    findings = index.manifest.record(job.algorithm.label).findings
    return SimpleNamespace(
        row=row or None,
        outcome=failure.get("outcome"),
        message=failure.get("message"),
        stdout=log.get("stdout", ""),
        stderr=log.get("stderr", ""),
        warnings=" ".join(findings.warnings.values()),
    )


class Study:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        shutil.copy(VERSION_1 / "random.txt", folder)

    def plan(self, algorithms, trials=2, more="", source="random.txt"):
        (self.folder / "c.yaml").write_text(f"instances: [{source}]\nalgorithms: {algorithms}\n{more}")
        return load_plan(self.folder / "c.yaml", self.out, trials)

    def run(self, algorithms, trials=2, more="", source="random.txt", **options):
        """Returns how many trials were run."""
        return run_plan(self.plan(algorithms, trials, more, source), **options)

    def edit_manifest(self, edit):
        manifest = json.loads((self.out / "experiment.json").read_text("utf-8"))
        edit(manifest)
        (self.out / "experiment.json").write_text(json.dumps(manifest))
