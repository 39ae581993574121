"""`bcp-run`, which is also `bcp run`, and `bcp configs`."""

import os
import sys
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bcp
from bcp.messages import counted, listed, printable, suggest
from runner.cli.console import FAILED, INTERRUPTED
from runner.cli.trials import check as check_labels
from runner.running.interrupts import abandoned_on_interrupt, polite_interrupt
from runner.terminal import shell_line, tell, terminal_width

if TYPE_CHECKING:
    from runner.planning.job import PlannedAlgorithm
    from runner.planning.plan import Plan
    from runner.planning.time_limits import AllowedTime
    from runner.running.experiment import RunOptions

_LINES_AFTER_THE_TABLES = 5  # what the run says last, and the prompt


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"band-collocation {bcp.__version__}")
        raise typer.Exit


VERSION = typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)

# Options that `bcp tune` has too.
Workers = Annotated[int | None, typer.Option(min=1, help="At most this many workers. [default: one a core]")]
ClusterAddress = Annotated[
    str | None,
    typer.Option(envvar="RAY_ADDRESS", help="Join the Ray cluster at HOST:PORT or auto, or use this Slurm job: slurm."),
]
NoReplay = Annotated[bool, typer.Option("--no-replay", help="Do not repeat a trial of your own solvers to check them.")]
AcceptCodeChange = Annotated[
    bool, typer.Option("--accept-code-change", help="Resume though your code was edited: the edit changes no result.")
]


def run(
    config: Annotated[str, typer.Argument(help="A YAML file, a shipped config such as quick, or a results folder.")],
    out: Annotated[
        str | None, typer.Option(help="The results folder or s3://bucket/path, in place of the config's.")
    ] = None,
    trials: Annotated[int | None, typer.Option(min=1, help="Trials of each algorithm on each instance.")] = None,
    workers: Workers = None,
    address: ClusterAddress = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the plan and the time that its limits add up to, and stop.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Try one trial of each label, show its output, and store nothing.")
    ] = False,
    no_replay: NoReplay = False,
    accept_code_change: AcceptCodeChange = False,
    redo: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="Set aside this label, sweep or pattern, and run it anew; may be repeated."),
    ] = None,
    redo_disturbed: Annotated[
        bool,
        typer.Option("--redo-disturbed", help="Set aside the timed trials that had to wait, and run them anew."),
    ] = False,
    version: Annotated[bool, VERSION] = False,
) -> None:
    """Run an experiment, or the part of it that is missing, and print its summary."""
    from runner.engine import launch

    will_run_trials = not (dry_run or check)
    with launch.driver_launched_early(address) if will_run_trials else nullcontext() as launched:
        from runner.engine.session import RayEngine
        from runner.running.experiment import RunOptions, Session, opened_place

        session = Session(RayEngine(launched=launched))
        options = RunOptions(address, workers, accept_code_change, not no_replay, redo or (), redo_disturbed, session)
        plan = _announced_plan(config, out, trials, options)
        if dry_run:
            with opened_place(plan, options, writing=False):
                _print_plan(plan, options)
        elif check:
            check_labels(plan)
        else:
            with closing(session):
                _run_and_summarise(plan, config, out, trials, options)


def _announced_plan(config: str, out: str | None, trials: int | None, options: "RunOptions") -> "Plan":
    """Make the plan, and tell the user what they might not expect of it."""
    from runner.planning.loading import load_plan
    from runner.results.address import place_of

    plan = load_plan(config, None if out is None else place_of(out), trials, options.redo)
    if plan.stand_in_cause:
        from runner.report.tables.caveats import stand_in_notice

        tell(stand_in_notice(plan.stand_in_cause))
    _say_which_code_runs(plan, config, trials, options)
    return plan


def _run_and_summarise(plan: "Plan", config: str, out: str | None, trials: int | None, options: "RunOptions") -> None:
    from runner.running.debugging import advice_on_failures
    from runner.running.experiment import opened_place, run_experiment

    tell(f"{plan.name}: {counted(plan.size, 'trial')} into {plan.place}")
    with polite_interrupt(announce=True) as interrupted, opened_place(plan, options):
        this_run = run_experiment(plan, options, interrupted)
        is_cut_short = interrupted()
        advice = advice_on_failures(plan, config) if this_run else []
        with abandoned_on_interrupt():
            _print_tables(plan)
    failures = this_run.failures if this_run else []
    for failure in failures:
        tell(f"error: {failure}")
    if this_run is None:
        tell("Every trial was already stored.")
    elif this_run.trials:
        tell(f"Stored {counted(this_run.trials, 'trial')} in {this_run.seconds:,.1f} s.")
    if this_run is None or this_run.trials:
        report_command = shell_line("bcp", "report", str(plan.place), "--out", "report.html")
        tell(f"For all tables and figures: {report_command}", wrap=False)
    for line in advice:
        tell(line, wrap=False)
    if is_cut_short or failures:
        # The trials to redo have been set aside by now, so only what is missing is left to run.
        again = _command_line(config, out, trials, replace(options, redo=(), redo_disturbed=False))
        tell(f"{'Interrupted' if is_cut_short else 'Some trials failed'}. To continue, run: {again}", wrap=False)
    if interrupted() or failures:
        raise typer.Exit(INTERRUPTED if interrupted() else FAILED)


