"""What runs leave at an address, here one of the local file system. tests/object_store has those with a server."""

import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import runner
from bcp import DataWarning, InputError
from runner.results.manifest import read_manifest
from runner.results.remote.address import Address, local_folder, place_of, shown
from runner.results.remote.snapshots import local_folders
from runner.results.remote.syncing import mirrored
from tests.runner.folders import edit_manifest, store, write_part


@pytest.fixture
def address(tmp_path, monkeypatch):
    monkeypatch.setenv("BCP_CACHE", str(tmp_path / "cache"))
    return Address(f"file://{tmp_path}/bucket/study")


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
    names = {"run#1": 110, "run#2": 120, "my //résultats": 130}
    for name, cost in names.items():
        at_once(Address(f"{address}/{name}"), ({"x": {"i": [cost]}}, {}))
    assert [costs_at(Address(f"{address}/{name}"))["x"] for name in names] == [[110], [120], [130]]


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
    assert manifest.code == {"x": ["c1"], "y": ["c2"]} and set(manifest.instances) == {"i", "j"}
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


def test_the_failures_of_a_label_go_when_it_is_defined_anew(address):
    at_once(address, ({"x": {"i": [110]}, "y": {"i": ["crash"]}}, {}))
    with mirrored(address, folder := local_folder(address), lambda _: True):
        edit_manifest(folder, code={"x": [], "y": []}, algorithms=read_manifest(folder).algorithms | {"y": {"new": 1}})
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
    assert not part.exists() and (tmp_path / "bucket/study/damaged/trials" / part.name).stat().st_size == 99
