import os
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from runner import hardware
from runner.processes import cpus as pinning

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux pins")


def test_every_physical_core_is_taken_before_a_second_thread(tmp_path, monkeypatch):
    cpus = range(os.getpid() * 4, os.getpid() * 4 + 4)  # numbers that no real worker claims
    for cpu in cpus:
        (tmp_path / f"cpu{cpu}/topology").mkdir(parents=True)
        (tmp_path / f"cpu{cpu}/topology/thread_siblings_list").write_text(f"{cpu // 2 * 2}-{cpu // 2 * 2 + 1}\n")
    monkeypatch.setattr(pinning, "_TOPOLOGY", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(cpus))
    monkeypatch.setattr(pinning, "_freest_of", min)
    pins = [pinning.Pin(count) for count in (1, 1, 2, 1)]
    assert pinning.fast_cores() == 2
    assert [[cpu - cpus[0] for cpu in pin.cpus] for pin in pins] == [[0], [2], [1, 3], [0]]
    for pin in pins:
        pin.release()
    (again := pinning.Pin(1)).release()
    assert again.cpus == (cpus[0],)


@pytest.mark.parametrize("told_by", ["cpu_capacity", "cpu_atom"])
def test_fast_cores_are_taken_first_and_a_slow_one_is_known(tmp_path, monkeypatch, told_by):
    cpus = range(os.getpid() * 4, os.getpid() * 4 + 4)
    if told_by == "cpu_atom":
        (tmp_path / "atom").write_text(f"{cpus[0]}-{cpus[1]}\n")
    else:
        for cpu, capacity in zip(cpus, [446, 446, 1005, 1024], strict=True):
            (tmp_path / f"cpu{cpu}").mkdir()
            (tmp_path / f"cpu{cpu}/cpu_capacity").write_text(f"{capacity}\n")
    monkeypatch.setattr(pinning, "_TOPOLOGY", tmp_path)
    monkeypatch.setattr(pinning, "_INTELS_SLOW_CPUS", tmp_path / "atom")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(cpus))
    monkeypatch.setattr(pinning, "_freest_of", min)
    pins = [pinning.Pin(1) for _ in range(3)]
    for pin in pins:
        pin.release()

    assert pinning.fast_cores() == 2
    assert [(pin.cpus[0] - cpus[0], pin.has_a_slow_core) for pin in pins] == [(2, False), (3, False), (0, True)]
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(cpus[:2]))
    assert (pinning.fast_cores(), pinning.slow_cpus()) == (2, set())  # all of one kind


def test_a_mac_is_asked_for_its_name_and_its_fast_cores(tmp_path, monkeypatch, request):
    (tmp_path / "sysctl").write_text(
        "#!/bin/sh\ncase $2 in *brand_string) echo Apple M3;; *level0.physicalcpu) echo 4;; "
        "*level1.physicalcpu) echo 6;; hw.memsize) echo 17179869184;; *) exit 1;; esac\n"
    )
    (tmp_path / "sysctl").chmod(0o755)
    hardware.sysctl.cache_clear()
    request.addfinalizer(hardware.sysctl.cache_clear)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(hardware, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(hardware.psutil, "virtual_memory", Mock(side_effect=RuntimeError("host_statistics64")))
    monkeypatch.setattr(pinning, "LINUX", False)

    described = hardware.describe_hardware()
    assert (described["cpu"], described["memory_gb"]) == ("Apple M3", 16)
    assert pinning.fast_cores() == 4
    assert [pinning.Pin(2, rank).has_a_slow_core for rank in range(3)] == [False, False, True]


@contextmanager
def crowding(cpu):
    """Busy loops that make no claim, as the workers of another container would be."""
    loops = [subprocess.Popen(["sh", "-c", "while :; do :; done"]) for _ in range(12)]
    try:
        for loop in loops:
            os.sched_setaffinity(loop.pid, {cpu})
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()


@pytest.mark.runs
def test_a_worker_leaves_a_cpu_that_others_use_without_a_claim(monkeypatch):
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("needs two CPUs")
    monkeypatch.setattr(pinning, "_claim_name", lambda cpu, slot: f"\0bcp-test-{os.getpid()}-{cpu}-{slot}")
    pin = pinning.Pin(1)
    first = pin.cpus
    with crowding(first[0]):
        pin.move_if_crowded(seconds=1, waited=0.01)
        assert pin.cpus == first
        pin.move_if_crowded(seconds=1, waited=0.5)
        assert pin.cpus != first
    pin.release()
