"""The process in which one piece of a user's code runs its trials."""

import ctypes
import faulthandler
import io
import os
import pickle
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Client
from pathlib import Path
from time import thread_time
from typing import NamedTuple

from bcp import Evaluator
from bcp.harness import Search, as_algorithm, warm_up
from runner.errors import Failure
from runner.planning.job import Job
from runner.processes.caller import Caller
from runner.processes.measuring import LINUX, Meter, adopt_orphans, has_children, hides_peaks_of_children
from runner.processes.originals import Originals, Stamp
from runner.processes.program_site import ProgramSite
from runner.processes.program_trial import run_program
from runner.processes.trial import Evaluators, Outcome, UsersFunction, WarmUp, attempt, failure_of, run_built_in
from runner.results.definitions.code import Code
from runner.solvers.arguments import function_arguments
from runner.solvers.shipping import binaries_of, fresh_function, unpack

STREAMS = "stdout", "stderr"  # files in its scratch folder, which its supervisor reads
_C_LIBRARY = ctypes.CDLL(None) if os.name == "posix" else None


class Setup(NamedTuple):
    """The first message. The answer is None, or why the code cannot be loaded. Jobs follow."""

    code: Code | None  # None for our algorithms
    warm_ups: list[WarmUp]  # those that the nursery has not done
    caller: Caller
    scratch: Path


def serve(address: str, key: bytes) -> None:
    connection = Client(address, authkey=key)
    own_pid = os.getpid()
    if hasattr(os, "register_at_fork"):  # or a pool's processes would hide that this one has died
        os.register_at_fork(after_in_child=connection.close)
    setup: Setup = connection.recv()
    binaries = Originals(binaries_of(setup.code) if setup.code else {})
    differing_at_first = binaries.differing() if setup.code and setup.code.pickles else {}
    failure = _settle_in(setup)
    site = ProgramSite(setup.code, setup.scratch) if setup.code and not setup.code.pickles else None
    evaluators = Evaluators()
    _flush()
    connection.send(failure)
    with suppress(EOFError):
        while True:
            job: Job = connection.recv()
            if LINUX and job.cpus and not site:
                os.sched_setaffinity(0, job.cpus)
            evaluator = evaluators.for_job(job)
            if site:
                outcome = run_program(job, site, evaluator)
            elif setup.code:
                outcome = _run_function(job, setup.code, evaluator)
                _note_edits(setup.code, binaries.differing(), differing_at_first, outcome)
            else:
                outcome = run_built_in(job, evaluator)
            _flush()
            if os.getpid() != own_pid:  # the function forked, and its child came back too
                os._exit(0)
            connection.send_bytes(pickle.dumps(outcome))


def _settle_in(setup: Setup) -> Failure | None:
    _redirect_streams(setup.scratch)
    faulthandler.enable()  # a segmentation fault then leaves the user's line in the log
    adopt_orphans()
    setup.caller.take_over()
    for search in setup.warm_ups:
        warm_up(*search)
    try:
        if setup.code and setup.code.pickles:
            unpack(setup.code, setup.scratch)
    except (Exception, SystemExit) as error:  # importing a user's module may raise anything
        failure = failure_of(error)
        return Failure(failure.outcome, f"its code cannot be loaded: {failure.message}")
    return None


def _run_function(job: Job, code: Code, evaluator: Evaluator) -> Outcome:
    searches: list[Search] = []  # the latest

    def call(search: Search) -> None:
        """Call a fresh copy of the function with fresh parameters. Making them is not timed."""
        before, cpu_before = search.seconds, thread_time()
        algorithm = as_algorithm(fresh_function(code), function_arguments(job.algorithm.parameters))
        search.discount(search.seconds - before, thread_time() - cpu_before)
        searches[:] = [search]
        try:
            algorithm.run(search)
        finally:
            outcome.cpu_off_the_clock += search.cpu_off_the_clock

    outcome = Outcome()
    threads = threading.active_count()
    meter = Meter()
    attempt(job, UsersFunction(search_with=call), evaluator, outcome)
    outcome.cpu_seconds, outcome.peak_memory = meter.read()
    outcome.needs_fresh_process = has_children() or threading.active_count() > threads or hides_peaks_of_children()
    if outcome.result and job.limits.max_evaluations:
        if meter.saw_children and not searches[-1].counted_in_forks:
            outcome.warnings["uncounted"] = (
                "started other processes, whose evaluations were not counted, so max_evaluations did not limit those. "
                "Only a forked process can use the trial's evaluator."
            )
        elif not outcome.result.evaluations:
            outcome.warnings["uncounted"] = (
                "priced no order with their evaluator, so max_evaluations did not limit them. "
                "Report the orders that you judge yourself with `evaluator.count(n)`. "
                "A call of `bcp.solve` within a function counts for itself alone."
            )
    return outcome


def _note_edits(code: Code, differing: dict[str, Stamp], at_first: dict[str, Stamp], outcome: Outcome) -> None:
    """A function's modules were read once, but it may open the libraries and executables beside them at any time.

    If one of those differs, a fresh process loads the modules from their copy. That helps only a module that looks
    beside its own `__file__`.
    """
    edited = [code.files[name].origin for name, stamp in differing.items() if stamp]
    if edited and not any(b"__file__" in file.content for name, file in code.files.items() if name.endswith(".py")):
        outcome.lost_file = edited[0]
    elif differing and not at_first:
        outcome.may_have_read_an_edit = outcome.needs_fresh_process = True


def _redirect_streams(folder: Path) -> None:
    """Send stdout and stderr to files. It is done by descriptor, so that C code and child processes follow."""
    for number, name in enumerate(STREAMS, 1):
        file = os.open(folder / name, os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0))
        os.dup2(file, number)
        os.close(file)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):  # the user's code may have closed or replaced it
            stream.flush()
    if _C_LIBRARY:
        _C_LIBRARY.fflush(None)
