"""Running HiGHS so that Ctrl-C is heard. HiGHS cannot be interrupted, so a long run gets a process of its own."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import sleep
from typing import Any

_SECONDS_IN_PROCESS = 1.0
_CHILD = """
import pathlib, pickle, sys, scipy.optimize
file = pathlib.Path(sys.argv[1])
file.write_bytes(pickle.dumps(dict(scipy.optimize.milp(**pickle.loads(file.read_bytes())))))
"""


def run_highs(arguments: dict[str, Any], seconds: float, must_stop: Callable[[], bool]) -> dict[str, Any]:
    """The result of `scipy.optimize.milp`; empty if it was stopped or has failed, which only costs the bound."""
    from scipy.optimize import milp

    arguments = arguments | {"options": {"time_limit": seconds, "mip_rel_gap": 0}}
    if seconds <= _SECONDS_IN_PROCESS:
        return dict(milp(**arguments))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "programme.pickle"
        file.write_bytes(pickle.dumps(arguments))
        command = [sys.executable, "-P", "-c", _CHILD, str(file)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
            try:
                while child.poll() is None and not must_stop():
                    sleep(0.01)
            finally:
                child.kill()
        return dict(pickle.loads(file.read_bytes())) if child.returncode == 0 else {}
