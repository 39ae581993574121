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

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bcp.DataWarning")]

LABELS = ["mine", "sw", "sw k=1"]  # the last looks like a variant of the second, as if that were a sweep


class Config(NamedTuple):
    instance: str
    algorithms: str
    labels: list[str]


CONFIGS = {
    "c.yaml": Config("random", "{mine: 'mine:search', sw: g0, sw k=1: g1}", LABELS),
    "rival.yaml": Config("random", "{mine: 'mine:search', bad: 'fixed:fails'}", ["mine", "bad"]),
    "sweep.yaml": Config("second", "{s: {algorithm: 'fixed:search', sweep: {k: [1, 2]}}}", ["s k=1", "s k=2"]),
    "plain.yaml": Config("second", "{s: {algorithm: 'fixed:search', k: 5}}", ["s"]),
}
INSTANCE_OF = {label: config.instance for config in CONFIGS.values() for label in config.labels}
FIXED = """
def search(instance, evaluator, rng, k=0):
    return range(instance.m), evaluator.cost(range(instance.m))

def fails(instance, evaluator, rng):
    raise RuntimeError("it never works")
"""
SOLVER = """
import os

def search(instance, evaluator, rng):
    if rng.bit_generator.seed_seq.entropy == {failing_seed} and os.path.exists({flag!r}):
        raise RuntimeError("no licence")
    evaluator.record(version={version})
    order = [rng.permutation(instance.m) for _ in range({version})][-1]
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
        shutil.copy(VERSION_1 / "random.txt", self.home / "second.txt")
        (self.home / "fixed.py").write_text(FIXED)
        for name, config in CONFIGS.items():
            (self.home / name).write_text(f"{{instances: {config.instance}.txt, algorithms: {config.algorithms}}}")
        self.trials = 2
        self.version = 0
        self.edit()
        # The model:
        self.counting = set()
        self.aside = []  # the rows of each withdrawal
        self.being_redone = set()
        self.accepted = set()  # the versions that count as one code
        self.files_are_tidy = True  # whether pandas sees just the rows that count
        self.has_copies = False
        self.advice = None  # a function that does what the last command advised, and checks what that promised
        self.synced = None  # a sync tool's copy of a part file
        self.backup = None  # a copy of the whole folder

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
        labels = self.labels_of_the_folder() if from_folder else CONFIGS[Path(words[0]).name].labels
        if "s" in redo and "s" not in labels:  # the name of the sweep, which also takes a plain label of that name
            redo |= set(labels)
        stored_versions = {row.version for row in self.rows_of_labels(["mine"])}
        self.accepted = self.accepted | stored_versions if stored_versions else set()
        if "--accept-code-change" in words:
            self.accepted.add(self.version)
        is_edited = not from_folder and "mine" in labels and bool(stored_versions) and self.version not in self.accepted
        continued = self.being_redone & redo & set(labels)
        if continued != self.being_redone:  # another command than the one that was cut short
            continued = {label for label in continued if self.status(label)["done"] < self.status(label)["planned"]}
        done, has_failed = self.command(["run", *words], fault)

        if is_edited and "mine" not in redo:
            assert done.exit_code == 2, done.stderr
            more = shlex.split(re.search(r"run them again, add (.*?)\. Or", done.stderr)[1])
            self.advice = lambda: self.run_to_the_end([*words, *more])
            return done
        starting_over = redo - continued | ({"mine"} if is_edited else set())
        has_withdrawn = self.note_withdrawal(starting_over, must_hold=not has_failed)
        if has_withdrawn or not has_failed:
            self.being_redone = (self.being_redone - redo) | (redo & set(labels))
        if not self.rows_of_labels(["mine"]):
            self.accepted = set()

        wanted = {(label, trial) for label in labels for trial in range(1, trials + 1)}
        missing = wanted - {row[:2] for row in self.counting}
        failing = missing & {("mine", FAILING_TRIAL)} if self.flag.exists() else set()
        failing |= {key for key in missing if key[0] == "bad"}
        new = set(self.loaded()) - self.counting
        assert {row[:2] for row in new} <= missing - failing
        self.counting |= new
        versions = {row.version for row in new if row.label == "mine"}
        if not from_folder:
            assert versions <= {self.version}
        elif stored_versions:
            assert versions <= stored_versions | self.accepted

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
        withdrawn = read_manifest(self.out).withdrawals[-1].labels if has_withdrawn else []
        self.being_redone -= set(labels) - {label for label, _ in failing if label in withdrawn}
        self.being_redone &= {*labels, *read_manifest(self.out).labels}
        if "bad" in labels:
            return done
        if failing:
            printed = shlex.split(re.search(r"To continue, run: (.*)", done.stderr)[1])
            self.advice = lambda: self.continue_as_printed(printed)
        elif versions - {self.version} and self.version not in self.accepted:
            printed = shlex.split(re.search(r"has been edited.*, run: (.*)", done.stderr)[1])
            self.advice = lambda: self.run_the_edit_as_printed(printed)
        return done

    def status(self, label):
        return json.loads(cli("status", self.out, "--json").stdout)["labels"][label]

    def labels_of_the_folder(self):
        manifest = read_manifest(self.out)
        return list(manifest.planned_trials or manifest.labels)

    def note_which_redos_go_on(self, certainly):
        """A fault may come just before or just after a redo is marked as begun or as finished."""
        labels = read_manifest(self.out).labels if self.has_results else {}
        self.being_redone = {label for label, record in labels.items() if record.is_being_redone}
        assert certainly <= self.being_redone

    def run_to_the_end(self, words):
        self.flag.unlink(missing_ok=True)
        done = self.run(words)
        assert done.exit_code == 0 or "bad: " in done.stderr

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

    @rule(name=st.sampled_from(["sweep.yaml", "plain.yaml"]), redo=st.booleans())
    def run_a_sweep_or_its_plain_label(self, name, redo):
        self.run(self.words(self.home / name, *["--redo", "s"] * redo))

    @rule(redo=st.booleans())
    def run_beside_a_label_that_always_fails(self, redo):
        self.run(self.words(self.home / "rival.yaml", *["--redo", "mine", "--redo", "bad"] * redo))

    @precondition(lambda self: self.rows_of_labels(["mine"]))
    @rule(more=st.booleans())
    def accept_an_edit(self, more):
        self.edit()
        self.trials += more
        self.backup = None  # which would not know that the edit was accepted
        self.run(self.words(self.config, "--accept-code-change"))

    @precondition(lambda self: self.has_results and self.labels_of_the_folder())
    @rule()
    def run_the_folder(self):
        self.trials += 1
        self.run(self.words(self.out))

    @precondition(lambda self: self.has_results and "mine" in self.labels_of_the_folder())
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
        self.advice = self.synced = self.backup = None

    @precondition(lambda self: self.counting and self.files_are_tidy)
    @rule()
    def sync_tool_takes_a_copy(self):
        self.synced = max(self.out.glob("trials/part-?????-*.parquet"), default=None)
        self.synced = self.synced and self.synced.read_bytes()

    @precondition(lambda self: self.synced)
    @rule()
    def sync_tool_brings_its_copy_back(self):
        (self.out / "trials/part-00001 (conflicted copy).parquet").write_bytes(self.synced)
        self.files_are_tidy = False
        self.has_copies = True

    @precondition(lambda self: self.counting and self.files_are_tidy and not self.backup)
    @rule()
    def take_a_backup(self):
        self.backup = shutil.copytree(self.out, self.scratch() / "backup")

    @precondition(lambda self: self.backup)
    @rule()
    def copy_the_backup_over_the_folder(self):
        shutil.copytree(self.backup, self.out, dirs_exist_ok=True)
        self.files_are_tidy = False
        self.advice = None
        self.note_which_redos_go_on(certainly=set())

    def scratch(self):
        return Path(tempfile.mkdtemp(dir=self.home))

    def unrelated_folder(self):
        """The same config, with new code, has run into a folder that never knew this one."""
        self.edit()
        self.let_a_trial_fail(False)
        folder = self.scratch() / "unrelated"
        assert cli("run", self.config, "--out", folder, "--no-replay").exit_code == 0
        return folder

    @precondition(lambda self: self.has_results)
    @rule(is_ours_on_top=st.booleans())
    def copy_one_folder_over_another(self, is_ours_on_top):
        folders = [shutil.copytree(self.out, self.scratch() / "ours"), self.unrelated_folder()]
        expected = {row for folder in folders for row in rows_of(runner.load_results(folder))}
        below, top = reversed(folders) if is_ours_on_top else folders
        shutil.copytree(top, below, dirs_exist_ok=True)
        shown = runner.load_results(below)
        assert set(rows_of(shown.assign(algorithm=shown["algorithm"].str.partition(" [")[0]))) == expected
        is_new = shown["metric_version"] == self.version
        assert set(shown.loc[is_new, "algorithm"]).isdisjoint(shown.loc[~is_new, "algorithm"])

    @precondition(lambda self: self.has_results)
    @rule()
    def replace_the_folder_under_a_run(self):
        folder, other = shutil.copytree(self.out, self.scratch() / "ours"), self.unrelated_folder()
        files = {path.relative_to(other): path.read_bytes() for path in other.rglob("*") if path.is_file()}

        def replace_it():
            """The run calls this to ask whether it was interrupted."""
            if other.exists():
                folder.rename(folder.with_name("moved"))
                other.rename(folder)
            return False

        plan = load_plan(self.home / "plain.yaml", folder, self.trials + 1)
        with pytest.raises(runner.RunError, match="was moved or replaced"):
            run_experiment(plan, RunOptions(replay=False), replace_it)
        assert {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()} == files

    @precondition(lambda self: self.rows_of_labels(["mine"]))
    @rule(data=st.data())
    def replay(self, data):
        self.replay_trial(data.draw(st.sampled_from(sorted(self.rows_of_labels(["mine"])))).trial)

    def replay_trial(self, trial):
        self.let_a_trial_fail(False)
        done = cli("replay", self.out, "--instance", "random", "--algorithm", "mine", "--trial", trial)
        assert done.exit_code == 0, done.stdout + done.stderr

    @precondition(lambda self: self.aside and self.has_results)
    @rule()
    def empty_all_but_set_aside(self):
        for path in self.out.iterdir():
            if path.name != "set_aside":
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        self.counting = set()
        self.being_redone = set()
        self.advice = self.synced = self.backup = None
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
        trials = runner.load_results(self.out)
        assert trials["instance"].tolist() == trials["algorithm"].map(INSTANCE_OF).tolist()
        if "metric_version" in trials:
            assert trials[["code", "metric_version"]].dropna().drop_duplicates()["code"].is_unique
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


KNOWN_HISTORIES = {
    "an old copy comes back": [
        History.take_a_backup,
        History.edit,
        lambda one: one.redo_by_config("mine", None, failing=False),
        History.copy_the_backup_over_the_folder,
        History.run_the_folder,
        lambda one: one.run_config(more=True, fault=None),
    ],
    "an unrelated folder is copied over a withdrawal": [
        lambda one: one.redo_by_config("mine", None, failing=False),
        lambda one: one.copy_one_folder_over_another(is_ours_on_top=False),
        lambda one: one.copy_one_folder_over_another(is_ours_on_top=True),
    ],
    "the folder is replaced under a run": [History.replace_the_folder_under_a_run],
    "a sweep becomes a plain label, and a sweep again": [
        lambda one: one.run_a_sweep_or_its_plain_label("sweep.yaml", redo=False),
        lambda one: one.run_a_sweep_or_its_plain_label("plain.yaml", redo=False),
        lambda one: one.run_a_sweep_or_its_plain_label("plain.yaml", redo=True),
        lambda one: one.run_a_sweep_or_its_plain_label("sweep.yaml", redo=True),
    ],
    "edits are accepted": [
        lambda one: one.accept_an_edit(more=False),
        History.run_the_folder,
        lambda one: one.accept_an_edit(more=True),
        lambda one: [one.replay_trial(trial) for trial in (1, 3, 4)],
    ],
    "a label always fails": [lambda one: one.run_beside_a_label_that_always_fails(redo=True)] * 3,
    "the last of two configs is dropped": [
        lambda one: one.run_a_sweep_or_its_plain_label("plain.yaml", redo=False),
        lambda one: one.drop_label("s"),
        History.run_the_folder,
    ],
}


@pytest.fixture
def quickly(without_ray, monkeypatch):
    monkeypatch.setattr("sys.argv", ["bcp"])
    with patch("runner.cli.run._print_tables"), patch("os.fsync"):  # neither decides anything, and both are slow
        yield


@pytest.mark.parametrize("moves", KNOWN_HISTORIES.values(), ids=KNOWN_HISTORIES)
def test_a_known_history_keeps_its_rows(moves, quickly):
    history = History()
    history.first_run(None)
    for move in moves:
        move(history)
        history.every_reader_agrees_with_the_model()
    history.teardown()


@pytest.mark.parametrize("histories", [3, pytest.param(10, marks=pytest.mark.slow)])
def test_every_history_keeps_its_rows(histories, quickly):
    histories = int(os.environ.get("BCP_HISTORIES", histories))
    phases = [Phase.generate] if histories <= 10 else [Phase.generate, Phase.shrink]
    run_machine(History, settings=settings(max_examples=histories, stateful_step_count=12, phases=phases))
