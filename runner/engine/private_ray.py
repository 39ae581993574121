"""What keeps a Ray that we start to itself: off the network, out of the user's home, and gone when we are."""

import json
import os
import secrets
import site
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partialmethod
from pathlib import Path
from unittest.mock import patch

from bcp.library import cache_folder
from runner.engine.watchdog import watched
from runner.results.files import disk_errors

OBJECT_STORE_BYTES = 256 * 2**20
NO_PORT = -1  # Ray has no switch for some of its web servers, but carries on without one that cannot listen
_HOME_VARIABLES = ("HOME", "USERPROFILE")
_REAL_HOME = "BCP_REAL_HOME"
_LONGEST_TEMP_FOLDER = 20  # Ray puts sockets under it, whose paths may have 103 bytes

# Ray reads these when it is imported.
IMPORT_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",  # it would still report that statistics are off
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or under `uv run`, it packs the folder and rebuilds the environment
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
# Nobody reads a private Ray's metrics or forwarded logs, and gathering them takes the workers' cores.
_NO_MONITORING = {
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "REPORTER_UPDATE_INTERVAL_MS": "3600000",
    "RAY_LOG_MONITOR_MANY_FILES_THRESHOLD": "0",
    "LOG_NAME_UPDATE_INTERVAL_S": "3600",
    "DASHBOARD_METRIC_PORT": str(NO_PORT),
}


@contextmanager
def private_home() -> Iterator[Path]:
    """A folder for Ray. It is removed, and Ray's processes are ended, when the block or this process ends."""
    parent = tempfile.gettempdir()
    parent = parent if len(parent) <= _LONGEST_TEMP_FOLDER or os.name == "nt" else "/tmp"
    with disk_errors(Path(parent)):
        home = Path(tempfile.mkdtemp(prefix="bcp", dir=parent))
        # Without this file in its home, Ray asks the cloud metadata addresses where it is running.
        (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    with watched(str(home)):
        yield home


def new_token() -> dict[str, str]:
    return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}


def private_environment(home: Path) -> dict[str, str]:
    """What to add to this process's environment for starting Ray."""
    return {
        **IMPORT_ENVIRONMENT,
        **_NO_MONITORING,
        **dict.fromkeys(_HOME_VARIABLES, str(home)),
        _REAL_HOME: json.dumps({name: os.environ.get(name) for name in _HOME_VARIABLES}),
        "BCP_RAY_FOLDER": str(home),  # marks what the workers start, for the watchdog
        "BCP_CACHE": str(cache_folder()),
        "PYTHONUSERBASE": site.getuserbase(),
        # Or any other busy program starves the trials and their clocks.
        "RAY_worker_niceness": os.environ.get("RAY_worker_niceness", "0"),  # noqa: SIM112
    }


@contextmanager
def without_unused_parts() -> Iterator[None]:
    """For `ray.init`, which has no such options.

    The autoscaler and the agent would listen on fixed ports. The dashboard and the log monitor would each take
    a second to start, and nobody reads them.
    """
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    def skip(*_: object, **__: object) -> None:
        pass

    quiet = partialmethod(RayParams.__init__, no_monitor=True, dashboard_agent_listen_port=NO_PORT)
    with (
        patch.object(RayParams, "__init__", quiet),
        patch.multiple(Node, start_api_server=skip, start_log_monitor=skip),
    ):
        yield


@contextmanager
def in_process_groups_of_their_own() -> Iterator[None]:
    """For `ray.init` on Linux. A signal to our group, as from `timeout`, then reaches us, and we end Ray in order."""
    from ray._private import utils

    die_with_this_thread = utils.set_kill_on_parent_death_linux
    is_main_thread = threading.current_thread() is threading.main_thread()

    def in_the_child() -> None:
        os.setpgid(0, 0)
        if is_main_thread:  # Ray must outlive any other thread, and the watchdog still ends it
            die_with_this_thread()

    with patch.object(utils, "set_kill_on_parent_death_linux", in_the_child):
        yield


@contextmanager
def without_automatic_start() -> Iterator[None]:
    """Once Ray is shut down, as by another thread, any call would start a new one with none of our precautions."""
    from ray._private import auto_init_hook

    with patch.object(auto_init_hook, "enable_auto_connect", False):
        yield


def return_home() -> None:
    """In a worker: a user's algorithm gets the user's home."""
    for name, value in json.loads(os.environ.pop(_REAL_HOME, "{}")).items():
        os.environ.pop(name, None)
        os.environ.update({} if value is None else {name: value})
