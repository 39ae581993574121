"""One trial for a debugger or a profiler: in this process, with today's code, and with nothing stored."""

import platform
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import bcp
from bcp.formats import instance_text
from bcp.harness import Search, as_algorithm, caching_in
from bcp.messages import suggest
from runner.errors import disk_errors
from runner.planning.job import Job, PlannedAlgorithm
from runner.planning.plan import Plan
from runner.processes.program_trial import placeholder_words
from runner.processes.trial import Evaluators, UsersFunction, solve_job
from runner.programs.command import filled
from runner.results.address import shown
from runner.results.definitions.code import Code
from runner.results.storage.index import Index
from runner.results.storage.schema import FAILURES_FOLDER, KEY, TRIALS_FOLDER
from runner.solvers.arguments import function_arguments
from runner.solvers.finder import import_function, looking_in
from runner.terminal import shell_line


def chosen_job(plan: Plan, instance: str | None, label: str | None, number: int) -> Job:
    """Pick a trial of the plan. By default it is on the smallest instance, and of the only solver of the user's own."""
    instances = {instance.name: instance for instance in plan.instances}
    algorithms = {algorithm.label: algorithm for algorithm in plan.algorithms}
    if instance is None:
        instance = min(plan.instances, key=lambda instance: instance.m * instance.n).name
    if label is None:
        label = _only_label(plan)
    if instance not in instances:
        raise bcp.InputError(f"{plan.name} has no instance {instance!r}. {suggest(instance, instances)}")
    if label not in algorithms:
        raise bcp.InputError(f"{plan.name} has no label {label!r}. {suggest(label, algorithms)}")
    algorithm = algorithms[label]
    if algorithm.is_program:
        algorithm = _with_todays_files(algorithm)
    return plan.job_of(instances[instance], algorithm, number)._replace(cores=algorithm.rules.cores)


def _only_label(plan: Plan) -> str:
    own = [algorithm.label for algorithm in plan.algorithms if algorithm.is_function or algorithm.is_program]
    labels = own or [algorithm.label for algorithm in plan.algorithms]
    if len(labels) > 1:
        raise bcp.InputError(f"choose a label with --algorithm. {suggest('', labels)}")
    return labels[0]


def _with_todays_files(program: PlannedAlgorithm) -> PlannedAlgorithm:
    """A plan from a results folder has a copy of the program. Run the original in its place."""
    assert program.code
    if program.code.host:
        return program
    folder = Path(program.code.folders[0])
    if not folder.is_dir():
        folder = Path.cwd()
    return replace(program, code=Code({}, (str(folder),), host=platform.node()))


def solve_here(plan: Plan, job: Job) -> bcp.Result:
    """Run a function or one of our algorithms. Whatever it raises comes through, with its traceback."""
    evaluator = Evaluators().for_job(job)
    planned = job.algorithm
    if not planned.is_function:
        return solve_job(job, planned.built_in, evaluator)

    folders = [Path.cwd()]
    if plan.config_file:
        folders.insert(0, plan.config_file.parent)
    elif planned.code:
        folders[:0] = map(Path, planned.code.folders)
    # A worker imports a copy of the user's files, in which an editor's breakpoints would not be found.
    # numba's cache starts empty, since it may hold a function from before the last edit of another file.
    with looking_in(folders), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty, caching_in(Path(empty)):
        function = import_function(planned.method)

        def call(search: Search) -> None:
            as_algorithm(function, function_arguments(planned.parameters)).run(search)

        return solve_job(job, UsersFunction(search_with=call), evaluator)


class Launch(NamedTuple):
    folder: str
    command: list[str]


def program_launch(job: Job) -> Launch:
    """Say how a trial starts its program. The instance file that the command names is left in a temporary folder."""
    assert job.algorithm.code
    kept = Path(tempfile.mkdtemp(prefix="bcp-debug-"))
    instance_file = kept / "instance.txt"
    scratch = kept / "scratch"
    with disk_errors(kept):
        scratch.mkdir()
        instance_file.write_text(instance_text(job.instance), newline="\n")
    words = placeholder_words(job, job.seed, job.limits, instance_file, scratch)
    return Launch(job.algorithm.code.folders[0], filled(job.algorithm.parameters, words))


def advice_on_failures(plan: Plan, source: str) -> list[str]:
    """Give the commands that look into a trial of the plan that has failed, if one has.

    `source` is the config or the folder that the plan was made from.
    """
    index = Index(plan.folder, warn=False)
    failed = index.table(FAILURES_FOLDER, KEY)
    if not failed.num_rows:
        return []
    still_failed = failed.join(index.table(TRIALS_FOLDER, KEY), KEY, join_type="left anti", use_threads=False)
    labels = {algorithm.label for algorithm in plan.algorithms}
    instances = {instance.name for instance in plan.instances}
    for row in still_failed.to_pylist():
        if row["algorithm"] in labels and row["instance"] in instances:
            return commands_for_trial(str(plan.place), shown(source), row["instance"], row["algorithm"], row["trial"])
    return []


def commands_for_trial(results: str, source: str, instance: str, label: str, number: int) -> list[str]:
    which = "--instance", instance, "--algorithm", label, "--trial", str(number)
    return [
        f"To see what a failed trial printed: {shell_line('bcp', 'logs', results, *which)}",
        f"To run it in a debugger: {shell_line('bcp', 'debug', source, *which)}",
    ]
