"""A busy machine reads a program's output late, which is no fault of the program's."""

import subprocess
import sys

import pytest

from tests.support import needs_sh

# In a process of its own, since a program's parent ends all its other children.
READER = """
import os, pathlib, sys, time
from runner.processes.program_process import ProgramProcess
from runner.processes.measuring import adopt_orphans

adopt_orphans()
printed = b""
with ProgramProcess(["sh", "-c", sys.argv[1]], pathlib.Path(), dict(os.environ), []) as process:
    for _, _, chunk in process.output(None, None):
        printed += chunk
        time.sleep(0.15)
print(len(printed.split()), process.left_running)
"""


@needs_sh
@pytest.mark.parametrize(("child", "is_left"), [("", False), ("sleep 300 &", True)])
def test_only_a_child_that_holds_the_output_counts_as_left_running(child, is_left):
    script = f"{child} for k in 1 2 3 4 5 6 7 8 9; do echo $k; sleep 0.01; done"
    assert subprocess.check_output([sys.executable, "-c", READER, script], text=True) == f"9 {is_left}\n"