def _say_which_code_runs(plan: "Plan", source: str, trials: int | None, options: "RunOptions") -> None:
    """A results folder runs its own copy of the code, which may surprise a user who has just edited theirs."""
    from runner.planning.stored_plan import edits_since_stored, labels_with_stored_code
    from runner.results.address import shown

    labels = labels_with_stored_code(plan)
    if not labels:
        return
    tell(f"For {listed(labels, 5)}, this runs the code that is stored in {shown(source)}.")
    edits = edits_since_stored(plan)
    by_config = "name your config in place of the folder, and add --redo for its labels"
    if not edits:  # or the originals have moved, so that an edit cannot be seen
        tell(f"To run an edit of it, {by_config}.")
        return
    fact = f"warning: your {listed(edits.files, 3)} has been edited since."
    if edits.config:
        command = _command_line(edits.config, str(plan.place), trials, replace(options, redo=edits.labels))
        tell(f"{fact} To run the edit, run: {command}", wrap=False)
        tell("That runs all labels of the config, as it is now.")
    else:
        tell(f"{fact} To run the edit, {by_config}.")


def _command_line(config: str, out: str | None, trials: int | None, options: "RunOptions") -> str:
    """A command that runs the config with these options, to be printed as advice."""
    from runner.results.address import shown

    program = Path(sys.argv[0]).name
    words = [program] if program.startswith("bcp-run") else ["bcp", "run"]
    words.append(config)
    values = {"--out": out, "--trials": trials, "--workers": options.workers, "--address": options.address}
    for flag, value in values.items():
        if value is not None:
            words += [flag, str(value)]
    switches = {
        "--no-replay": not options.replay,
        "--accept-code-change": options.accept_code_change,
        "--redo-disturbed": options.redo_disturbed,
    }
    words += [flag for flag, is_on in switches.items() if is_on]
    for label in options.redo:
        words += ["--redo", label]
    return shell_line(*map(shown, words))


def _print_plan(plan: "Plan", options: "RunOptions") -> None:
    from runner.planning.instances_needed import instances_needed
    from runner.planning.time_limits import allowed_time
    from runner.running.experiment import open_folder

    names = [instance.name for instance in plan.instances]
    lines = [
        f"Experiment   {plan.name}, seed {plan.config.seed}, cache {plan.config.cache_mb:g} MB a worker",
        f"Results      {plan.place}",
        f"Instances    {len(names):,}: {', '.join(names if len(names) <= 16 else [*names[:4], '...', names[-1]])}",
    ]
    for algorithm in plan.algorithms:
        lines.append(f"Algorithm    {algorithm.label}: {_settings_text(algorithm)}")
    lines += [
        f"Comparison   {title}: {', '.join(comparison['algorithms'])}" for title, comparison in plan.comparisons.items()
    ]
    lines += [f"Tests        {need}" for need in instances_needed(plan)]
    opened = open_folder(plan, options)
    if opened.withdrawal:
        whole = opened.withdrawal.labels
        in_part = [f"the disturbed of {label}" for label in opened.withdrawal.trials]
        lines.append(f"Set aside    {', '.join([*whole, *in_part])}")
    lines.append(f"Trials       {plan.size:,}, of which {opened.missing.sum():,} are still to run")
    if opened.missing.any():
        lines.append(f"Time         {_time_text(allowed_time(plan, opened.missing), options)}")
    print("\n".join(map(printable, lines)))


def _settings_text(algorithm: "PlannedAlgorithm") -> str:
    from runner.results.definitions.identity import AS_TYPED, SWITCHES

    settings = algorithm.definition | {"evaluator": algorithm.evaluator, "trials": algorithm.trials}
    as_typed = algorithm.parameters.get(AS_TYPED, {})
    settings.pop(AS_TYPED, None)
    settings.pop(SWITCHES, None)
    if algorithm.is_program:
        settings |= as_typed
    if not algorithm.cooperative:
        del settings["cooperative"]
    return ", ".join(f"{key}={value}" for key, value in settings.items() if value is not None)


def _time_text(allowed: "AllowedTime", options: "RunOptions") -> str:
    from runner.processes.cpus import fast_cores, usable_cores

    if not allowed.seconds:
        return "unknown, as none of these trials has a time limit"
    text = f"their time limits add up to {_duration(allowed.seconds)}"
    cores = options.workers  # how many a cluster has is not known before it is joined
    if not options.address:
        cores = min(options.workers or fast_cores(), usable_cores())
    if cores and cores > 1:
        shared = min(allowed.seconds, max(allowed.core_seconds / cores, allowed.longest_trial))
        text += f", or about {_duration(shared)} on {cores:,} cores"
    if allowed.unlimited_trials:
        text += f"; that leaves out {counted(allowed.unlimited_trials, 'trial')} with no time limit"
    return text


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.3g} s"
    rounder = f"{seconds / 60:.1f} min" if seconds < 3600 else f"{seconds / 3600:,.1f} h"
    return f"{seconds:,.0f} s ({rounder})"


def _print_tables(plan: "Plan") -> None:
    """Print the summary of the config's own labels."""
    from runner.report.formats.run_summary import render_summary
    from runner.report.tables.build import build_report

    report = build_report([plan.folder], algorithms=[algorithm.label for algorithm in plan.algorithms])
    width = terminal_width(sys.stdout)
    height = None
    if width:
        height = os.get_terminal_size(sys.stdout.fileno()).lines - _LINES_AFTER_THE_TABLES
    print(render_summary(report, plan.config.print_by_instance, width, height), end="", flush=True)


def configs(name: Annotated[str | None, typer.Argument(help="The config to print.")] = None) -> None:
    """List the shipped configs, or print one to edit: bcp configs quick > mine.yaml"""
    from runner.planning.config import shipped_configs

    texts = {stem: path.read_text(encoding="utf-8") for stem, path in shipped_configs().items()}
    if name is None:
        for stem, text in texts.items():
            print(f"{stem:14}{text.splitlines()[0].removeprefix('# ')}")
        return
    stem = name.removesuffix(".yaml")
    if stem not in texts:
        raise bcp.InputError(f"there is no shipped config {name!r}. {suggest(stem, texts)}")
    print(texts[stem], end="")
