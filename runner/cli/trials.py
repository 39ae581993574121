"""Single trials: `bcp logs`, `bcp replay`, and `bcp-run --check`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bcp import InputError
from bcp.messages import printable, suggest
from runner.cli.console import FAILED
from runner.terminal import tell

if TYPE_CHECKING:
    from runner.planning.job import Job, PlannedAlgorithm
    from runner.planning.plan import Plan
    from runner.processes.trial import Outcome

Folder = Annotated[str, typer.Argument(help="A results folder or an address.")]

_SECONDS_TO_NOTICE = 5


def logs(
    folder: Folder,
    instance: Annotated[str | None, typer.Option(help="Only this instance.")] = None,
    algorithm: Annotated[str | None, typer.Option(help="Only this label.")] = None,
    trial: Annotated[int | None, typer.Option(min=1, help="Only this trial, counted from 1.")] = None,
) -> None:
    """Print what your solvers printed: the start and the end of each trial's stdout and stderr."""
    from runner.results.storage.index import Index
    from runner.results.storage.schema import FAILURES_FOLDER, LOGS_FOLDER

    found = False
    with _folders_with(folder, instance, algorithm) as folders:
        for row in (
            row for folder in folders for row in Index(folder).rows_of(LOGS_FOLDER, instance, algorithm, trial)
        ):
            name = f"{row['algorithm']}, trial {row['trial']} on {row['instance']}"
            _print_streams(name, row["stdout"], row["stderr"])
            found = True
        if not found:
            tell("No such trial has printed anything.")
            failures = [
                row for folder in folders for row in Index(folder).rows_of(FAILURES_FOLDER, instance, algorithm, trial)
            ]
            for row in failures[-1:]:
                tell(f"Trial {row['trial']} of {row['algorithm']} on {row['instance']} failed: {row['message']}")


def replay(
    folder: Folder,
    instance: Annotated[str, typer.Option(help="The instance's name.")],
    algorithm: Annotated[str, typer.Option(help="The label.")],
    trial: Annotated[int, typer.Option(min=1, help="The trial's number.")] = 1,
) -> None:
    """Run a stored trial again, with the folder's own code. Exits with 0 if it repeats, and with 1 if not."""
    from runner.planning.stored_plan import job_of_row
    from runner.results.storage.index import Index
    from runner.results.storage.schema import FAILURES_FOLDER, TRIALS_FOLDER
    from runner.running.replay import difference, run_afresh

    key = (instance, algorithm, trial)
    name = f"Trial {trial} of {algorithm} on {instance}"
    with _folders_with(folder, instance, algorithm) as (local, *_):
        index = Index(local)
        rows = [*index.rows_of(FAILURES_FOLDER, *key), *index.rows_of(TRIALS_FOLDER, *key)]
        if not rows:
            raise InputError(f"{local} has no trial {trial} of {algorithm} on {instance}")
        # Rows of other code may have been copied in. The reports show those under another label.
        row = max(reversed(rows), key=lambda row: row["code"] in (None, *index.manifest.record(algorithm).fingerprints))
        job = job_of_row(local, row)
    used_its_time = job.algorithm.identity.timed and row["seconds"] * 2 >= (row.get("time_limit") or 0)
    if used_its_time and row.get("evaluations") and not job.algorithm.is_program:
        _replay_by_evaluations(name, job, row)
        return
    outcome = run_afresh(job)
    how = _failure_difference(row, outcome) if "outcome" in row else difference(row, outcome)
    if not how:
        result = row.get("outcome") or f"cost {row['cost']:,.15g}, with the same order and evaluations"
        print(printable(f"{name} repeats: {result}."))
        return
    print("\n".join(map(printable, f"{name} does not repeat: {how}.".split("\n"))))
    if outcome.result and (used_its_time or job.algorithm.cooperative):
        print("That is to be expected where a clock ends a trial, or where it starts from another trial's order.")
    raise typer.Exit(FAILED)


def _replay_by_evaluations(name: str, job: "Job", row: dict[str, Any]) -> None:
    """A clock never stops a search at the same place twice, but its count of evaluations may."""
    from runner.running.replay import difference, run_afresh, with_evaluations_for_time

    print(
        f"A clock ended this trial, so it is given its stored {row['evaluations']:,} evaluations instead.", flush=True
    )
    outcome = run_afresh(with_evaluations_for_time(job, row["evaluations"]))
    # The stored count includes what was priced after the last look at `exhausted`, so it may now go a step further.
    how = difference(row, outcome, compare_evaluations=False)
    if not how:
        print(printable(f"{name} repeats: cost {row['cost']:,.15g}, with the same order."))
        return
    print("\n".join(map(printable, f"{name} does not repeat: {how}.".split("\n"))))
    if outcome.result:
        print("That is to be expected where the clock or a limit steers the search, as in a cooling schedule.")
    raise typer.Exit(FAILED)


