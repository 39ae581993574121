"""`bcp debug`."""

import pdb
from typing import TYPE_CHECKING, Annotated

import typer

from bcp import WrongSolution
from bcp.messages import printable
from runner.cli.console import FAILED
from runner.cli.trials import print_outcome
from runner.terminal import shell_line, tell

if TYPE_CHECKING:
    from runner.planning.job import Job
    from runner.planning.plan import Plan


def debug(
    config: Annotated[str, typer.Argument(help="A YAML file, or a results folder such as a tuning's.")],
    instance: Annotated[str | None, typer.Option(help="The instance's name. [default: the smallest]")] = None,
    algorithm: Annotated[str | None, typer.Option(help="The label, if you have several solvers.")] = None,
    trial: Annotated[int, typer.Option(min=1, help="The trial's number, which gives it its seed.")] = 1,
    post_mortem: Annotated[bool, typer.Option("--pdb", help="Stop in pdb where an exception is raised.")] = False,
) -> None:
    """Run one trial in this process, with today's code, for a debugger or a profiler. Nothing is stored."""
    from runner.planning.loading import plan_for_one_trial
    from runner.running.debugging import chosen_job

    plan = plan_for_one_trial(config, algorithm)
    label = algorithm if plan.config_file else None  # a plan from a folder has just the label that was asked for
    job = chosen_job(plan, instance, label, trial)
    tell(f"Trial {trial} of {job.algorithm.label} on {job.instance.name} has the seed {job.seed}.")
    if job.algorithm.is_program:
        _debug_program(job)
    else:
        _debug_here(plan, job, post_mortem)


def _debug_program(job: "Job") -> None:
    from runner.running.debugging import program_launch
    from runner.running.replay import run_afresh

    launch = program_launch(job)
    tell(f"Its instance file is kept. In {launch.folder}, run this command, as after `gdb --args`:")
    print(printable(shell_line(*launch.command)), flush=True)
    outcome = run_afresh(job._replace(logs_protocol=False))
    print_outcome(job, outcome)
    if outcome.failure:
        raise typer.Exit(FAILED)


def _debug_here(plan: "Plan", job: "Job", post_mortem: bool) -> None:
    from runner.processes.trial import Outcome
    from runner.running.debugging import solve_here
    from runner.solvers.finder import is_debuggers_exit, print_users_frames, users_line, without_our_last_frames

    if job.limits.time_limit:
        tell(f"Its time_limit of {job.limits.time_limit:g} s runs on at a breakpoint. max_evaluations would not.")
    try:
        result = solve_here(plan, job)
    except (Exception, SystemExit) as error:  # a user's code may raise anything
        if is_debuggers_exit(error):
            raise typer.Exit(FAILED) from None
        if isinstance(error, WrongSolution) and not users_line(error):
            tell(f"error: {error}")
            tell("The function had returned by then. To look into it, put `breakpoint()` before its return.")
            raise typer.Exit(FAILED) from error
        print_users_frames(error)
        trace = _deepest_cause(error).__traceback__
        if post_mortem and trace:
            pdb.post_mortem(without_our_last_frames(trace))
        else:
            tell("To stop where that was raised, add --pdb.")
        raise typer.Exit(FAILED) from error
    print_outcome(job, Outcome(result))


def _deepest_cause(error: BaseException) -> BaseException:
    """A module that cannot be imported is reported by an error of ours, which has the user's as its cause."""
    from runner.solvers.finder import CannotLoad

    if isinstance(error, CannotLoad) and error.__cause__:
        return error.__cause__
    return error
