import shutil

import pytest

from tests.cluster.hosts import HOME, Network, why_unavailable
from tests.runner.conftest import CONFIG, clean  # noqa: F401


@pytest.fixture
def network(tmp_path):
    if reason := why_unavailable():
        pytest.fail(reason)  # these tests run only when asked for by name
    network = Network(tmp_path)
    yield network
    network.close()


@pytest.fixture
def equip(clean):  # noqa: F811
    """Puts the undisturbed run's experiment on one host."""

    def equip(host):
        shutil.copytree(clean.folder / "data", host.home / "data")
        shutil.copy(clean.folder / "own_algorithms.py", host.home)
        (host.home / "lab.yaml").write_text(CONFIG % f"{HOME}/control")
        (host.home / "control").mkdir()

    return equip
