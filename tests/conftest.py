import gc
import os
import subprocess
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from bcp.library import copies

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# No test may download: port 9 on loopback refuses at once.
os.environ["BCP_DATA_URL"] = "http://127.0.0.1:9"
os.environ["NO_PROXY"] = "127.0.0.1"
os.environ.pop("RAY_ADDRESS", None)


@pytest.fixture(scope="session")
def engine_in_process():
    from runner.engine.in_process import InProcessEngine

    return InProcessEngine()


@pytest.fixture(scope="session")
def shared_supervisor():
    """Each command would start a nursery of its own for its replays, which takes a second."""
    from runner.processes.supervisor import Supervisor

    supervisor = Supervisor()
    yield supervisor
    supervisor.close()


@pytest.fixture
def without_ray(engine_in_process, shared_supervisor, monkeypatch):
    """Runs of this process use the real scheduler and worker, but no Ray."""
    monkeypatch.setattr("runner.engine.session.RayEngine.run", lambda _, *arguments: engine_in_process(*arguments[:3]))
    monkeypatch.setattr("runner.running.replay.Supervisor", lambda: shared_supervisor)
    monkeypatch.setattr("runner.running.replay.Replayer.close", lambda _: None)
    monkeypatch.setattr("runner.engine.launch.driver_launched_early", nullcontext)


@pytest.fixture(scope="session")
def library_folder() -> Path:
    try:
        return copies.fetch()
    except copies.LibraryUnavailable:
        if os.environ.get("BCP_DATA") or os.environ.get("CI"):  # a skip would pass for a test that ran
            raise
        pytest.skip("BCPLib is not at hand: set BCP_DATA, or run `bcp data fetch`")


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if {"clean", "lab"} & set(item.fixturenames) and item.path.is_relative_to(Path(__file__).with_name("runner")):
            item.add_marker(pytest.mark.slow)  # these fixtures start Ray


def pytest_collection_finish():
    gc.freeze()  # or each full collection would look through all of numba, pandas and Ray again
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def is_irace_4():
    return subprocess.check_output(["Rscript", "-e", "cat(packageVersion('irace') >= '4.0')"]) == b"TRUE"
