"""What a machine is, as a results folder records it."""

import os
import platform
import re
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil


def describe_hardware() -> dict[str, Any]:
    return {"cpu": _cpu_name(), "cores": os.cpu_count(), "memory_gb": _memory_gb(), "system": platform.platform()}


@cache
def sysctl(name: str) -> str:
    """Ask macOS about its hardware. The answer is empty on other systems, and for a name that it does not know."""
    if sys.platform != "darwin":
        return ""
    path = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])
    try:
        return subprocess.run(["sysctl", "-n", name], capture_output=True, text=True, env={"PATH": path}).stdout.strip()
    except OSError:
        return ""


def _cpu_name() -> str:
    if name := sysctl("machdep.cpu.brand_string"):  # `platform` calls every Apple chip "arm"
        return name
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or platform.machine()


def _memory_gb() -> float | None:
    try:
        return float(round(psutil.virtual_memory().total / 2**30, 1))
    except (RuntimeError, OSError):  # psutil 7.2 can fail here on macOS (its bug 2853)
        size = sysctl("hw.memsize")
        return round(int(size) / 2**30, 1) if size else None
