"""`runner.run` and `runner.tune`: experiments from Python."""

import atexit
import json
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bcp import DataWarning, InputError
from bcp.messages import listed
from runner.engine.session import RayEngine
from runner.errors import RunError
from runner.planning.loading import load_plan
from runner.planning.plan import Plan
from runner.planning.source import GivenConfig
from runner.planning.stored_plan import edits_since_stored
from runner.report.tables.build import stand_in_notice
from runner.results.address import place_of
from runner.results.reading.frames import open_results
from runner.results.storage.files import trial_files
from runner.running.debugging import advice_on_failures
from runner.running.experiment import RunOptions, Session, opened_place, run_experiment
from runner.running.interrupts import polite_interrupt
from runner.tuning.entry import summary_of, tune_config

session = Session(RayEngine(keep=True))  # so that only the first call waits for Ray to start
atexit.register(session.close)


def run(
    config: GivenConfig,
    out: str | PathLike[str] | None,
    trials: int | None,
    options: RunOptions,
) -> pd.DataFrame:
    trials = _checked_count("trials", trials)
    options = replace(options, workers=_checked_count("workers", options.workers))
    if not all(isinstance(name, str) for name in options.redo):
        raise InputError(f"redo takes labels, such as redo=['mine'], not {options.redo!r}")
    folder = None if out is None else place_of(out)
    scratch = None
    if isinstance(config, Mapping) and folder is None and not config.get("output"):
        folder = scratch = Path(tempfile.mkdtemp(prefix="bcp-results-"))
    try:
        results = _run(load_plan(config, folder, trials, options.redo), options)
    except BaseException:
        if scratch and not trial_files(scratch):
            shutil.rmtree(scratch)
        raise
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    return results


def tune(config: GivenConfig, out: str | PathLike[str] | None, options: RunOptions) -> dict[str, Any]:
    options = replace(options, workers=_checked_count("workers", options.workers))
    with polite_interrupt() as interrupted:
        plan, record = tune_config(config, out, options, interrupted)
    if not record.elites:
        raise KeyboardInterrupt(f"The finished trials are in {plan.place}; make the same call again to continue.")
    return summary_of(record)


def _checked_count(name: str, count: object) -> int | None:
    if count is None:
        return None
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"{name} must be a whole number from 1 up, not {count!r}")
    return int(count)


def _run(plan: Plan, options: RunOptions) -> pd.DataFrame:
    for algorithm in plan.algorithms:
        try:
            json.dumps(algorithm.parameters, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"{algorithm.label}: parameters are stored as JSON, but {error}") from error
    if plan.stand_in_cause:
        warnings.warn(stand_in_notice(plan.stand_in_cause), DataWarning, stacklevel=4)
    edits = edits_since_stored(plan)
    if edits:
        message = (
            f"this runs the code that is stored in the folder, but your {listed(edits.files, 3)} has been edited "
            "since. To run the edit, give your config in place of the folder, "
            f"with out={str(plan.place)!r} and redo={edits.labels}."
        )
        warnings.warn(message, DataWarning, stacklevel=4)
    with opened_place(plan, options):
        with polite_interrupt() as interrupted:
            run = run_experiment(plan, options, interrupted)
        kept = f"The finished trials are in {plan.place}; call again with out={str(plan.place)!r} to continue."
        if interrupted():
            raise KeyboardInterrupt(kept)
        if run and run.failures:
            advice = advice_on_failures(plan, str(plan.config_file or plan.place))
            raise RunError("\n".join([*run.failures, *advice, kept]))
        return open_results([plan.folder]).read()