def _failure_difference(row: dict[str, Any], outcome: "Outcome") -> str | None:
    before = row["outcome"]
    if not outcome.failure:
        return f"its outcome was {before}, and now it succeeds"
    if outcome.failure.outcome == before:
        return None
    return f"its outcome was {before}, and is now {outcome.failure.outcome}"


def check(plan: "Plan") -> None:
    """Run the first trial of each label on the smallest instance."""
    from runner.running.replay import Replayer

    instance = min(plan.instances, key=lambda instance: instance.m * instance.n)
    any_failed = False
    with closing(Replayer()) as replayer:
        for algorithm in plan.algorithms:
            job = plan.job_of(instance, algorithm, 1)._replace(logs_protocol=False)
            outcome = replayer.run(job, _EndlessNotice(algorithm).give_if_due)
            print_outcome(job, outcome)
            if outcome.failure:
                any_failed = True
    if any_failed:
        raise typer.Exit(FAILED)


class _EndlessNotice:
    """Tells the user if a solver that has no limit keeps running: it may be waiting for one."""

    def __init__(self, algorithm: "PlannedAlgorithm") -> None:
        self._label = algorithm.label
        self._is_owed = bool(algorithm.code) and not algorithm.budget.is_limited and not algorithm.rules.timeout
        self._began: float | None = None

    def give_if_due(self) -> bool:
        """Call it while the trial runs. It returns False, since it never interrupts the trial."""
        if self._began is None:
            self._began = monotonic()
        if self._is_owed and monotonic() - self._began > _SECONDS_TO_NOTICE:
            self._is_owed = False
            tell(
                f"warning: {self._label} is still running, and it has no time_limit, max_evaluations or timeout. If it "
                "waits for `evaluator.exhausted` or to be stopped, it never ends. Press Ctrl-C, and give it a limit."
            )
        return False


def print_outcome(job: "Job", outcome: "Outcome") -> None:
    label = job.algorithm.label
    name = f"{label} on {job.instance.name}"
    _print_streams(name, outcome.stdout, outcome.stderr)
    if outcome.protocol_lines:
        counts = ", ".join(f"{count:,} `{word}`" for word, count in outcome.protocol_lines.items())
        print(printable(f"== {name}: lines that were read: {counts}"), flush=True)
    for text in outcome.warnings.values():
        tell(f"warning: {label}: some trials {text}")
    if outcome.failure:
        cause = outcome.failure.message.partition("\n")[0]  # the rest quotes what was just shown
        print(printable(f"{name}: {outcome.failure.outcome}: {cause}"), flush=True)
        return
    result = outcome.result
    assert result
    figures = [f"cost {result.cost:,}", f"evaluations {result.evaluations:,}", f"{result.seconds:.3f} s"]
    if outcome.claimed_bound is not None:
        figures.append(f"claimed bound {outcome.claimed_bound:,.12g}")
    if outcome.peak_memory:
        figures.append(f"{outcome.peak_memory / 2**20:,.0f} MB")
    figures += [f"{metric} = {value:.12g}" for metric, value in result.metrics.items()]
    print(printable(f"{name}: {', '.join(figures)}"), flush=True)


@contextmanager
def _folders_with(place: str, instance: str | None, algorithm: str | None) -> Iterator[list[Path]]:
    """Give the local folders of the results that know these names. Only an address can have more than one."""
    from runner.results.remote.snapshots import local_folders
    from runner.results.storage.manifest_file import read_manifest

    with local_folders([place], with_logs_and_code=True) as folders:
        manifests = {folder: read_manifest(folder) for folder in folders}
        for kind, name, field in (("instance", instance, "instances"), ("label", algorithm, "labels")):
            known = [known_name for manifest in manifests.values() for known_name in getattr(manifest, field)]
            if name is None:
                continue
            if name not in known:
                raise InputError(f"{folders[0]} has no {kind} {name!r}. {suggest(name, known)}")
            manifests = {folder: manifest for folder, manifest in manifests.items() if name in getattr(manifest, field)}
        yield list(manifests)


def _print_streams(trial: str, stdout: str, stderr: str) -> None:
    """Control characters are spelt out, as a terminal would obey them."""
    for stream, text in (("stdout", stdout), ("stderr", stderr)):
        if text:
            lines = [f"== {trial}: {stream}", *text.expandtabs().splitlines()]
            print("\n".join(map(printable, lines)), flush=True)
