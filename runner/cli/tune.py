"""`bcp tune`."""

import json
from contextlib import closing
from typing import Annotated

import typer

from runner.cli.console import INTERRUPTED
from runner.cli.run import AcceptCodeChange, ClusterAddress, NoReplay, Workers
from runner.running.interrupts import polite_interrupt
from runner.terminal import shell_line, tell


def tune(
    config: Annotated[str, typer.Argument(help="A YAML file with the key `tuning`, or a tuning's folder.")],
    out: Annotated[str | None, typer.Option(help="The results folder, in place of the config's.")] = None,
    workers: Workers = None,
    address: ClusterAddress = None,
    accept_code_change: AcceptCodeChange = False,
    no_replay: NoReplay = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the winner as one line of JSON.")] = False,
) -> None:
    """Tune an algorithm's parameters with irace, or continue a tuning, and print the elite settings."""
    from runner.engine import launch

    with launch.driver_launched_early(address) as launched:
        from runner.engine.session import RayEngine
        from runner.running.experiment import RunOptions, Session
        from runner.tuning.entry import summary_of, tune_config

        options = RunOptions(
            address, workers, accept_code_change, not no_replay, session=Session(RayEngine(launched=launched))
        )
        with polite_interrupt(announce=True) as interrupted, closing(options.session):
            plan, record = tune_config(config, out, options, interrupted)
    if not record.elites:
        tell("Interrupted. To continue, run the same command again.")
        raise typer.Exit(INTERRUPTED)
    if as_json:
        print(json.dumps(summary_of(record)))
    else:
        from runner.report.formats.text import render_text
        from runner.report.tables.tuning_tables import tuning_tables

        print(render_text(tuning_tables(record), []), end="", flush=True)
    tell(f"To use the winner, add to a config: tuned: {json.dumps({record.race.label: str(plan.place)})}", wrap=False)
    tell(f"For a paper: {shell_line('bcp', 'report', str(plan.place), '--out', 'tuning.tex')}", wrap=False)
