"""What keeps a Ray that we start to itself: off the network, out of the user's home, and gone when we are.

This is the only file that imports Ray's internals; `slurm.py` runs one as a command.
Check both before raising Ray's upper version.
"""

import json
import os
import secrets
import site
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partialmethod
from pathlib import Path
from types import SimpleNamespace

from bcp.folders import cache_folder
from runner.engine.watchdog import watched
from runner.errors import disk_errors
from runner.processes.caller import RAY_MARK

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
    "RAY_event_stats": "0",
    # These timers wake Ray's processes up to ten times a second, for a cluster whose load changes. Ours does not.
    "RAY_raylet_report_resources_period_milliseconds": "1000",
    "RAY_raylet_check_gc_period_milliseconds": "2000",
    "RAY_kill_idle_workers_interval_ms": "2000",
    "RAY_object_manager_timer_freq_ms": "1000",
    "RAY_local_fs_monitor_interval_ms": "1000",
}


@contextmanager
def private_home() -> Iterator[Path]:
    """A folder for Ray. It is removed, and Ray's processes are ended, when the block or this process ends."""
    parent = os.path.realpath(tempfile.gettempdir())  # Ray's processes see their folder without its links
    if len(os.fsencode(parent)) > _LONGEST_TEMP_FOLDER and os.name != "nt":
        parent = os.path.realpath("/tmp")
    with disk_errors(Path(parent)):
        home = Path(tempfile.mkdtemp(prefix="bcp", dir=parent))
        # Without this file in its home, Ray asks the cloud metadata addresses where it is running.
        (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    with watched(str(home)):
        yield home


def access_rules(loopback_only: bool) -> dict[str, str]:
    """Variables that say who may reach a new Ray."""
    return {
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0" if loopback_only else "1",  # on Linux too, this is the switch
    }


def private_environment(home: Path) -> dict[str, str]:
    """What to add to the environment of a process that starts Ray."""
    return {
        **IMPORT_ENVIRONMENT,
        **_NO_MONITORING,
        **dict.fromkeys(_HOME_VARIABLES, str(home)),
        _REAL_HOME: json.dumps({name: os.environ.get(name) for name in _HOME_VARIABLES}),
        RAY_MARK: str(home),
        "BCP_CACHE": str(cache_folder()),
        "PYTHONUSERBASE": site.getuserbase(),
        # Or any other busy program starves the trials and their clocks.
        "RAY_worker_niceness": os.environ.get("RAY_worker_niceness", "0"),  # noqa: SIM112
    }


def leave_out_listeners() -> None:
    """Keep Ray from starting the parts that we do not need. Call it before `ray.init`, which has no such options.

    The autoscaler and the agent would listen on fixed ports. The dashboard's process is the one that asks the cloud
    metadata addresses. Without it, nobody reads what the log monitor gathers.
    """
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    def skip(*_: object, **__: object) -> None:
        pass

    quiet = partialmethod(RayParams.__init__, no_monitor=True, dashboard_agent_listen_port=NO_PORT)
    RayParams.__init__ = quiet
    Node.start_api_server = Node.start_log_monitor = skip


def tolerate_unknown_memory() -> None:
    """Let `ray.init` go on where psutil cannot read the memory's statistics, as psutil 7.2 on recent macOS.

    Ray wants only the total, and how much of it is used. The system tells the first, and we take the second for none.
    """
    import psutil  # once Ray is imported, this may be the copy that it brings along

    ask_psutil = psutil.virtual_memory

    def virtual_memory() -> object:
        try:
            return ask_psutil()
        except RuntimeError:
            return SimpleNamespace(total=os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), used=0)

    psutil.virtual_memory = virtual_memory


@contextmanager
def without_automatic_start() -> Iterator[None]:
    """Keep Ray from starting by itself.

    Once it is shut down, as by another thread, any call would start a new one with none of our precautions.
    """
    from ray._private import auto_init_hook

    usual = auto_init_hook.enable_auto_connect
    auto_init_hook.enable_auto_connect = False
    try:
        yield
    finally:
        auto_init_hook.enable_auto_connect = usual


def is_launching_nodes() -> bool:
    """Whether the cluster's autoscaler has nodes on their way. Each of its two versions says so in its own place."""
    import ray
    from ray.autoscaler.v2.sdk import get_cluster_status
    from ray.experimental.internal_kv import _internal_kv_get

    status = get_cluster_status(ray.get_runtime_context().gcs_address)
    if status.pending_launches or status.pending_nodes:
        return True
    first_version = json.loads(_internal_kv_get("__autoscaling_status") or "{}").get("autoscaler_report") or {}
    return bool(first_version.get("pending_launches") or first_version.get("pending_nodes"))


def return_home() -> None:
    """Put the user's home back once Ray has started, so that their solver and `srun` get it."""
    for name, value in json.loads(os.environ.pop(_REAL_HOME, "{}")).items():
        os.environ.pop(name, None)
        if value is not None:
            os.environ[name] = value
