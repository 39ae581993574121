"""Starting a private Ray, or joining a cluster. Ray is imported only once its environment is set."""

import atexit
import logging
import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, redirect_stdout
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from bcp import InputError
from runner.engine import slurm, slurm_job
from runner.engine.cores import usable_cores
from runner.engine.private_ray import (
    IMPORT_ENVIRONMENT,
    OBJECT_STORE_BYTES,
    in_process_groups_of_their_own,
    new_token,
    private_environment,
    private_home,
    without_automatic_start,
    without_unused_parts,
)
from runner.errors import RunError
from runner.processes.cpus import physical_cores
from runner.processes.trial import Surroundings

NAMESPACE = "band-collocation"
_CONNECT_SECONDS = 5

log = logging.getLogger("bcp")


@dataclass
class Session:
    workers: int | None  # the most that the user has asked for
    surroundings: Surroundings
    cpus: int | None = None  # if no node will join
    physical_cores: int | None = None  # if there is just this machine
    spare: dict[str, list[Any]] | None = None  # actors by kind, if they are kept for the next experiment


@dataclass
class _Kept:
    """The private Ray that stays up between calls of `runner.run`."""

    spare: dict[str, list[Any]]
    token: dict[str, str]
    node: str
    closing: ExitStack = field(default_factory=ExitStack)


_kept: list[_Kept] = []


@contextmanager
def ray_session(address: str | None, workers: int | None, keep: bool = False) -> Iterator[Session]:
    """With `keep`, a private Ray outlives the block. Either way, the environment is put back as it was."""
    here = Surroundings.here()
    # Ray prints its notices, such as a worker's death, on stdout, which is for results.
    with redirect_stdout(sys.stderr), patch.dict(os.environ, IMPORT_ENVIRONMENT), ExitStack() as stack:
        nodes = slurm_job.allocation() if address == "slurm" else []
        local = address in (None, "", "local")
        if _kept and not (local and _kept[0].node == _current_node()):
            _close_kept()
        if not _kept and _current_node():  # the caller's own
            _check_same_cluster(address)
            session = Session(workers, here)
        elif local:
            spare = _kept_actors() if keep else None
            if not keep:
                _start_private(stack, new_token())
            if (workers or 0) > (cores := usable_cores()):
                log.info("Using %d workers, one for each core that this process may use, not %d.", cores, workers)
            session = Session(workers, here, cores, physical_cores(), spare)
        elif nodes:
            cpus = _start_on_slurm(stack, nodes)
            session = Session(workers, here, cpus, physical_cores() if len(nodes) == 1 else None)
        else:
            if address != "auto":
                _check_reachable(str(address))
            _connect(stack, str(address), f"cannot join the Ray cluster at {address}")
            session = Session(workers, here)
        with without_automatic_start():
            yield session


def _current_node() -> str | None:
    ray = sys.modules.get("ray")
    return str(ray.get_runtime_context().get_node_id()) if ray and ray.is_initialized() else None


def _check_same_cluster(address: str | None) -> None:
    joined = sys.modules["ray"].get_runtime_context().gcs_address
    if address not in (None, "", "auto") and str(address).rpartition(":")[2] != joined.rpartition(":")[2]:
        raise InputError(f"this process is connected to the Ray at {joined}; leave out the address {address}")


def _kept_actors() -> dict[str, list[Any]]:
    if not _kept:
        with ExitStack() as stack:
            _start_private(stack, token := new_token())
            _kept.append(_Kept({}, token, str(_current_node()), stack.pop_all()))
        atexit.register(_close_kept)
    os.environ.update(_kept[0].token)
    return _kept[0].spare


def _close_kept() -> None:
    while _kept:
        _kept.pop().closing.close()


