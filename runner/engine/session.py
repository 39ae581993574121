"""Starting a private Ray on loopback, or joining a cluster. Ray is imported only once its environment is set."""

import logging
import os
import secrets
import signal
import site
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from bcp.errors import InputError
from bcp.folders import cache_folder
from runner.engine.watchdog import watched
from runner.errors import RunError
from runner.results.files import disk_errors

NAMESPACE = "band-collocation"
_CONNECT_SECONDS = 5
_OBJECT_STORE_BYTES = 256 * 2**20
_LONGEST_TEMP_FOLDER = 20  # Ray puts sockets under it, whose paths may have 103 bytes
# Nobody reads a private Ray's metrics or forwarded logs, and gathering them takes the workers' cores.
_NO_MONITORING = {
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "REPORTER_UPDATE_INTERVAL_MS": "3600000",
    "RAY_LOG_MONITOR_MANY_FILES_THRESHOLD": "0",
    "LOG_NAME_UPDATE_INTERVAL_S": "3600",
}

log = logging.getLogger("bcp")


@contextmanager
def ray_session(address: str | None, workers: int | None) -> Iterator[int | None]:
    """Yields the most workers to ask for, if there is a limit."""
    # Ray prints its notices, such as a worker's death, on stdout, which is for results.
    with redirect_stdout(sys.stderr):
        if address in (None, "", "local"):
            with _embedded() as cores:
                if (workers or 0) > cores:
                    log.info("Using %d workers, one for each core, not %d.", cores, workers)
                # No node will join, and while an actor waits Ray has every process collect garbage each 10 s.
                yield min(workers or cores, cores)
        else:
            with _joined(str(address)):
                yield workers


@contextmanager
def _embedded() -> Iterator[int]:
    """Yields the number of cores."""
    # On Linux too, this is the switch that keeps every port on loopback.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    os.environ.setdefault("RAY_worker_niceness", "0")  # or any other busy program starves the trials and their clocks
    import ray

    home = _private_home()
    moved = dict.fromkeys(("HOME", "USERPROFILE"), home)
    unmoved = {"BCP_CACHE": str(cache_folder()), "PYTHONUSERBASE": site.getuserbase()}
    options = {"num_gpus": 0, "include_dashboard": False, "object_store_memory": _OBJECT_STORE_BYTES, "_temp_dir": home}
    environment = moved | unmoved | _NO_MONITORING
    with watched(home), patch.dict(os.environ, environment), _connected("local", "cannot start Ray", **options):
        yield int(ray.cluster_resources().get("CPU", 0))


def _private_home() -> str:
    parent = tempfile.gettempdir()
    parent = parent if len(parent) <= _LONGEST_TEMP_FOLDER or os.name == "nt" else "/tmp"
    with disk_errors(Path(parent)):
        home = Path(tempfile.mkdtemp(prefix="bcp", dir=parent))
        # Without this file in its home, Ray asks the cloud metadata addresses where it is running.
        (home / "ray_bootstrap_config.yaml").write_text("{}\n")
        (home / ".ray").mkdir(mode=0o700)
        (home / ".ray" / "auth_token").touch(mode=0o600)
        (home / ".ray" / "auth_token").write_text(secrets.token_hex(32))
    return str(home)


def _joined(address: str) -> AbstractContextManager[None]:
    if address != "auto":
        _check_reachable(address)
    return _connected(address, f"cannot join the Ray cluster at {address}")


@contextmanager
def _connected(address: str, failure: str, **options: Any) -> Iterator[None]:
    import ray

    on_sigterm = signal.getsignal(signal.SIGTERM)
    try:
        try:
            ray.init(address=address, namespace=NAMESPACE, logging_level=logging.ERROR, log_to_driver=False, **options)
        except SystemExit:  # Ray's answer to a SIGTERM while it starts
            raise KeyboardInterrupt from None
        except Exception as error:
            raise RunError(f"{failure}: {_explain(error)}") from None
        signal.signal(signal.SIGTERM, on_sigterm)  # Ray's handler would exit without a flush
        yield
    finally:
        ray.shutdown()


def _check_reachable(address: str) -> None:
    """Ray itself would retry for minutes."""
    try:
        parts = urlsplit(f"//{address}")
        if "://" in address or not parts.hostname or not parts.port:
            raise ValueError
    except ValueError:
        raise InputError(
            f"the Ray address must be HOST:PORT or auto, not {address!r}. Run on a node of the cluster, "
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
