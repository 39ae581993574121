"""Runs beside Ray's real autoscaler. The head has one CPU, and each node that is added has two."""

import os
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import runner
from bcp.folders import cache_folder
from tests.cluster.hosts import why_unavailable
from tests.runner.conftest import rows
from tests.support import BIN, wait_for

pytestmark = pytest.mark.autoscaler


class Cluster:
    def __init__(self, process, log):
        self.process = process
        self.log = log

    def added_nodes(self):
        """Their raylets. The head's is the oldest."""
        raylets = []
        for process in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                if process.name() == "raylet" and process.status() != psutil.STATUS_ZOMBIE:
                    raylets.append(process)
        return sorted(raylets, key=lambda raylet: raylet.create_time())[1:]

    def wait_for(self, condition, what):
        wait_for(lambda: self.process.poll() is not None or condition(), what, 300)
        assert self.process.poll() is None, self.log.read_text()


@contextmanager
def cluster_with_a_run(lab, version):
    """The cluster stays up after the run, whose exit code is then in the file `exit`."""
    if reason := why_unavailable():
        pytest.fail(reason)
    script = f'bcp-run lab.yaml --out "{lab.out}" --no-replay; echo $? > exit.part; mv exit.part exit; sleep 600'
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "BCP_CACHE": str(cache_folder())}
    log = lab.folder / "log"
    with tempfile.TemporaryDirectory(prefix="as", dir="/tmp") as short_folder, log.open("w") as output:
        command = [Path(__file__).with_name("autoscaling.sh"), short_folder, str(version), "sh", "-c", script]
        process = subprocess.Popen(command, cwd=lab.folder, env=environment, stdout=output, stderr=output)
        try:
            yield Cluster(process, log)
        finally:
            process.kill()
            process.wait()


def finish(cluster, lab):
    cluster.wait_for((lab.folder / "exit").exists, "the end of the run")
    assert (lab.folder / "exit").read_text() == "0\n", cluster.log.read_text()


def test_a_run_scales_up_survives_the_loss_of_a_spot_node_and_lets_the_cluster_shrink(lab):
    lab.edit("trials: 12", "trials: 200")
    (lab.control / "slow").touch()
    with cluster_with_a_run(lab, version=2) as cluster:
        cluster.wait_for(lambda: len(cluster.added_nodes()) == 2, "two new nodes")
        cluster.wait_for(lambda: "5 workers" in cluster.log.read_text(), "workers on both")
        doomed = cluster.added_nodes()[0]
        for process in [doomed, *doomed.children(recursive=True)]:
            with suppress(psutil.Error):
                process.kill()
        cluster.wait_for(lambda: "was lost" in cluster.log.read_text(), "the loss to be noticed")
        lab.speed_up()
        finish(cluster, lab)
        cluster.wait_for(lambda: not cluster.added_nodes(), "the cluster to shrink")

    stored = rows(lab.out)
    assert len(stored) == len({row[:3] for row in stored}) == 200 * 3 * 3
    assert runner.load_failures(lab.out).empty


@pytest.mark.parametrize("version", [1, 2])
def test_a_label_waits_for_a_node_of_its_size_and_is_cut_only_if_none_can_come(lab, version):
    labels = "{two: {algorithm: g0, cores: 2}, three: {algorithm: g0, cores: 3}}"
    lab.config.write_text(f"instances: [data]\nalgorithms: {labels}\n")
    with cluster_with_a_run(lab, version) as cluster:
        finish(cluster, lab)

    assert runner.load_results(lab.out)["cores"].tolist() == [2] * 6
    said = cluster.log.read_text()
    assert "three: it asks for 3 cores, but ran on 2" in said
    assert "two: it asks" not in said
