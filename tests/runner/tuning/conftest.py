import subprocess

import pytest


@pytest.fixture(scope="session")
def is_irace_4():
    return subprocess.check_output(["Rscript", "-e", "cat(packageVersion('irace') >= '4.0')"]) == b"TRUE"
