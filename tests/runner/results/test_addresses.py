"""What runs leave at an address, here one of the local file system. tests/object_store has those with a server."""

import json
import logging
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import runner
from bcp import DataWarning, InputError
from runner.cli import upkeep
from runner.results.address import Address, local_folder, place_of, shown
from runner.results.remote.bucket import Bucket
from runner.results.remote.snapshots import local_folders
from runner.results.remote.syncing import mirrored
from runner.results.storage.manifest_file import read_manifest
from tests.runner.folders import definitions_in, edit_manifest, store, write_part
from tests.support import ROOT, WINDOWS

pytestmark = pytest.mark.usefixtures("without_ray")

TIMED = {"algorithm": "gvns", "time_limit": 1, "cooperative": False}


@pytest.fixture
def address(tmp_path, monkeypatch):
    monkeypatch.setenv("BCP_CACHE", str(tmp_path / "cache"))
    return Address((tmp_path / "bucket/study").as_uri())


def at_once(address, *experiments):
    """Runs that all began before any had uploaded."""
    with ExitStack() as stack:
        folders = [local_folder(address) for _ in experiments]
        for folder in folders:
            stack.enter_context(mirrored(address, folder, fits=lambda _: True))
        for folder, (costs, settings) in zip(folders, experiments, strict=True):
            store(folder, costs, **settings)


def manifest_at(address):
    with local_folders([address]) as (folder,):
        return read_manifest(folder)


def costs_at(address):
    trials = runner.load_results(address)
    return {label: list(rows["cost"]) for label, rows in trials.groupby("algorithm")}


@pytest.mark.parametrize(
    ("given", "public"),
    [
        ("s3://bucket/path/", "s3://bucket/path"),
        ("s3://KEY:SEC/RET@bucket/a?region=x&scheme=http", "s3://bucket/a?region=x&scheme=http"),
        ("abfs://box@account.dfs.core.windows.net/a?sv=1&sig=SECRET", "abfs://box@account.dfs.core.windows.net/a"),
        ("s3://KEY:SEC@RET@bucket/a@b", "s3://bucket/a@b"),
        ("--out=s3://KEY:SECRET@bucket", "--out=s3://bucket"),
        ("results/a:b@c", "results/a:b@c"),
    ],
)
def test_an_address_is_shown_without_its_keys(given, public):
    assert shown(given) == public


def test_keys_are_encoded_for_pyarrow():
    assert Address("s3://KEY:a/b+c@d@bucket/x?region=r").encoded == "s3://KEY:a%2Fb%2Bc%40d@bucket/x?region=r"


def test_any_name_is_an_address_of_its_own(address):
    names = {"run#1": 110, "run#2": 120, "my own//résultats": 130}
    for name, cost in names.items():
        at_once(Address(f"{address}/{name}"), ({"x": {"i": [cost]}}, {}))
    assert [costs_at(Address(f"{address}/{name}"))["x"] for name in names] == [[110], [120], [130]]


@pytest.mark.skipif(WINDOWS, reason="links need a privilege there")
@pytest.mark.parametrize("link", ["cache", "cache/uploads"])
def test_the_cache_may_lie_behind_a_link(address, tmp_path, link):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / link).parent.mkdir(exist_ok=True)
    (tmp_path / link).symlink_to(tmp_path / "elsewhere")
    at_once(address, ({"x": {"i": [110]}}, {}))
    with mirrored(address, folder := local_folder(address), lambda _: True):
        assert list(runner.load_results(folder)["cost"]) == [110]


def test_an_upload_that_cannot_read_its_folder_says_why(address, monkeypatch):
    monkeypatch.setattr("runner.results.remote.syncing._PATIENCE_SECONDS", 0)
    folder = local_folder(address)
    expected = pytest.raises(runner.RunError, match=r"not everything was uploaded.*experiment.json is damaged")
    with expected, mirrored(address, folder, lambda _: True):
        store(folder, {"x": {"i": [110]}})
        (folder / "experiment.json").write_text("{")


def test_what_is_no_address():
    assert place_of("file:///data/a%20b") == Path("/data/a b")
    assert place_of("C://data") == Path("C://data")
    with pytest.raises(InputError, match="Give it as a string"):
        place_of(Path("s3://bucket/path"))


