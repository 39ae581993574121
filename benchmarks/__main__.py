import tempfile
import warnings
from pathlib import Path
from typing import Annotated

import typer

import bcp
from benchmarks import (
    cache,
    common,
    compiled,
    disturbance,
    equipment,
    experiments,
    kernels,
    large,
    large_report,
    own,
    proofs,
    reading,
    slow_core,
    solver,
    startup,
    targets,
    tuning_speed,
)
from runner.hardware import describe_hardware

SPEED = {
    "targets": targets.targets,
    "kernels": kernels.single_evaluations,
    "gvns": kernels.whole_searches,
    "cpus": kernels.cpu_targets,
    "cache": cache.cache_sizes,
    "large": large.large_instance,
    "largest": large.largest_instance,
    "own": own.own_algorithms,
    "compiled": compiled.compiled_code,
    "partial-orders": own.partial_orders,
    "reading": reading.reading,
    "startup": startup.start_up,
    "first-run": startup.first_run,
    "workers": experiments.worker_scaling,
    "scheduler": experiments.scheduler_and_report,
    "report": large_report.large_reports,
    "wide-report": large_report.wide_reports,
    "many-workers": experiments.many_workers,
    "disturbance": disturbance.short_trials,
    "slow-core": slow_core.one_core_at_half_speed,
}
QUALITY = {
    "solver": solver.short_runs,
    "solver-10s": solver.long_runs,
    "annealer": solver.against_the_annealer,
    "ablation": solver.ablation,
    "population": solver.population,
    "large-solver": solver.large_instances,
    "bounds": proofs.bounds,
    "exact": proofs.proofs,
    "equipment": equipment.real_equipment,
}
# These need R with irace, or take long, so they run only by name.
BY_NAME = {
    "tune-program": tuning_speed.a_program,
    "tune-function": tuning_speed.a_function,
    "tune-winners": tuning_speed.winners,
    "tune-large": tuning_speed.a_large_budget,
    "disturbance-long": disturbance.equal_time,
}
ALL = SPEED | QUALITY | BY_NAME


def main(
    names: Annotated[list[str] | None, typer.Argument(help=f"Of {', '.join(ALL)}. [default: those of speed]")] = None,
    rival: Annotated[
        Path | None,
        typer.Option(
            help="A program to measure in place of baseline.cpp: `RIVAL gvns FILE SEED` and "
            "`RIVAL sa FILE SEED SECONDS` print cost, seconds and evaluations."
        ),
    ] = None,
) -> None:
    """Run benchmarks on an idle machine. Variants take turns within one run, and figures are medians."""
    if unknown := set(names or ()) - ALL.keys():
        raise typer.BadParameter(f"unknown benchmark {unknown.pop()}")
    warnings.simplefilter("ignore", bcp.DataWarning)
    print(describe_hardware())
    with tempfile.TemporaryDirectory() as folder:
        common.rival = rival or common.compiled_baseline(Path(folder))
        for name in names or SPEED:
            print(f"\n== {name}", flush=True)
            ALL[name]()


if __name__ == "__main__":
    typer.run(main)
