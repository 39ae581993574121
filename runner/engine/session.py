"""Getting a Ray to run the work on, without touching the caller's process.

Ray can be started only with a changed environment, working folder and signal handlers. So a child process starts or
joins it, and drives the run (`driver.py`); what its scheduler records comes back here. Only a Ray that the caller has
started itself is used from the caller's process.
"""

import logging
import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from importlib import import_module
from math import inf
from time import monotonic, sleep
from urllib.parse import urlsplit

from bcp import InputError
from runner.engine import slurm
from runner.engine.driver import PRIVATE_RAY, DidNotStart, RaySetup
from runner.engine.driver_messages import Failed, Handled, Log, MoreTrials, Ready, Stop, WantsTrials
from runner.engine.launch import Launch, is_private
from runner.engine.private_ray import (
    without_automatic_start,
)
from runner.engine.work import BetweenTrials, Event, Sink, TrialsEnded, Work
from runner.errors import RunError
from runner.processes.cpus import usable_cores

_START_ATTEMPTS = 3  # on a busy machine, Ray may miss its own deadline
_SECONDS_TO_CONNECT = 5
_SECONDS_TO_STOP = 5
_SECONDS_TO_LEAVE = 15
_SECONDS_TO_START = 120  # Ray's own deadline is shorter, but covers only some of its steps
_TICK_SECONDS = 0.1

log = logging.getLogger("bcp")


class RayEngine:
    """Runs work on Ray, and owns the driver processes that wait between runs."""

    def __init__(self, keep: bool = False, launched: Launch | None = None) -> None:
        """With `keep`, a private Ray stays up until `close`. `launched` is the driver for the first private Ray."""
        self._keep = keep
        self._launched = launched
        self._kept: _DriverProcess | None = None

    def run(self, work: Work, sink: Sink, interrupted: Callable[[], bool], address: str | None) -> None:
        callers_ray = _callers_ray()
        if callers_ray or not is_private(address) or (self._kept and not self._kept.is_still_there()):
            self.close()
        if callers_ray:
            log.debug("Using the Ray at %s, to which this process is connected.", callers_ray)
            _run_on_callers_ray(work, sink, interrupted, address, callers_ray)
            return
        cores = usable_cores()
        if is_private(address) and work.workers and work.workers > cores:
            log.info("Using %d workers, one for each core that this process may use, not %d.", cores, work.workers)
        launched, self._launched = self._launched, None
        driver = self._kept = self._kept or _new_driver(_start_for(address), launched, interrupted)
        try:
            driver.run(work, sink, interrupted)
        finally:
            if not (self._keep and is_private(address) and driver.is_ready):
                self.close()

    def close(self) -> None:
        kept, self._kept = self._kept, None
        if kept:
            kept.close()


def _callers_ray() -> str | None:
    """Return the address of the Ray that this process is connected to, if there is one."""
    ray = sys.modules.get("ray")
    return str(ray.get_runtime_context().gcs_address) if ray and ray.is_initialized() else None


def _run_on_callers_ray(
    work: Work, sink: Sink, interrupted: Callable[[], bool], address: str | None, joined: str
) -> None:
    from runner.engine.pool import Cluster, run_on_cluster

    if address not in (None, "", "auto") and str(address).rpartition(":")[2] != joined.rpartition(":")[2]:
        raise InputError(f"this process is connected to the Ray at {joined}; leave out the address {address}")
    with without_automatic_start():
        run_on_cluster(work, Cluster(), sink, interrupted)


def _start_for(address: str | None) -> RaySetup:
    if address == "slurm":
        return RaySetup(None, slurm.allocation())
    if is_private(address):
        return PRIVATE_RAY
    if address != "auto":
        _check_reachable(str(address))
    return RaySetup(address, [])


def _new_driver(start: RaySetup, launched: Launch | None, interrupted: Callable[[], bool]) -> "_DriverProcess":
    for attempts_left in reversed(range(_START_ATTEMPTS)):
        log.debug("Using the Ray at %s.", start.address or "a private address, which is started now")
        driver = _DriverProcess(launched or Launch(start))
        launched = None
        try:
            # Import pandas while Ray starts. Arrow would otherwise do so later, and slow the first trials.
            import_module("pandas")
            driver.wait_until_ready(interrupted)
            break
        except BaseException as error:
            driver.close()
            if not isinstance(error, DidNotStart) or not attempts_left:
                raise
            log.info("Ray did not start. Trying again.")
    return driver