def _start_on_slurm(stack: ExitStack, nodes: list[slurm_job.Node]) -> int:
    """Returns how many workers the nodes have room for."""
    granted = {"num_cpus": min(usable_cores(), nodes[0].workers)}
    if nodes[0].memory_mb:
        granted["_memory"] = nodes[0].memory_mb * 2**20
    _start_private(stack, new_token(), slurm_job.own_address(nodes) if len(nodes) > 1 else None, **granted)
    ray = sys.modules["ray"]
    stack.enter_context(slurm.other_nodes(nodes, ray.get_runtime_context().gcs_address, lambda: len(ray.nodes())))
    return granted["num_cpus"] + sum(node.workers for node in nodes[1:])


def _start_private(stack: ExitStack, token: dict[str, str], node_address: str | None = None, **granted: int) -> None:
    """On loopback, unless other nodes are to reach it at `node_address`. `granted` are options of `ray.init`."""
    home, cores = stack.enter_context(private_home()), usable_cores()
    os.environ.pop("RAY_AUTH_TOKEN_PATH", None)
    # On Linux too, this is the switch that keeps every port on loopback.
    os.environ.update(token, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1" if node_address else "0")
    from ray._private import ray_constants

    # Ray 2.54 and 2.56 read whether tokens are on when they are imported, which the caller may have done already.
    sys.modules["ray"]._raylet.Config.initialize("")
    _forget_token()
    stack.callback(_forget_token)
    options = {"num_cpus": cores, "num_gpus": 0, "include_dashboard": False, "_temp_dir": str(home)}
    options |= {"object_store_memory": OBJECT_STORE_BYTES} | (
        {"_node_ip_address": node_address} if node_address else {}
    )
    # The caller may have imported Ray before its environment was set.
    constants: dict[str, Any] = {"ENABLE_RAY_CLUSTER": bool(node_address), "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}
    with (
        patch.dict(os.environ, private_environment(home)),
        patch.multiple(ray_constants, **constants),
        without_unused_parts(),
        in_process_groups_of_their_own(),
    ):
        _connect(stack, "local", "cannot start Ray", **options | granted)


def _forget_token() -> None:
    """Ray reads a token once a process, but each private Ray has its own."""
    sys.modules["ray"]._raylet.AuthenticationTokenLoader.instance().reset_cache()


def _connect(stack: ExitStack, address: str, failure: str, **options: Any) -> None:
    import ray

    def disconnect() -> None:
        if _current_node() in (node, None):  # the caller may have replaced it by a Ray of their own
            ray.shutdown()

    node, excepthook = None, sys.excepthook
    stack.callback(disconnect)
    # Ray puts the working folder first on its processes' import paths, where a file could replace any module.
    empty = options.get("_temp_dir") or stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    try:
        with chdir(empty), _keeping_our_signal_handlers():
            ray.init(address=address, namespace=NAMESPACE, logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        raise RunError(f"{failure}: {_explain(error)}") from None
    finally:
        node, sys.excepthook = _current_node(), excepthook


@contextmanager
def _keeping_our_signal_handlers() -> Iterator[None]:
    """At a SIGTERM, Ray's would exit without storing the last trials, and crash if Ray is still starting."""
    from ray._private import ray_constants, utils

    with (
        patch.object(utils, "set_sigterm_handler", lambda _: None),
        patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
    ):
        yield


def _check_reachable(address: str) -> None:
    """Ray itself would retry for minutes."""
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
        socket.create_connection((parts.hostname, parts.port), timeout=_CONNECT_SECONDS).close()
    except OSError as error:
        raise RunError(f"no Ray cluster answers at {address}: {error.strerror or error}") from None


def _explain(error: Exception) -> str:
    text = " ".join(str(error).split())
    if "Authentication" in type(error).__name__ or "token" in text.lower():
        return "its authentication token is missing or wrong. Put it in ~/.ray/auth_token or RAY_AUTH_TOKEN."
    if "version mismatch" in text.lower():
        return f"{text} Use the same versions of Ray and Python on every node."
    return text
