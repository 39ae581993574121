"""The process in which one piece of a user's code runs its trials. It knows nothing of Ray."""

import ctypes
import faulthandler
import os
import pickle
import platform
import sys
from contextlib import suppress
from multiprocessing.connection import Client
from pathlib import Path
from typing import NamedTuple

from runner.processes.measuring import LINUX, adopt_orphans
from runner.processes.program_trial import Program, ProgramSite
from runner.processes.streams import redirect_streams
from runner.processes.trial import Failure, Job, Outcome, Surroundings, attempt, failure_of
from runner.results.stored_code import Code
from runner.solvers.shipping import ShippedFunction, load_modules

_C_LIBRARY = ctypes.CDLL(None) if os.name == "posix" else None


class Setup(NamedTuple):
    """The first message. The answer is None, or why the code cannot be loaded. Jobs follow."""

    code: Code | None  # None for an algorithm of ours
    surroundings: Surroundings
    scratch: Path


def serve(address: str, key: bytes) -> None:
    connection, own_pid = Client(address, authkey=key), os.getpid()
    if hasattr(os, "register_at_fork"):  # or a pool's processes would hide that this one has died
        os.register_at_fork(after_in_child=connection.close)
    code, _, scratch = setup = connection.recv()
    failure = _settle_in(setup)
    site = ProgramSite(code, scratch) if code and not code.pickles else None
    _flush()
    connection.send(failure)
    with suppress(EOFError):
        while True:
            outcome = _run(connection.recv(), code, site)
            _flush()
            if os.getpid() != own_pid:  # the function forked, and its child came back too
                os._exit(0)
            connection.send_bytes(pickle.dumps(outcome))


def _settle_in(setup: Setup) -> Failure | None:
    redirect_streams(setup.scratch)
    faulthandler.enable()  # a segmentation fault then leaves the user's line in the log
    adopt_orphans()
    surroundings = setup.surroundings
    os.environ.clear()
    os.environ.update(surroundings.environment)
    with suppress(OSError):  # a node may not have the folder
        os.chdir(surroundings.folder)
    if surroundings.host == platform.node():
        sys.path += [entry for entry in surroundings.import_path if entry not in sys.path]
    try:
        if setup.code and setup.code.pickles:
            load_modules(setup.code, setup.scratch / "modules")
    except (Exception, SystemExit) as error:  # importing a user's module may raise anything
        failure = failure_of(error)
        return Failure(failure.outcome, f"its code cannot be loaded: {failure.message}")
    return None


def _run(job: Job, code: Code | None, site: ProgramSite | None) -> Outcome:
    outcome = Outcome()
    if isinstance(job.algorithm, Program):
        program = job.algorithm.model_copy(update={"site": site, "job": job, "outcome": outcome})
        return attempt(job._replace(algorithm=program), outcome, measure=False)
    if code and isinstance(job.algorithm, ShippedFunction):
        job = job._replace(algorithm=job.algorithm.model_copy(update={"code": code}))
    if LINUX and job.cpus:
        os.sched_setaffinity(0, job.cpus)
    result = attempt(job, outcome).result
    if result and job.max_evaluations and not result.evaluations:
        outcome.warnings["uncounted"] = (
            "priced no order with their evaluator, so max_evaluations did not limit them. "
            "A call of bcp.solve within a function counts for itself alone."
        )
    return outcome


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):  # the user's code may have closed or replaced it
            stream.flush()
    if _C_LIBRARY:
        _C_LIBRARY.fflush(None)
