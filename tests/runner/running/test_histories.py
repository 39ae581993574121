"""Random histories of one results folder, against a model of which rows count and which are set aside.

Every command is the real one, with the engine in this process. BCP_HISTORIES=500 tries more of them.
"""

import json
import os
import re
import shlex
import shutil
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pandas as pd
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run_machine

import runner
from runner.planning.loading import load_plan
from runner.planning.plan import trial_seed
from runner.results.address import Address
from runner.results.storage.manifest_file import read_manifest
from runner.running.experiment import RunOptions, opened_place, run_experiment
from tests.runner.running.faults import Fault, failing_disk
from tests.runner.study import VERSION_1
from tests.support import cli

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")

LABELS = ["mine", "sw", "sw k=1"]  # the last looks like a variant of the second, as if that were a sweep
CONFIG = """
instances: [random.txt]
algorithms:
  mine: "mine:search"
  sw: g0
  sw k=1: g1
"""
SOLVER = """
import os

def search(instance, evaluator, rng):
    if rng.bit_generator.seed_seq.entropy == {failing_seed} and os.path.exists({flag!r}):
        raise RuntimeError("no licence")
    evaluator.record(version={version})
    order = rng.permutation(instance.m)
    return order, evaluator.cost(order)
"""
FAILING_TRIAL = 2

faults = st.none() | st.builds(Fault, st.sampled_from(["kill", "full disk"]), st.integers(0, 40))


class Row(NamedTuple):
    label: str
    trial: int
    version: int  # of the solver's code; 0 for our own algorithms


def rows_of(frame):
    versions = frame["metric_version"].fillna(0) if "metric_version" in frame else [0] * len(frame)
    return sorted(Row(*row) for row in zip(frame["algorithm"], frame["trial"], map(int, versions), strict=True))


def rows_by_pandas(path):
    frame = pd.read_parquet(path)
    return rows_of(frame.assign(metric_version=[dict(metrics or {}).get("version") for metrics in frame["metrics"]]))


