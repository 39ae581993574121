"""Ends a worker's programs once the worker is gone, however it went. It runs as a script, so that it starts fast."""

import os
import shutil
import signal
import sys
from contextlib import suppress

import psutil

MARK = "BCP_PROGRAM_OF"  # in the environment of a program, and so of all that it starts


def kill_group(group: int) -> None:
    if group and hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(group, signal.SIGKILL)


def kill_marked(mark: str) -> None:
    """Those that left their process group too."""
    for _ in range(10):  # they may start others meanwhile
        marked = [one for one in psutil.process_iter(["environ"]) if (one.info["environ"] or {}).get(MARK) == mark]
        if not marked:
            return
        for process in marked:
            with suppress(psutil.Error):
                process.kill()


def _watch(folder: str) -> None:
    if hasattr(os, "fork") and os.fork():
        return
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    group = 0  # of the program that is running
    for line in sys.stdin:
        group = int(line)
    kill_group(group)
    kill_marked(folder)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch(sys.argv[1])
