"""What a run finds out about its solvers: failures, warnings, and the files that programs write."""

import re
import warnings
from collections import Counter
from pathlib import Path

from bcp import DataWarning
from bcp.messages import counted, listed
from runner.errors import RunError
from runner.planning.job import Job
from runner.planning.plan import Plan
from runner.processes.originals import Stamp, stamp_of
from runner.processes.trial import Outcome
from runner.programs.program_files import plain_name, program_fingerprint
from runner.programs.shared_files import SharedFiles, TrialSpan
from runner.results.definitions.manifest import LabelFindings, LabelRecord, Manifest
from runner.results.storage.schema import FINAL_OUTCOMES, WRONG_ANSWER
from runner.terminal import shell_line

_MOST_CAUSES = 5  # of one label and outcome


def _files_that_may_appear(plan: Plan, manifest: Manifest) -> dict[str, tuple[Path, Stamp]]:
    """Find what commands name beside their stored files, and may prove to be outputs, each as it is now."""
    files = {}
    for algorithm in plan.algorithms:
        if algorithm.is_program and algorithm.code and algorithm.code.host:
            for name in algorithm.named_files - {*manifest.program_outputs, *map(plain_name, algorithm.code.files)}:
                path = Path(algorithm.code.folders[0], name)
                files[name] = path, stamp_of(path)
    return files


class Findings:
    """Gathers what the trials show of each solver. What a report needs goes into the label's `LabelFindings`."""

    def __init__(self, plan: Plan, manifest: Manifest) -> None:
        self._plan = plan
        self._manifest = manifest
        self._unsaved = False
        self._warnings: dict[tuple[str, str], str] = {}  # of this run, by label and kind
        self._causes: dict[tuple[str, str], dict[str, tuple[Job, str, int]]] = {}  # the first, its message, how many
        self._wrote_to_stderr: Counter[str] = Counter()
        self._shared = SharedFiles()
        self._writes_seen = False
        self._may_appear = _files_that_may_appear(plan, manifest)
        self._outputs: set[str] = set()

    def to_change(self, label: str) -> LabelFindings:
        """The label's findings, which the next update of the manifest will save."""
        self._unsaved = True
        return self._manifest.labels.setdefault(label, LabelRecord()).findings

    def mark_unsaved(self) -> None:
        """Have the next update save the manifest, which someone else has changed."""
        self._unsaved = True

    def warn(self, label: str, kind: str, text: str) -> None:
        sentence = f"{label}: {text}"
        if self._warnings.get((label, kind)) != sentence:
            self._warnings[label, kind] = sentence
            self.to_change(label).warnings[kind] = sentence

    def note(self, job: Job, outcome: Outcome) -> None:
        if outcome.lost_file and outcome.failure:  # which is no fault of the trial's, and would strike all the others
            raise RunError(outcome.failure.message)
        label = job.algorithm.label
        for kind, text in outcome.warnings.items():
            if (label, kind) not in self._warnings:
                self.warn(label, kind, f"some trials {text}")
        if outcome.counts_evaluations and not self._manifest.record(label).findings.counts_evaluations:
            self.to_change(label).counts_evaluations = True
        if outcome.files_written:
            self._shared.note(outcome.files_written, TrialSpan(label, job.seed, *outcome.interval))
            self._writes_seen = True
        self._outputs.update(map(plain_name, outcome.outputs))
        failure = outcome.failure
        if failure:
            causes = self._causes.setdefault((label, failure.outcome), {})
            cause = failure.message.partition("\n")[0]
            if failure.outcome == WRONG_ANSWER:  # one bug gives other costs in each trial
                cause = re.sub(r"[\d.]+", "", cause)
            if cause not in causes and len(causes) >= _MOST_CAUSES:
                cause = "other causes"
            first, message, count = causes.get(cause, (job, failure.message, 0))
            causes[cause] = first, message, count + 1
        elif outcome.stderr.strip():
            self._wrote_to_stderr[label] += 1

    def update_manifest(self) -> bool:
        """Bring the manifest up to date, and return whether it has changed since the last call."""
        if self._writes_seen:
            for label, files in self._shared.by_label().items():
                text = (
                    f"trials that ran at the same time wrote {listed(files, 3)} in the config's folder, so a row may "
                    "hold another trial's result. Add `private_folder: true`, or write to {scratch}."
                )
                self.warn(label, "shared files", text)
        self._note_outputs()
        unsaved = self._unsaved
        self._unsaved = False
        self._writes_seen = False
        return unsaved

    def _note_outputs(self) -> None:
        """A file that the command names, and that the program writes, is an output and no part of the program."""
        self._outputs |= {
            name for name, (path, stamp) in self._may_appear.items() if stamp_of(path) != stamp and path.is_file()
        }
        if self._outputs.issubset(self._manifest.program_outputs):
            return
        programs = [
            (algorithm, algorithm.code.files)
            for algorithm in self._plan.algorithms
            if algorithm.is_program and algorithm.code
        ]
        outputs = self._manifest.program_outputs = sorted(self._outputs.union(self._manifest.program_outputs))
        for program, files in programs:
            without = program_fingerprint(files, left_out=[k for k in files if plain_name(k) in outputs])
            self._manifest.note_same_code(program.label, without, str(program.fingerprint))
        self._unsaved = True

    @property
    def labels_to_retry(self) -> set[str]:
        """The labels with a failed trial that the next run will try again."""
        return {label for label, outcome in self._causes if outcome not in FINAL_OUTCOMES}

    def failures(self, final: bool) -> list[str]:
        """A line for each label and cause."""
        return [
            f"{label}: {counted(count, 'trial')} {'gave no order' if final else 'failed'}, "
            f"first trial {first.number} on {first.instance.name}: {message}"
            for (label, outcome), causes in self._causes.items()
            for first, message, count in causes.values()
            if (outcome in FINAL_OUTCOMES) == final
        ]

    def announce(self) -> None:
        texts = [*self.failures(final=True), *self._warnings.values()]
        for label, count in self._wrote_to_stderr.items():
            command = shell_line("bcp", "logs", str(self._plan.place), "--algorithm", label)
            texts.append(f"{label}: {counted(count, 'trial')} wrote to stderr and ended normally. To see it: {command}")
        for text in texts:
            warnings.warn(text, DataWarning, stacklevel=2)

    def announce_as_one(self, label: str) -> None:
        """Give each kind of warning once, under this label. A tuning has hundreds of labels for one solver."""
        by_kind = {kind: text.removeprefix(f"{variant}: ") for (variant, kind), text in self._warnings.items()}
        for text in by_kind.values():
            warnings.warn(f"{label}: {text}", DataWarning, stacklevel=2)
