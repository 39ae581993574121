"""Runs on a real S3 server process. It and its clients are in a network namespace that has only loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from bcp.folders import cache_folder
from tests.cluster.conftest import add_program
from tests.cluster.hosts import Namespaces
from tests.runner.conftest import rows
from tests.support import BIN, wait_for

pytestmark = pytest.mark.object_store

ADDRESS, ENDPOINT, SECRET = "s3://bucket/study", "http://127.0.0.1:5000", "made-up-secret"
S3 = "import boto3, json, runner; s3 = boto3.client('s3'); "
ROWS = """
frame = runner.load_results(%r)
print(json.dumps([[r.instance, r.algorithm, r.trial, r.cost, r.order.tolist()] for r in frame.itertuples()]))
"""


class Cloud:
    def __init__(self, lab):
        self.lab, self.processes = lab, []
        self.network = Namespaces("--net")
        self.network.setup("ip link set lo up")
        self.environment = {key: value for key, value in os.environ.items() if not key.startswith("AWS_")} | {
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ACCESS_KEY_ID": "made-up-key",
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": ENDPOINT,
            "BCP_TEST_MARK": lab.mark,
        }

    def start(self, *command, machine="first", **variables):
        """Machines differ in their cache folders, and share only the compiled kernels."""
        cache = self.lab.folder / machine
        if not cache.exists():
            cache.mkdir()
            (cache / "kernels").symlink_to(cache_folder() / "kernels")
        log = self.lab.folder / f"log-{len(self.processes)}"
        with log.open("w") as output:
            process = subprocess.Popen(
                ["nsenter", "--target", str(self.network.pid), "--net", *map(str, command)],
                env=self.environment | {"BCP_CACHE": str(cache)} | variables,
                cwd=self.lab.folder,
                stdout=output,
                stderr=output,
            )
        process.said = lambda: " ".join(log.read_text("utf-8").split())
        self.processes.append(process)
        return process

    def finish(self, process, code=0):
        assert process.wait(timeout=240) == code, process.said()
        assert "Traceback" not in process.said()
        assert SECRET not in process.said()
        return process.said()

    def run(self, *command, code=0, **options):
        return self.finish(self.start(*command, **options), code)

    def python(self, script):
        return self.run(sys.executable, "-c", S3 + script)

    def start_server(self, **variables):
        """It keeps its objects in memory, so each starts empty."""
        self.server = self.start(BIN / "moto_server", "--port", 5000, **variables)
        wait_for(lambda: "Running on" in self.server.said(), "the server")
        self.python("s3.create_bucket(Bucket='bucket')")

    def experiment(self, *arguments, address=ADDRESS, **options):
        return self.start(BIN / "bcp-run", "lab.yaml", "--out", address, *arguments, **options)

    def slow_experiment(self, **options):
        """Returns once some of its trials are in the bucket."""
        for name in ("slow", "hold"):
            (self.lab.control / name).touch()
        process = self.experiment(**options)
        wait_for(lambda: process.poll() is not None or self.server.said().count("/trials/part") > 6, "uploads")
        assert process.poll() is None, process.said()
        return process

    def speed_up(self):
        (self.lab.control / "slow").unlink()

    def rows(self):
        return sorted((*row[:4], tuple(row[4])) for row in json.loads(self.python("pass" + ROWS % ADDRESS)))

    def kept_locally(self):
        return [path.parent for path in self.lab.folder.glob("first/uploads/*/*/study/experiment.json")]

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()
        self.network.close()


@pytest.fixture
def cloud(lab):
    add_program(lab.folder, lab.config)
    cloud = Cloud(lab)
    yield cloud
    cloud.close()


def test_another_machine_continues_after_the_driver_and_its_disk_are_lost(cloud, clean):
    cloud.start_server()
    first = cloud.slow_experiment()
    wait_for(cloud.rows, "rows in the bucket")
    first.kill()
    first.wait()
    shutil.rmtree(cloud.lab.folder / "first")
    saved, everything = cloud.rows(), rows(clean.out)
    assert set(saved) < set(everything)

    cloud.speed_up()
    said = cloud.finish(cloud.experiment(machine="second"))
    assert f"Stored {len(everything) - len(saved)} trials" in said
    assert f"bcp report {ADDRESS}" in said
    assert cloud.rows() == everything
    assert not list(cloud.lab.folder.glob("second/uploads/*/*"))
    assert not (cloud.lab.folder / "s3:").exists()

    assert "Dev (%)" in cloud.run(BIN / "bcp", "report", ADDRESS)
    assert "seed" in cloud.run(BIN / "bcp", "logs", ADDRESS, "--algorithm", "program")
    (cloud.lab.folder / "own_algorithms.py").rename(cloud.lab.folder / "away.py")
    cloud.run(BIN / "bcp", "replay", ADDRESS, "--instance", "a", "--algorithm", "own", "--trial", 2)
    assert "Every trial was already stored" in cloud.run(BIN / "bcp-run", ADDRESS, machine="third")


def test_trials_go_on_while_the_store_is_down_and_it_gets_them_when_it_is_back(cloud, clean):
    cloud.start_server()
    running = cloud.slow_experiment()
    cloud.server.kill()
    (folder,) = cloud.kept_locally()
    before = len(rows(folder))
    wait_for(lambda: "kept on this machine" in running.said() and len(rows(folder)) > before, "trials meanwhile")
    cloud.start_server()
    cloud.speed_up()
    cloud.finish(running)
    assert cloud.rows() == rows(clean.out)


def test_a_run_that_could_not_upload_says_where_the_rest_is_and_the_next_sends_it(cloud, clean):
    cloud.start_server()
    running = cloud.slow_experiment()
    cloud.server.send_signal(signal.SIGSTOP)
    cloud.speed_up()
    said = cloud.finish(running, 1)
    (folder,) = cloud.kept_locally()
    assert f"All results are in {folder}" in said
    assert rows(folder) == rows(clean.out)

    cloud.server.send_signal(signal.SIGCONT)
    assert "Every trial was already stored" in cloud.finish(cloud.experiment())
    assert cloud.rows() == rows(clean.out)
    assert not cloud.kept_locally()


def test_two_runs_at_once_lose_nothing_and_store_no_key(cloud, clean):
    cloud.start_server()
    with_keys = f"s3://made-up-key:{SECRET}@bucket/study"
    config = cloud.lab.config.read_text("utf-8")
    (cloud.lab.folder / "other.yaml").write_text(config.replace("  gvns:", "  bvns:") + f"output: {with_keys}\n")
    first = cloud.slow_experiment(address=with_keys)
    second = cloud.start(BIN / "bcp-run", "other.yaml", machine="second")
    wait_for(lambda: second.poll() is not None or "/runs/00002-" in cloud.server.said(), "the second run")
    first.terminate()
    assert f"--out {ADDRESS}" in cloud.finish(first, 130)
    first = cloud.experiment()
    cloud.speed_up()
    for process in (first, second):
        cloud.finish(process)
    stored = cloud.rows()
    assert [row for row in stored if row[1] != "bvns"] == rows(clean.out)
    assert sum(row[1] == "bvns" for row in stored) == 36
    cloud.python(
        "listed = s3.list_objects_v2(Bucket='bucket')['Contents']; "
        "bodies = [s3.get_object(Bucket='bucket', Key=one['Key'])['Body'].read() for one in listed]; "
        "assert bodies and not any(b'made-up' in body for body in bodies)"
    )


def test_status_redo_and_drop_at_an_address_with_a_dot(cloud, clean):
    def status():
        return json.loads(cloud.run(BIN / "bcp", "status", ADDRESS, "--json"))

    cloud.start_server()
    killed = cloud.slow_experiment(address="s3://bucket/./study")
    assert status()["running"]
    killed.kill()
    killed.wait()
    assert not status()["running"]
    cloud.speed_up()
    cloud.finish(cloud.experiment("--redo", "gvns", machine="second"))
    assert "Every trial was already stored" in cloud.finish(cloud.experiment(address="s3://bucket/./study"))
    assert cloud.rows() == rows(clean.out)
    cloud.run(BIN / "bcp", "drop", ADDRESS, "sa")
    assert "sa" not in status()["labels"]
    assert status()["labels"]["gvns"] == {"planned": 36, "done": 36, "failed": 0}
    assert cloud.python(f"print(len(runner.load_results('{ADDRESS}/set_aside/2')))") == "36"


def test_a_missing_bucket_wrong_keys_or_a_wrong_address_stop_it_before_the_first_trial(cloud):
    cloud.start_server()
    assert "The bucket does not exist" in cloud.finish(cloud.experiment(address="s3://missing/study"), 1)
    assert "holds no results" in cloud.run(BIN / "bcp", "report", ADDRESS, code=2)
    cloud.server.kill()
    cloud.server.wait()
    cloud.start_server(INITIAL_NO_AUTH_ACTION_COUNT="1")  # after making the bucket, it knows no keys
    assert "Check the keys" in cloud.finish(cloud.experiment(), 1)
    assert "cannot use the address s4://bucket" in cloud.finish(cloud.experiment(address=f"s4://a:{SECRET}@bucket"), 2)
    assert not list(cloud.lab.folder.glob("first/uploads/*/*"))
