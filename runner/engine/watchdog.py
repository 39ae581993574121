"""Ends the embedded Ray's processes and removes its folder once their owner is gone, however it went.

Left alone after a `kill -9`, Ray's agents live on for a minute. This file runs as a script, so that it starts fast.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil


@contextmanager
def watched(folder: str) -> Iterator[None]:
    """The processes whose options or environment name this folder end with the block, and so do their descendants."""
    # Out of reach of Ctrl-C: in a session of its own, or on Windows a process group.
    apart = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    command = [sys.executable, "-P", __file__, folder, str(os.getpid())]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, start_new_session=True, creationflags=apart, **pipes) as watchdog:
        assert watchdog.stdout is not None
        assert watchdog.stdin is not None
        watchdog.stdout.readline()
        try:
            yield
        finally:
            with suppress(OSError):
                os.write(watchdog.stdin.fileno(), b"\n")  # a fork of this process may hold the pipe open


def _names(process: psutil.Process, folder: str) -> bool:
    """Look at the options and the environment separately, since either may be unreadable.

    On macOS, psutil 7.2 then raises SystemError in place of an error of its own.
    """
    with suppress(psutil.Error, OSError, SystemError):
        if any(f"={folder}" in part for part in process.cmdline()):
            return True
    with suppress(psutil.Error, OSError, SystemError):
        return bool(process.environ().get("BCP_RAY_FOLDER") == folder)
    return False


def _with_descendants(family: set[psutil.Process]) -> set[psutil.Process]:
    """Ray's workers overwrite their command lines and environments, so only their parents tell whose they are."""
    found: set[psutil.Process] = set()
    for process in sorted(family, key=lambda process: process.pid):
        with suppress(psutil.Error):
            if process not in found and process.is_running():
                found |= {process, *process.children(recursive=True)}
    return found


def _watch(folder: str, owner_id: str) -> None:
    for name in ("SIGINT", "SIGBREAK", "SIGTERM", "SIGHUP"):  # a console or Slurm signals every process
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    owner = psutil.Process(int(owner_id))
    print("watching", flush=True)
    waiting = threading.Thread(target=os.read, args=(sys.stdin.fileno(), 1), daemon=True)
    waiting.start()
    family: set[psutil.Process] = set()
    pause = 0.5
    while waiting.is_alive() and owner.is_running():
        with suppress(psutil.Error):
            family |= {child for child in owner.children() if _names(child, folder)}
        family = _with_descendants(family)
        waiting.join(pause)
        pause = min(1.3 * pause, 10)  # a look takes time from a trial, and after the start little changes
    # Those started since the last look have not yet changed their command lines.
    family |= {process for process in psutil.process_iter() if _names(process, folder)}
    for process in _with_descendants(family - {owner}):
        with suppress(psutil.Error):
            process.kill()  # psutil makes sure that the id has not been reused
    for _ in range(20):  # a dying process may still write there, or on Windows hold a file open
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.exists(folder):
            break
        time.sleep(0.1)


if __name__ == "__main__":
    _watch(*sys.argv[1:])
