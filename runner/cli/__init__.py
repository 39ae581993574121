"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

from typing import Annotated

from runner.cli import data, debug, import_results, report, run, solve, trials, tune, upkeep
from runner.cli.console import command, new_app

app = new_app("Order the wavelengths of an optical network so that its cards cost least, and compare algorithms.")
app.command("solve")(command(solve.solve))
app.command("verify")(command(solve.verify))
app.command("run")(command(run.run))
app.command("tune")(command(tune.tune))
app.command("report")(command(report.report))
app.command("status")(command(upkeep.status))
app.command("drop")(command(upkeep.drop))
app.command("debug")(command(debug.debug))
app.command("logs")(command(trials.logs))
app.command("replay")(command(trials.replay))
app.command("import")(command(import_results.import_results))
app.command("configs")(command(run.configs))
app.add_typer(data.app, name="data")

run_app = new_app()
run_app.command(no_args_is_help=True)(command(run.run))


@app.callback()
def main(version: Annotated[bool, run.VERSION] = False) -> None:
    pass
