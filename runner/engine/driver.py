"""The process that starts or joins Ray and runs the scheduler. `session.py` starts it, with the right environment."""

import logging
import os
import pickle
import sys
import threading
import traceback
from contextlib import ExitStack, suppress
from importlib import import_module
from multiprocessing.connection import Connection, Listener
from typing import TYPE_CHECKING, NamedTuple

from bcp import InputError
from runner.engine import slurm
from runner.engine.driver_messages import Failed, Log, MoreTrials, Ready, Stop, WantsTrials
from runner.engine.private_ray import (
    OBJECT_STORE_BYTES,
    leave_out_listeners,
    return_home,
    tolerate_unknown_memory,
    without_automatic_start,
)
from runner.errors import RunError
from runner.processes.cpus import fast_cores, usable_cores

if TYPE_CHECKING:  # Ray is started before the slow imports
    from runner.engine.pool import Cluster
    from runner.engine.work import Event, Work
    from runner.planning.plan import ExtraTrial

NAMESPACE = "band-collocation"
_IDLE_SECONDS = 1800  # after which a Ray that was kept for further calls gives its memory back


class RaySetup(NamedTuple):
    address: str | None  # of a cluster to join; None to start a Ray
    nodes: list[slurm.Node]  # to start it on; none for this machine alone


PRIVATE_RAY = RaySetup(None, [])


class DidNotStart(RunError):
    """Another attempt may succeed."""


def serve() -> None:
    start, connection = _connect()
    outbox = _Outbox(connection)
    log = logging.getLogger("bcp")
    log.handlers = [_LogForwarder(outbox)]
    log.propagate = False
    log.setLevel(logging.DEBUG)  # the caller's log decides what is shown
    with ExitStack() as stack, suppress(EOFError, ConnectionError):  # which say that the caller is done
        try:
            cluster = _join(start.address) if start.address else _start(stack, start.nodes)
        except (InputError, RunError) as error:
            outbox.send(Failed(error))
            return
        stack.enter_context(without_automatic_start())
        outbox.send(Ready())
        while connection.poll(_IDLE_SECONDS):
            message = connection.recv()
            if not isinstance(message, Stop):
                outbox.send(_run(message, cluster, _CallersSink(outbox, connection)))


def _connect() -> tuple[RaySetup, Connection]:
    """Wait until the caller wants a Ray. It may still be busy with its own imports, so this process does Ray's."""
    to_caller = os.dup(1)
    os.dup2(2, 1)
    import_module("ray")
    start, key = pickle.load(sys.stdin.buffer)
    with Listener(None if sys.platform == "win32" else os.path.abspath("driver"), authkey=key) as listener:
        os.write(to_caller, pickle.dumps(listener.address))
        os.close(to_caller)
        return start, listener.accept()


def _run(work: "Work", cluster: "Cluster", sink: "_CallersSink") -> Ready | Failed:
    from runner.engine.pool import run_on_cluster

    try:
        run_on_cluster(work, cluster, sink, sink.is_interrupted)
    except (InputError, RunError) as error:
        return Failed(error)
    except Exception:
        return Failed(RuntimeError(f"in the process that drives Ray:\n{traceback.format_exc()}"))
    return Ready()


class _Outbox:
    """Sends messages to the caller. Other threads log through it too, as for `srun`, hence the lock."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._sending = threading.Lock()

    def send(self, message: "Ready | Failed | Log | WantsTrials | Event") -> None:
        with self._sending:
            self._connection.send(message)


class _CallersSink:
    """Stands in for the real sink, which is in the caller's process, during one piece of work."""

    def __init__(self, outbox: _Outbox, connection: Connection) -> None:
        self._outbox = outbox
        self._connection = connection
        self._was_stopped = False

    def handle(self, event: "Event") -> None:
        from runner.engine.work import BetweenTrials

        self._outbox.send(event)
        if isinstance(event, BetweenTrials) and not self._was_stopped:
            self._was_stopped = isinstance(self._connection.recv(), Stop)

    def more_trials(self) -> "list[ExtraTrial]":
        if self._was_stopped:
            return []
        self._outbox.send(WantsTrials())
        answer = self._connection.recv()
        if isinstance(answer, MoreTrials):
            return answer.trials
        self._was_stopped = True
        return []

    def is_interrupted(self) -> bool:
        """The only message that comes unasked is Stop. It stays in the connection until the work has ended."""
        return self._was_stopped or bool(self._connection.poll())


class _LogForwarder(logging.Handler):
    def __init__(self, outbox: _Outbox) -> None:
        super().__init__()
        self._outbox = outbox

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            self._outbox.send(Log(record.levelno, record.getMessage()))


def _start(stack: ExitStack, nodes: list[slurm.Node]) -> "Cluster":
    """Start a Ray on this machine, and on the other nodes if this is a Slurm job."""
    import ray

    own_cpus = min(usable_cores(), nodes[0].workers) if nodes else usable_cores()
    options: dict[str, object] = {
        "num_cpus": own_cpus,
        "num_gpus": 0,
        "include_dashboard": False,
        "object_store_memory": OBJECT_STORE_BYTES,
    }
    if nodes and nodes[0].memory_mb:
        options["_memory"] = nodes[0].memory_mb * 2**20
    if len(nodes) > 1:
        options["_node_ip_address"] = slurm.own_address(nodes)
    leave_out_listeners()
    tolerate_unknown_memory()
    # Starting Ray is mostly waiting, so the slow imports are done meanwhile.
    importing = threading.Thread(target=import_module, args=("runner.engine.pool",))
    importing.start()
    _init("local", DidNotStart, "cannot start Ray", _temp_dir=os.getcwd(), **options)
    importing.join()
    return_home()
    if nodes:
        stack.enter_context(slurm.other_nodes(nodes, ray.get_runtime_context().gcs_address, lambda: len(ray.nodes())))
    from runner.engine.pool import Cluster

    cpus = own_cpus + sum(node.workers for node in nodes[1:])
    return Cluster(cpus, fast_cores() if len(nodes) < 2 else None, keeps_actors=not nodes)


def _join(address: str) -> "Cluster":
    _init(address, RunError, f"cannot join the Ray cluster at {address}")
    from runner.engine.pool import Cluster

    return Cluster()


def _init(address: str, failure: type[RunError], what: str, **options: object) -> None:
    import ray

    try:
        ray.init(address=address, namespace=NAMESPACE, logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        raise failure(f"{what}: {_explain(error)}") from error


def _explain(error: Exception) -> str:
    text = " ".join(str(error).split())
    if "Authentication" in type(error).__name__ or "token" in text.lower():
        return f"its authentication token is missing or wrong, or it uses none. Ray says: {text}"
    if "version mismatch" in text.lower():
        return f"{text} Use the same versions of Ray and Python on every node."
    return text
