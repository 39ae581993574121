import secrets
import subprocess

import pandas as pd
import pytest

import bcp
from tests.cluster.hosts import finish
from tests.runner.conftest import INSTANCES, rows
from tests.support import ROOT, wait_for

pytestmark = pytest.mark.cluster

TOKEN = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(16)}
NODE = "--num-cpus=1 --object-store-memory=100000000"


def hosts_with_rows(folder):
    return set(pd.read_parquet(folder / "trials")["host"]) if list(folder.glob("trials/part*")) else set()


def pace(hosts, slow):
    for host in hosts:
        (host.home / "control").mkdir(exist_ok=True)
        (host.home / "control/slow").touch() if slow else (host.home / "control/slow").unlink()


def on_start(host, statement):
    """A prefix for a command, with which each of its Python processes begins with this statement."""
    (host.home / "hooks").mkdir()
    (host.home / "hooks/sitecustomize.py").write_text(statement)
    return 'PYTHONPATH="$PWD/hooks"'


def test_an_experiment_follows_the_cluster(network, equip, clean):
    head, doomed, late = (network.add_host() for _ in range(3))
    assert not head.run("ip route show default")
    equip(head)
    address, out = f"{head.address}:6379", head.home / "out"
    for host in network.hosts:
        host.environment |= TOKEN
    pace(network.hosts, slow=True)
    head.run(f"ray start --head --node-ip-address={head.address} --include-dashboard=false {NODE}")
    # Its kernels are compiled for a CPU without this one's vector instructions.
    doomed.run(
        f"ray start --address={address} --node-ip-address={doomed.address} {NODE}",
        NUMBA_CPU_NAME="generic",
        NUMBA_CPU_FEATURES="",
    )

    experiment = f"bcp-run lab.yaml --address {address}"
    refusal = head.run(f"{experiment} --out o", 1, RAY_AUTH_TOKEN="wrong")
    assert "authentication token is missing or wrong" in refusal
    assert "RAY_AUTH_MODE=disabled" in refusal, "Ray's own advice for a cluster without a token"
    assert "no Ray cluster answers" in head.run(f"bcp-run lab.yaml --out o --address {head.address}:6380", 1)
    older = on_start(head, "import ray; ray.__version__ = '2.60.0'")
    assert "same versions of Ray and Python" in head.run(f"{older} {experiment} --out o", 1)

    running = head.start(f"{experiment} --out out --workers 50 --trials 40")
    wait_for(
        lambda: running.poll() is not None or hosts_with_rows(out) == {head.name, doomed.name}, "rows from two hosts"
    )
    wait_for(lambda: "{'CPU': 1.0}: 1+ pending" in head.run("ray status"), "demand that the autoscaler sees", 30)
    doomed.close()
    late.run(f"ray start --address={address} --node-ip-address={late.address} {NODE}")
    wait_for(lambda: running.poll() is not None or late.name in hosts_with_rows(out), "rows from the new host")

    # The first experiment holds every CPU, and has to give one up.
    wait_for(lambda: f"A worker on {doomed.name} was lost" in running.log.read_text("utf-8"), "the loss to be noticed")
    second = head.start("bcp-run lab.yaml --out second", RAY_ADDRESS=address)
    wait_for(
        lambda: second.poll() is not None or hosts_with_rows(head.home / "second"), "rows of the second experiment"
    )
    assert running.poll() is None
    pace([head, late], slow=False)
    finish(running)
    finish(second)
    assert [row for row in rows(out) if row[2] <= 12] == rows(head.home / "second") == rows(clean.out)
    assert len(set(rows(out))) == len(rows(out)) == 480
    assert hosts_with_rows(out) == {head.name, doomed.name, late.name}


def test_a_node_with_another_release_is_refused(network, equip):
    head = network.add_host()
    equip(head)
    head.environment |= TOKEN
    head.run(f"ray start --head --node-ip-address={head.address} --include-dashboard=false {NODE}")
    newer = on_start(head, "import bcp; bcp.__version__ = '9'")
    assert "version mismatch: host1 runs" in head.run(f"{newer} bcp-run lab.yaml --address auto", 1)


def test_a_full_or_read_only_disk_loses_nothing(network, equip, clean):
    host = network.add_host()
    equip(host)
    host.run("mkdir disk; mount -t tmpfs -o size=1m none disk; touch control/slow")
    running = host.start("bcp-run lab.yaml --out disk/out")
    seen = host.view("disk/out")
    wait_for(lambda: running.poll() is not None or hosts_with_rows(seen), "rows")
    host.run("for _ in $(seq 30); do cat /dev/zero >> disk/ballast 2> /dev/null || sleep 0.1; done")
    assert "No space left on device. What was stored is intact" in finish(running, 1)
    stored = rows(seen)
    assert stored
    assert set(stored) < set(rows(clean.out))

    host.run("rm disk/ballast control/slow; mount -o remount,ro disk")
    assert "Read-only file system" in host.run("bcp-run lab.yaml --out disk/out", 1)
    assert rows(seen) == stored
    assert "Dev (%)" in host.run("bcp report disk/out")
    host.run("mount -o remount,rw disk; bcp-run lab.yaml --out disk/out")
    assert rows(seen) == rows(clean.out)


def test_the_cpp_example_travels_to_a_host_that_lacks_it(network, equip):
    head, other = network.add_host(), network.add_host()
    equip(head)
    subprocess.run(["c++", "-O2", "-o", head.home / "solver", ROOT / "examples/solver.cpp"], check=True)
    command = '{command: [./solver, "{instance}", "{seed}", "9999999999"], time_limit: 0.3}'
    (head.home / "cpp.yaml").write_text(f"instances: data\ntrials: 30\nalgorithms: {{cpp: {command}}}")
    head.run(f"ray start --head --node-ip-address={head.address} --include-dashboard=false {NODE}", **TOKEN)
    other.run(f"ray start --address={head.address}:6379 --node-ip-address={other.address} {NODE}", **TOKEN)
    head.run(f"bcp-run cpp.yaml --out out --address {head.address}:6379", **TOKEN)
    assert hosts_with_rows(head.home / "out") == {head.name, other.name}
    assert not (other.home / "solver").exists()
    stored = rows(head.home / "out")
    assert len(stored) == 90
    assert all(bcp.evaluate(INSTANCES[name], order) == cost for name, _, _, cost, order in stored)