class _DriverProcess:
    """The caller's link to the process that runs `driver.py`."""

    def __init__(self, launch: Launch) -> None:
        self.is_ready = False  # for work
        self._start = launch.setup
        self._owner = os.getpid()
        self._launch = launch
        try:
            self._connection = self._launch.connect()
        except BaseException:
            self._launch.close()
            raise

    def wait_until_ready(self, interrupted: Callable[[], bool]) -> None:
        deadline = monotonic() + _SECONDS_TO_START
        try:
            while not self.is_ready and not interrupted():
                if monotonic() > deadline and self._start == PRIVATE_RAY:
                    raise DidNotStart(f"Ray did not start within {_SECONDS_TO_START} s. Is this machine overloaded?")
                if self._connection.poll(_TICK_SECONDS):
                    self._handle(self._connection.recv())
        except (OSError, EOFError) as error:
            if not _interrupt_comes_soon(interrupted):
                kind = RunError if self._start.address else DidNotStart
                raise kind(f"cannot start Ray: {self._launch.last_words()}") from error

    def run(self, work: Work, sink: Sink, interrupted: Callable[[], bool]) -> None:
        if not self.is_ready:
            return
        try:
            pickled = pickle.dumps(work, protocol=5)
        except Exception as error:  # each kind of object fails in its own way
            raise RunError(f"cannot send the algorithms to the workers: {error}") from error
        self.is_ready = False
        try:
            self._connection.send_bytes(pickled)
            self._follow(sink, interrupted)
        except (OSError, EOFError) as error:  # the sink raises RunError for its own files
            if not _interrupt_comes_soon(interrupted):
                said = self._launch.last_words()
                raise RunError(f"lost the Ray cluster: {said}\nRun the same command again to continue.") from error

    def _follow(self, sink: Sink, interrupted: Callable[[], bool]) -> None:
        """Pass the driver's messages on until its work ends. After an interrupt, it gets a few seconds to stop."""
        is_stopping = False
        deadline = inf
        while not self.is_ready and monotonic() < deadline:
            message = self._connection.recv() if self._connection.poll(_TICK_SECONDS) else None
            if interrupted() and not is_stopping:
                is_stopping = True
                deadline = monotonic() + _SECONDS_TO_STOP
                self._connection.send(Stop())
            if is_stopping and isinstance(message, WantsTrials | BetweenTrials):
                continue  # the driver takes Stop for the answer
            if is_stopping and isinstance(message, TrialsEnded):
                continue  # Slurm signals the solvers too, so the interrupt may have cut these trials short
            if isinstance(message, BetweenTrials):
                sink.handle(message)
                self._connection.send(Handled())
            elif isinstance(message, Event):
                sink.handle(message)
            elif isinstance(message, WantsTrials):
                self._connection.send(MoreTrials(sink.more_trials()))
            elif message is not None:
                self._handle(message)

    def _handle(self, message: Ready | Failed | Log) -> None:
        match message:
            case Ready():
                self.is_ready = True
            case Failed(error):
                raise error
            case Log(level, text):
                log.log(level, "%s", text)

    def is_still_there(self) -> bool:
        """Whether a kept driver can be used. It leaves when it has long been idle, and a fork must not use it."""
        return self._owner == os.getpid() and self._launch.process.poll() is None and not self._connection.poll()

    def close(self) -> None:
        """The watchdog ends a private Ray at once. On a cluster, the driver gets the time to leave in order."""
        if self._owner != os.getpid():
            return
        with closing(self._launch), suppress(OSError, subprocess.TimeoutExpired):
            if self._start.address or self._start.nodes:
                self._connection.close()
                self._launch.process.wait(_SECONDS_TO_LEAVE)


def _interrupt_comes_soon(interrupted: Callable[[], bool]) -> bool:
    """Wait a moment for an interrupt. Slurm signals every process, and the driver may be gone before we get ours."""
    deadline = monotonic() + 1
    while not interrupted() and monotonic() < deadline:
        sleep(_TICK_SECONDS)
    return interrupted()


def _check_reachable(address: str) -> None:
    """Raise an error unless something answers at the address. Ray itself would retry for minutes."""
    try:
        parts = urlsplit(f"//{address}")
        if "://" in address or not parts.hostname or not parts.port:
            raise ValueError
    except ValueError:
        raise InputError(
            f"the Ray address must be HOST:PORT, auto or slurm, not {address!r}. Run on a node of the cluster, "
            "or send the command there with `ray job submit`."
        ) from None
    try:
        socket.create_connection((parts.hostname, parts.port), timeout=_SECONDS_TO_CONNECT).close()
    except OSError as error:
        raise RunError(f"no Ray cluster answers at {address}: {error.strerror or error}") from error
