import os
import sys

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
    pins = [pinning.Pin(count) for count in (1, 1, 2, 1)]
    assert pinning.physical_cores() == 2
    assert [[cpu - cpus[0] for cpu in pin.cpus] for pin in pins] == [[0], [2], [1, 3], [0]]
    for pin in pins:
        pin.release()
    (again := pinning.Pin(1)).release()
    assert again.cpus == (cpus[0],)