def test_reading_a_folder_loads_no_client(tmp_path):
    script = (
        "import runner, sys; runner.load_results(sys.argv[1]); sys.exit('runner.results.remote.bucket' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, store(tmp_path / "a", {"x": {"i": [110]}})], check=True)


def test_runs_at_once_with_other_labels_and_instances_become_one_folder(address):
    at_once(address, ({"x": {"i": [110, "crash"]}}, {"code": ["c1"]}), ({"y": {"j": [120]}}, {"code": ["c2"]}))
    manifest = manifest_at(address)
    assert {label: record.fingerprints for label, record in manifest.labels.items()} == {"x": ["c1"], "y": ["c2"]}
    assert set(manifest.instances) == {"i", "j"}
    assert costs_at(address) == {"x": [110], "y": [120]}
    assert list(runner.load_failures(address)["trial"]) == [2]


def test_a_trial_that_two_runs_did_counts_once(address):
    at_once(address, ({"x": {"i": [110, "no_answer", 120]}}, {}), ({"x": {"i": [111, "no_answer", 121, 130]}}, {}))
    assert len(runner.load_failures(address)) == 1
    assert costs_at(address) in ({"x": [110, 120, 130]}, {"x": [111, 121, 130]})


@pytest.mark.parametrize("other", [{"seed": 2}, {"max_evaluations": 9}, {"code": ["edited"]}])
def test_runs_at_once_that_contradict_each_other_are_kept_apart_and_each_can_continue(address, other):
    at_once(address, ({"x": {"i": [110]}}, {"code": ["c"]}), ({"x": {"i": [120]}}, {"code": ["c"]} | other))
    with pytest.warns(DataWarning):
        assert sorted(costs_at(address).values()) == [[110], [120]]
    for cost in (110, 120):
        folder = local_folder(address)
        with mirrored(address, folder, lambda one, cost=cost: runner.load_results(one)["cost"][0] == cost):
            assert list(runner.load_results(folder)["cost"]) == [cost]


@pytest.mark.parametrize(
    "columns", [{"evaluator": "plain"}, {"cache_mb": 1.0}, {"parameters": json.dumps(TIMED | {"revision": 2})}]
)
def test_timed_runs_at_once_that_differ_only_in_their_rows_are_kept_apart(address, columns):
    with ExitStack() as stack:
        for cost, own_columns in ((110, {}), (120, columns)):
            stack.enter_context(mirrored(address, folder := local_folder(address), fits=lambda _: True))
            store(folder, {"x": {"i": [cost]}}, **TIMED)
            usual = {"parameters": json.dumps(TIMED), "cache_mb": 64.0}
            write_part(folder / "trials/part-00001.parquet", {"x": {"i": [cost]}}, **usual | own_columns)
    with pytest.warns(DataWarning, match="kept apart"):
        assert sorted(costs_at(address).values()) == [[110], [120]]


def test_a_later_revision_continues_the_same_experiment(address):
    at_once(address, ({"x": {"i": [110]}}, TIMED))
    with mirrored(address, folder := local_folder(address), lambda _: True):
        revised = json.dumps(TIMED | {"revision": 2})
        write_part(folder / "trials/part-00002.parquet", {"x": {"i": [120]}}, first_trial=2, parameters=revised)
        edit_manifest(folder, planned_trials={"x": 2})
    assert manifest_at(address).planned_trials == {"x": 2}  # of the one folder that it is read as


def test_the_failures_of_a_label_go_when_it_is_defined_anew(address):
    at_once(address, ({"x": {"i": [110]}, "y": {"i": ["crash"]}}, {}))
    with mirrored(address, folder := local_folder(address), lambda _: True):
        edit_manifest(folder, code={"x": [], "y": []}, algorithms=definitions_in(folder) | {"y": {"new": 1}})
    assert runner.load_failures(address).empty


def test_a_folder_that_was_uploaded_by_hand_opens_and_continues(address, tmp_path):
    store(tmp_path / "bucket/study", {"x": {"i": [110]}})
    assert costs_at(address) == {"x": [110]}
    with mirrored(address, folder := local_folder(address), lambda _: True):
        write_part(folder / "trials/part-00002.parquet", {"x": {"i": [120]}}, first_trial=2)
        edit_manifest(folder, planned_trials={"x": 2})
    assert list(runner.load_results(address)["cost"]) == [110, 120]
    assert len(manifest_at(address).runs) == 1
    download = shutil.copytree(tmp_path / "bucket/study", tmp_path / "download")
    assert list(runner.load_results(download)["cost"]) == [110, 120]


def test_a_damaged_object_is_named_and_set_aside(address, tmp_path):
    at_once(address, ({"x": {"i": [110]}}, {}), ({"y": {"i": [120]}}, {}))
    part = next(tmp_path.glob("bucket/study/trials/*"))
    part.write_bytes(part.read_bytes()[:99])
    with pytest.warns(DataWarning, match=f"{address}/trials/{part.name} is damaged"):
        assert len(costs_at(address)) == 1
    with mirrored(address, local_folder(address), lambda _: True):
        pass
    assert not part.exists()
    assert (tmp_path / "bucket/study/damaged/trials" / part.name).stat().st_size == 99


@pytest.mark.parametrize("damaged", ["runs/00001-*/", "runs/00002-*/", "runs/*/", "**/00002-*/ ."])
def test_a_damaged_manifest_of_a_run_is_named_and_blocks_nothing(address, tmp_path, damaged):
    at_once(address, ({"x": {"i": [110]}}, {}))
    with mirrored(address, folder := local_folder(address), lambda _: True):
        write_part(folder / "trials/part-00002.parquet", {"x": {"i": [120]}}, first_trial=2)
        edit_manifest(folder, planned_trials={"x": 2})
    for pattern in damaged.split():
        for path in (tmp_path / "bucket/study").glob(f"{pattern.removesuffix('.')}experiment.json"):
            path.write_text("{")
    with pytest.warns(DataWarning, match="experiment.json is damaged"):
        assert costs_at(address) == {"x": [110, 120]}
    with mirrored(address, folder := local_folder(address), lambda _: True):
        assert len(runner.load_results(folder)) == 2
    assert costs_at(address) == {"x": [110, 120]}


@pytest.mark.parametrize("emptied", [False, True])
def test_leftovers_go_only_to_an_address_that_knows_their_run(address, tmp_path, caplog, monkeypatch, emptied):
    monkeypatch.setattr(logging.getLogger("bcp"), "propagate", True)
    script = (
        "import os, sys; from tests.runner.results.test_addresses import *\n"
        "with mirrored(address := Address(sys.argv[1]), folder := local_folder(address), lambda _: True):\n"
        "    store(folder, {'x': {'i': [110]}}); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, str(address)], check=True, cwd=ROOT)
    if emptied:
        shutil.rmtree(tmp_path / "bucket")
    with mirrored(address, folder := local_folder(address), lambda _: True):
        assert (folder / "trials").exists() != emptied
    assert ("has no trace of that run" in caplog.text) == emptied
    assert len(list(tmp_path.glob("cache/uploads/*/*/study/trials/*"))) == emptied


def test_dots_in_an_address():
    assert Address("s3://bucket/./x/%2E/y/.").encoded == "s3://bucket/x/y"
    with pytest.raises(InputError, match="cannot lead upwards"):
        Bucket(Address("s3://bucket/x/../y"))


def test_a_file_that_keeps_changing_is_an_error_and_not_damage(address, tmp_path):
    (bucket := Bucket(address)).write("part", b"1")

    class Growing:
        open_input_stream = bucket._files.open_input_stream

        def get_file_info(self, path, files=bucket._files):
            with open(path, "ab") as file:
                file.write(b"1")
            return files.get_file_info(path)

    bucket._files = Growing()
    with pytest.raises(runner.RunError, match="replaced again and again"):
        bucket.read("part")


def test_an_s3_address_keeps_its_options(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")
    bucket = Bucket(Address("s3://KEY:SEC/RET@bucket/a b?region=r&tls_ca_file_path=/ca.pem&allow_bucket_creation=1"))
    _, (options,) = bucket._files.__reduce__()
    expected = {"secret_key": "SEC/RET", "region": "r", "tls_ca_file_path": "/ca.pem", "allow_bucket_creation": True}
    assert options.items() >= (expected | {"endpoint_override": "http://127.0.0.1:9", "request_timeout": 10}).items()
    assert bucket._root == "bucket/a b"


def test_a_drop_from_two_experiments_says_so_and_hides_no_row(address, caplog):
    at_once(address, ({"a": {"i": [110]}}, {"seed": 1}), ({"a": {"i": [120]}}, {"seed": 2}))
    with caplog.at_level(logging.WARNING, "bcp"):
        upkeep.drop(address, ["a"])
    assert "holds 2 experiments" in caplog.text
    with pytest.warns(DataWarning, match="kept apart"):
        assert sorted(runner.load_results(address / "set_aside/1")["cost"]) == [110, 120]
