"""`bcp status`."""

import json
import time

import pytest

from runner.results.address import Address, local_folder
from runner.results.reading.status import Heartbeat
from runner.results.remote.snapshots import address_status
from runner.results.remote.syncing import mirrored
from runner.results.storage.writer import sole_writer
from tests.runner.folders import edit_manifest, store, write_part
from tests.support import cli, wait_for

COUNTS = {"mine": {"planned": 6, "done": 3, "failed": 1}, "earlier": {"planned": 1, "done": 1, "failed": 0}}


def fill(folder):
    """Trial 2 on i has failed and then succeeded, and a sync tool has left a copy of it."""
    store(folder, {"mine": {"i": [110, "crash", "no_answer"], "j": [120]}, "earlier": {"i": [130]}})
    for name in ("part-00002", "copy"):
        write_part(folder / f"trials/{name}.parquet", {"mine": {"i": [115]}}, first_trial=2)
    return edit_manifest(folder, planned_trials={"mine": 3}, planned_instances=["i", "j"])


def status(folder):
    return json.loads(cli("status", folder, "--json").stdout)


def test_each_trial_counts_once_and_only_a_writer_is_running(tmp_path):
    Heartbeat.now(seconds_left=35.2).save(fill(tmp_path))
    with sole_writer(tmp_path):
        assert status(tmp_path) == {"running": True, "seconds_left": 35, "labels": COUNTS}
        assert "about 0:00:35 left" in cli("status", tmp_path).stdout
    assert status(tmp_path) == {"running": False, "seconds_left": None, "labels": COUNTS}
    cli("drop", tmp_path, "earlier")
    assert list(status(tmp_path)["labels"]) == ["mine"]


def test_at_an_address(tmp_path, monkeypatch):
    monkeypatch.setenv("BCP_CACHE", str(tmp_path / "cache"))
    address = Address((tmp_path / "bucket").as_uri())
    with mirrored(address, folder := local_folder(address), lambda _: True):
        Heartbeat.now(seconds_left=35).save(fill(folder))
        wait_for(lambda: len(list(tmp_path.glob("bucket/failures/*.parquet"))), "uploads")
        wait_for(lambda: address_status(address) == (True, 35, COUNTS), "the whole status", 20)
    assert address_status(address) == (False, None, COUNTS)


def test_a_run_on_another_machine_counts_as_ended_once_it_is_silent():
    elsewhere = Heartbeat.now().model_copy(update={"host": "another"})
    assert elsewhere.is_running
    assert not elsewhere.model_copy(update={"time": time.time() - 40}).is_running
    assert not Heartbeat.now().model_copy(update={"process_began": 0}).is_running  # its id was given out again


@pytest.mark.runs
def test_a_real_run_shows_until_it_is_killed(lab):
    process = lab.start_slowly()
    wait_for(lambda: status(lab.out)["seconds_left"], "a forecast")
    assert status(lab.out)["labels"]["own"]["planned"] == 36
    process.kill()
    process.wait()
    assert not status(lab.out)["running"]
