"""Ends the embedded Ray's processes and removes its folder once the driver is gone, however it went.

Left alone after a `kill -9`, Ray's agents live on for a minute. This file runs as a script, so that it starts fast.
"""

import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def watched(folder: str) -> Iterator[None]:
    """Every process that this one starts within the block ends with the block."""
    command = [sys.executable, "-P", __file__, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True) as watchdog:
        assert watchdog.stdout is not None
        watchdog.stdout.readline()
        yield


def _watch(folder: str) -> None:
    me = psutil.Process()
    driver = me.parent()
    earlier = set(driver.children(recursive=True))
    print("watching", flush=True)
    # The pipe closes when the driver leaves the block or dies.
    waiting = threading.Thread(target=sys.stdin.read)
    waiting.start()
    family: set[psutil.Process] = set()
    while waiting.is_alive():
        with suppress(psutil.Error):
            family |= set(driver.children(recursive=True)) - earlier
        waiting.join(0.5)
    # Those started since the last look have not yet changed their command lines, whose options name the folder.
    family |= {
        one
        for one in psutil.process_iter(["cmdline"])
        if any(f"={folder}" in part for part in one.info["cmdline"] or ())
    }
    for process in family - {me, driver}:
        with suppress(psutil.Error):
            process.kill()  # psutil makes sure that the id has not been reused
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch(sys.argv[1])
