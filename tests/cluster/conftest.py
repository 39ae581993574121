import shutil

import pytest

from tests.cluster.hosts import HOME, Network, why_unavailable
from tests.runner.conftest import Lab

PROGRAM = '#!/bin/sh\necho "seed $2" >&2\necho "order $(seq -s " " $(($1 - 1)) -1 0)"\n'
PROGRAM_ENTRY = '  program: {command: [./reverse.sh, "{m}", "{seed}"]}\n'


def add_program(folder, config):
    (folder / "reverse.sh").write_text(PROGRAM)
    (folder / "reverse.sh").chmod(0o755)
    config.write_text(config.read_text("utf-8") + PROGRAM_ENTRY)


@pytest.fixture
def network(tmp_path):
    if reason := why_unavailable():
        pytest.fail(reason)  # these tests run only when asked for by name
    network = Network(tmp_path)
    yield network
    network.close()


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """An undisturbed run of our algorithms, a user's function and a program."""
    lab = Lab(tmp_path_factory.mktemp("clean"))
    add_program(lab.folder, lab.config)
    lab.run()
    yield lab
    lab.close()


@pytest.fixture
def equip(clean):
    """Puts the undisturbed run's experiment on one host."""

    def equip(host):
        shutil.copytree(clean.folder / "data", host.home / "data")
        for name in ("own_algorithms.py", "reverse.sh"):
            shutil.copy(clean.folder / name, host.home)
        (host.home / "lab.yaml").write_text(
            clean.config.read_text("utf-8").replace(str(clean.control), f"{HOME}/control")
        )
        (host.home / "control").mkdir()

    return equip