class History(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.home = Path(tempfile.mkdtemp()).resolve()
        self.out = self.home / "out"
        self.config = self.home / "c.yaml"
        self.flag = self.home / "failing"
        shutil.copy(VERSION_1 / "random.txt", self.home)
        self.config.write_text(CONFIG)
        self.trials = 2
        self.version = 0
        self.edit()
        # The model:
        self.counting = set()
        self.aside = []  # the rows of each withdrawal
        self.being_redone = set()
        self.files_are_tidy = True  # whether pandas sees just the rows that count
        self.has_copies = False
        self.advice = None  # a function that does what the last command advised, and checks what that promised
        self.synced = None  # a sync tool's copy of a part file

    def teardown(self):
        shutil.rmtree(self.home)

    @property
    def has_results(self):
        return (self.out / "experiment.json").exists()

    def command(self, words, fault):
        """Returns what the command printed and its exit code, or None for a kill, and whether the fault came."""
        self.advice = done = None
        with failing_disk(self.out, fault) as disk:
            done = cli(*words)
        if done and disk.has_failed:
            assert done.exit_code == 1
            assert f"cannot write to {self.out}: No space left on device." in done.stderr
            assert "run the same command again" in done.stderr
        return done, disk.has_failed

    def note_withdrawal(self, labels, must_hold):
        """After a fault, a withdrawal holds as a whole or not at all."""
        holds = (self.out / f"set_aside/{len(self.aside) + 1}").exists()
        assert holds or not (must_hold and self.rows_of_labels(labels))
        if holds:
            assert labels, "something was set aside that should have stayed"
            self.aside.append(self.rows_of_labels(labels))
            self.counting -= self.aside[-1]
        return holds

    def rows_of_labels(self, labels):
        return {row for row in self.counting if row.label in labels}

    def run(self, words, fault=None):
        """Run `bcp run WORDS`, and update the model by what such a command must do."""
        from_folder = words[0] == str(self.out)
        redo = {words[place + 1] for place, word in enumerate(words) if word == "--redo"}
        trials = int(words[words.index("--trials") + 1])
        labels = list(read_manifest(self.out).planned_trials) if from_folder else LABELS
        stored_versions = {row.version for row in self.rows_of_labels(["mine"])}
        is_edited = not from_folder and bool(stored_versions - {self.version})
        done, has_failed = self.command(["run", *words], fault)

        if is_edited and "mine" not in redo:
            assert done.exit_code == 2, done.stderr
            more = shlex.split(re.search(r"run them again, add (.*?)\. Or", done.stderr)[1])
            self.advice = lambda: self.run_to_the_end([*words, *more])
            return done
        starting_over = redo - self.being_redone | ({"mine"} if is_edited else set())
        if self.note_withdrawal(starting_over, must_hold=not has_failed) or not has_failed:
            self.being_redone |= redo

        wanted = {(label, trial) for label in labels for trial in range(1, trials + 1)}
        missing = wanted - {row[:2] for row in self.counting}
        failing = missing & {("mine", FAILING_TRIAL)} if self.flag.exists() else set()
        new = set(self.loaded()) - self.counting
        assert {row[:2] for row in new} <= missing - failing
        self.counting |= new
        versions = {row.version for row in new if row.label == "mine"}
        if not from_folder:
            assert versions <= {self.version}
        elif stored_versions:
            assert versions <= stored_versions

        if has_failed:
            self.files_are_tidy = False
            self.advice = lambda: self.run_to_the_end(words)
            unfinished = {
                row.label for row in self.counting if (row.label, trials) in missing - {one[:2] for one in new}
            }
            self.note_which_redos_go_on(certainly=self.being_redone & unfinished & redo)
            return done
        assert done.exit_code == (1 if failing else 0), done.stderr
        assert {row[:2] for row in new} == missing - failing
        self.files_are_tidy = True
        if not (failing and "mine" in self.being_redone):
            self.being_redone -= set(labels)
        if failing:
            printed = shlex.split(re.search(r"To continue, run: (.*)", done.stderr)[1])
            self.advice = lambda: self.continue_as_printed(printed)
        elif versions - {self.version}:
            printed = shlex.split(re.search(r"has been edited.*, run: (.*)", done.stderr)[1])
            self.advice = lambda: self.run_the_edit_as_printed(printed)
        return done

    def note_which_redos_go_on(self, certainly):
        """A fault may come just before or just after a redo is marked as begun or as finished."""
        labels = read_manifest(self.out).labels if self.has_results else {}
        self.being_redone = {label for label, record in labels.items() if record.is_being_redone}
        assert certainly <= self.being_redone

    def run_to_the_end(self, words):
        self.flag.unlink(missing_ok=True)
        assert self.run(words).exit_code == 0

    def continue_as_printed(self, printed):
        before = set(self.counting)
        assert printed[:2] == ["bcp", "run"]
        self.run_to_the_end(printed[2:])
        assert before < self.counting

    def run_the_edit_as_printed(self, printed):
        assert printed[:2] == ["bcp", "run"]
        self.run_to_the_end(printed[2:])
        assert {row.version for row in self.rows_of_labels(["mine"])} == {self.version}

    def words(self, source, *more):
        return [str(source), "--out", str(self.out), "--trials", str(self.trials), "--no-replay", *more]

    @initialize(fault=faults)
    def first_run(self, fault):
        self.run(self.words(self.config), fault)

    @rule(more=st.booleans(), fault=faults)
    def run_config(self, more, fault):
        self.trials += more
        self.run(self.words(self.config), fault)

    @rule(label=st.sampled_from(["mine", *LABELS]), fault=faults, failing=st.booleans())
    def redo_by_config(self, label, fault, failing):
        self.let_a_trial_fail(failing)
        self.run(self.words(self.config, "--redo", label), fault)

    @precondition(lambda self: self.rows_of_labels(["mine"]) or "mine" in self.being_redone)
    @rule(fault=faults)
    def redo_by_folder(self, fault):
        self.run(self.words(self.out, "--redo", "mine"), fault)

    @precondition(lambda self: self.advice)
    @rule()
    def follow_the_advice(self):
        self.advice()

    @precondition(lambda self: self.advice)
    @rule()
    def follow_the_advice_too(self):
        """Users mostly do, so it gets twice the chance."""
        self.advice()

    @rule()
    def edit(self):
        self.advice = None
        self.version += 1
        seed = trial_seed(1, "random", "mine:search", FAILING_TRIAL)
        (self.home / "mine.py").write_text(SOLVER.format(failing_seed=seed, flag=str(self.flag), version=self.version))

    def let_a_trial_fail(self, failing):
        if failing:
            self.flag.touch()
        else:
            self.flag.unlink(missing_ok=True)

    @precondition(lambda self: self.counting)
    @rule(data=st.data(), fault=faults)
    def drop(self, data, fault):
        label = data.draw(st.sampled_from(sorted({row.label for row in self.counting})))
        self.drop_label(label, fault)

    def drop_label(self, label, fault=None):
        done, has_failed = self.command(["drop", self.out, label], fault)
        assert has_failed or done.exit_code == 0, done.stderr
        if self.note_withdrawal({label}, must_hold=not has_failed):
            self.being_redone.discard(label)
        self.files_are_tidy = self.files_are_tidy and not has_failed
        self.advice = lambda: self.drop_label(label)  # the docs say that a drop may be repeated

    @precondition(lambda self: self.counting and self.files_are_tidy)
    @rule(data=st.data())
    def damage_a_part(self, data):
        parts = sorted(self.out.glob("trials/*.parquet"))
        part = data.draw(st.sampled_from(parts))
        self.counting &= {row for other in parts if other != part for row in rows_by_pandas(other)}
        part.write_bytes(part.read_bytes()[:100])
        self.files_are_tidy = False
        self.advice = self.synced = None

    @precondition(lambda self: self.counting and self.files_are_tidy)
    @rule()
    def sync_tool_takes_a_copy(self):
        self.synced = max(self.out.glob("trials/part-?????.parquet"), default=None)
        self.synced = self.synced and self.synced.read_bytes()

    @precondition(lambda self: self.synced)
    @rule()
    def sync_tool_brings_its_copy_back(self):
        (self.out / "trials/part-00001 (conflicted copy).parquet").write_bytes(self.synced)
        self.files_are_tidy = False
        self.has_copies = True

    @precondition(lambda self: self.aside and self.has_results)
    @rule()
    def empty_all_but_set_aside(self):
        for path in self.out.iterdir():
            if path.name != "set_aside":
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        self.counting = set()
        self.being_redone = set()
        self.advice = self.synced = None
        self.has_copies = False

    @precondition(lambda self: self.has_results and self.files_are_tidy)
    @rule(evaluator=st.sampled_from(["simd", "plain"]))
    def two_runs_to_one_address(self, evaluator):
        """The folder is uploaded, and two timed runs add to it without seeing each other."""
        bucket = Path(tempfile.mkdtemp(dir=self.home))
        address = Address(shutil.copytree(self.out, bucket / "study").as_uri())
        plans = []
        for kind in ("simd", evaluator):
            entry = {"algorithm": "g0", "time_limit": 1, "evaluator": kind}
            (self.home / "timed.yaml").write_text(json.dumps({"instances": "random.txt", "algorithms": {"t": entry}}))
            plans.append(load_plan(self.home / "timed.yaml", address))
        with opened_place(plans[0], RunOptions()), opened_place(plans[1], RunOptions()):
            for plan in plans:
                run_experiment(plan, RunOptions(), lambda: False)
        trials = runner.load_results(address)
        is_timed = trials["algorithm"].str.startswith("t")
        assert sorted(trials.loc[is_timed, "evaluator"]) == sorted({"simd", evaluator})
        assert rows_of(trials[~is_timed]) == sorted(self.counting)

    def loaded(self):
        return rows_of(runner.load_results(self.out)) if self.has_results else []

    @invariant()
    def every_reader_agrees_with_the_model(self):
        assert self.loaded() == sorted(self.counting)
        for number, rows in enumerate(self.aside, 1):
            assert rows_of(runner.load_results(self.out / f"set_aside/{number}")) == sorted(rows)
        if not self.counting:
            return
        counts = Counter(row.label for row in self.counting)
        status = json.loads(cli("status", self.out, "--json").stdout)["labels"]
        assert {label: one["done"] for label, one in status.items() if one["done"]} == counts
        assert self.trials_in_the_report() == counts
        if self.files_are_tidy:
            seen = rows_by_pandas(self.out / "trials")
            assert (sorted(set(seen)) if self.has_copies else seen) == sorted(self.counting)

    def trials_in_the_report(self):
        from runner.report.tables.build import build_report

        study = build_report([self.out]).study
        with_an_order = study.totals.trials.sum() - study.failed["algorithm"].value_counts().reindex(
            study.labels
        ).fillna(0)
        return {label: count for label, count in with_an_order.items() if count}


@pytest.mark.parametrize("histories", [3, pytest.param(10, marks=pytest.mark.slow)])
def test_every_history_keeps_its_rows(histories, without_ray, monkeypatch):
    monkeypatch.setattr("sys.argv", ["bcp"])
    histories = int(os.environ.get("BCP_HISTORIES", histories))
    phases = [Phase.generate] if histories <= 10 else [Phase.generate, Phase.shrink]
    with patch("runner.cli.run._print_tables"), patch("os.fsync"):  # neither decides anything, and both are slow
        run_machine(History, settings=settings(max_examples=histories, stateful_step_count=12, phases=phases))
