import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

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
    assert pinning.physical_cores() == 2
    assert [[cpu - cpus[0] for cpu in pin.cpus] for pin in pins] == [[0], [2], [1, 3], [0]]
    for pin in pins:
        pin.release()
    (again := pinning.Pin(1)).release()
    assert again.cpus == (cpus[0],)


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
