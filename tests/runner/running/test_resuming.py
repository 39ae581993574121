"""What a folder accepts."""

import errno
import os
import shutil
import subprocess
import sys
from functools import reduce
from operator import getitem
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import bcp
import runner
from bcp.algorithms.paper.vns import Gvns
from runner.errors import RunError
from runner.results.reading.frames import open_results
from runner.results.storage import files
from runner.results.storage.best import Incumbent, keep_best
from runner.results.storage.manifest_file import read_manifest
from runner.results.storage.schema import TRIALS
from runner.running.resuming import OpenedFolder
from tests.runner.study import VERSION_1, Study, first_part
from tests.support import cli

pytestmark = [pytest.mark.filterwarnings("ignore::bcp.DataWarning"), pytest.mark.usefixtures("without_ray")]
OWN_CODE = {
    "top.py": "import helper\nfrom kit import tool\ndef search(instance, evaluator, rng, n=1):\n"
    "    import late\n    return evaluator.improve(range(instance.m))\n",
    "helper.py": "import deep, json",
    "deep.py": "",
    "late.py": "",
    "unused.py": "",
    "kit/__init__.py": "",
    "kit/tool.py": "from . import part",
    "kit/part.py": "",
}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "kit").mkdir()
    for name, text in OWN_CODE.items():
        (tmp_path / name).write_text(text)
    return Study(tmp_path)


OWN = "{mine: 'top:search'}"


@pytest.mark.parametrize("name", [name for name in OWN_CODE if name != "unused.py"])
def test_changed_code_is_refused_unless_accepted(study, name):
    study.run(OWN)
    (study.folder / "unused.py").write_text("x = 1")
    assert study.run(OWN) == 0
    (study.folder / name).write_text(OWN_CODE[name] + "\nx = 1\n")
    refused = cli("run", study.folder / "c.yaml", "--out", study.out)
    assert refused.exit_code == 2
    assert "mine: its code has changed" in refused.stderr
    assert cli("run", study.folder / "c.yaml", "--out", study.out, "--accept-code-change").exit_code == 0
    assert study.run(OWN, trials=3) == 1
    assert runner.load_results(study.out)["algorithm"].tolist() == ["mine"] * 3


def test_code_with_no_stored_fingerprint_resumes_with_a_warning(study):
    study.run(OWN)
    study.edit_manifest(lambda manifest: manifest["labels"]["mine"].update(fingerprints=[], defaults={}))
    rows = files.read_table(first_part(study.out), TRIALS)
    files.write_table(
        rows.set_column(TRIALS.get_field_index("code"), "code", pa.nulls(2, pa.string())), first_part(study.out)
    )
    done = cli("run", study.folder / "c.yaml", "--out", study.out, "--trials", 3)
    assert "mine has no stored fingerprint" in done.stderr
    assert study.run("{mine: {algorithm: 'top:search', n: 1}}", trials=4) == 1  # the default, spelt out
    with pytest.raises(bcp.InputError, match="n was 1 and is now 2"):
        study.run("{mine: {algorithm: 'top:search', n: 2}}")


@pytest.mark.parametrize("algorithm", ["{gvns: {time_limit: 0.01}}", "{a: {algorithm: exact, time_limit: 0.01}}"])
def test_a_timed_label_keeps_its_evaluator_and_cache(study, algorithm):
    study.run(algorithm, more="evaluator: suffix")
    with pytest.raises(bcp.InputError, match="the evaluator was suffix and is now simd"):
        study.run(algorithm, trials=3)
    with pytest.raises(bcp.InputError, match=r"cache_mb was 64.0 and is now 1.0"):
        study.run(algorithm, trials=3, more="evaluator: suffix\ncache_mb: 1")
    assert study.run(algorithm[:-1] + ", g0: {evaluator: plain}}", more="evaluator: suffix") == 2


def test_a_folder_of_version_1_resumes_though_parameters_were_added(study):
    shutil.copytree(VERSION_1, study.out)
    assert "descent" not in (study.out / "experiment.json").read_text("utf-8")
    with pytest.raises(bcp.InputError, match="descent was paper and is now authors"):
        study.run("{gvns: {descent: authors}}")
    assert study.run("[gvns, sa]", trials=5) == 4
    trials = runner.load_results(study.out, VERSION_1)
    assert len(trials) == 16
    assert set(trials["algorithm"]) == {"gvns", "sa"}


def test_a_revised_algorithm_resumes_and_is_reported_apart(study, monkeypatch):
    study.run("gvns")
    monkeypatch.setattr(Gvns, "revision", 2)
    assert study.run("gvns", trials=3) == 1
    assert runner.load_results(study.out)["algorithm"].tolist() == ["gvns", "gvns", "gvns [revision 2]"]
    assert "incomplete" not in cli("report", study.out).stdout


@pytest.mark.parametrize(
    ("where", "error"),
    [
        (Path, OSError(errno.EMFILE, "Too many open files")),
        (Path, OSError(errno.EIO, "Input/output error")),
        (Path, PermissionError(errno.EACCES, "Permission denied")),
        (pq.ParquetFile, pa.ArrowMemoryError("malloc of size 64 failed")),
        (pq.ParquetFile, OSError("ZSTD decompression failed: Allocation error : not enough memory")),
    ],
)
def test_trouble_with_the_machine_is_not_damage(study, monkeypatch, where, error):
    study.run("gvns")
    name = "read_bytes" if where is Path else "read"
    original = getattr(where, name)

    def failing(self, *arguments, **options):
        if where is not Path or self.suffix == ".parquet":
            raise error
        return original(self, *arguments, **options)

    monkeypatch.setattr(where, name, failing)
    for attempt in (lambda: study.run("gvns"), lambda: runner.load_results(study.out)):
        with pytest.raises((RunError, bcp.InputError), match=r"cannot read.*(open files|output error|denied|memory)"):
            attempt()
    assert not (study.out / "damaged").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_real_memory_cap_is_not_damage(study):
    study.run("gvns")
    part = first_part(study.out)
    files.write_table(pq.read_table(part).take([0] * 200_000).cast(files.pq.read_schema(part)), part)
    script = (
        "import psutil, resource, sys, pathlib\nfrom runner.results.storage import files, schema\n"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**23,) * 2)\n"
        "files.read_table(pathlib.Path(sys.argv[1]), schema.TRIALS)"
    )
    environment = os.environ | {"ARROW_DEFAULT_MEMORY_POOL": "system"}
    done = subprocess.run([sys.executable, "-c", script, part], capture_output=True, text=True, env=environment)
    assert "out of memory. The file was left as it is" in done.stderr


def test_a_changed_column_type_is_damage(study):
    study.run("gvns")
    part = first_part(study.out)
    rows = pq.read_table(part)
    pq.write_table(rows.set_column(4, "cost", rows["cost"].cast(pa.int64())), part)
    assert "is damaged (its columns or their types" in cli("report", study.out).stderr
    assert study.run("gvns") == 2
    assert len(list((study.out / "damaged").iterdir())) == 1


@pytest.mark.slow
def test_no_changed_byte_in_a_footer_gives_other_rows_or_a_traceback(study):
    study.run("gvns")
    part = first_part(study.out)
    content, rows = part.read_bytes(), files.read_table(part, files.pq.read_schema(part))
    footer = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    for place in range(footer, len(content), 5):
        part.write_bytes(content[:place] + bytes([content[place] ^ 2]) + content[place + 1 :])
        try:
            assert files.read_table(part, rows.schema).equals(rows), place
        except files.DamagedFile:
            continue
        except bcp.InputError as error:
            assert "format version" in str(error)


def test_a_name_that_was_stored_as_a_number_is_not_run_again(study):
    study.run("gvns", source="{path: random.txt, name: 7}")
    assert study.run("gvns", source="{path: random.txt, name: 007}") == 0


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_file_name_that_is_not_utf_8(study):
    shutil.copy(study.folder / "random.txt", study.folder / os.fsdecode(b"n\xf8rd.txt"))
    study.out = study.folder / os.fsdecode(b"\xe5ut")
    study.run("gvns", source="'n*.txt'")
    assert set(runner.load_results(study.out)["instance"]) == {r"n\xf8rd"}
    assert cli("report", study.out, "--out", study.folder / "r.csv").exit_code == 0


def test_a_trial_has_its_seed_and_its_limits(study):
    study.run("{sa: {max_evaluations: 300}}")
    for row in runner.load_results(study.out).itertuples():
        again = bcp.solve(bcp.read(study.folder / "random.txt"), "sa", row.seed, max_evaluations=300)
        assert (row.order.tolist(), row.evaluations) == (again.order, 300)


def test_the_running_summary_and_the_best_orders_are_those_of_the_stored_trials(study):
    shutil.copy(VERSION_1 / "random.txt", study.folder / "later.txt")
    study.run("g0", source="later.txt")
    study.run("{g0: , sa: {moves: 200}}", trials=4)
    store, trials = (
        OpenedFolder(study.plan("{g0: , sa: {moves: 200}}", 4, source="'*.txt'")),
        runner.load_results(study.out),
    )
    means = trials.query("instance == 'random'").groupby("algorithm")["cost"].mean()
    deviations = 100 * (means / means.min() - 1)
    expected = [("g0", 6, means["g0"], deviations["g0"]), ("sa", 4, means["sa"], deviations["sa"])]
    assert store.tally.standings() == (1, [pytest.approx(one) for one in expected])
    found = [Incumbent("random", cost, [], "", 1) for cost in (10**6, 5, 7)]
    assert store.best["random"].cost == trials["cost"].min()
    assert keep_best(store.best, found) == found[1:2]


def test_rows_stored_while_a_report_is_made_do_not_disturb_it(study):
    study.run("gvns")
    part, results = first_part(study.out), open_results([study.out])
    files.write_table(pa.concat_tables([pq.read_table(part)] * 2), part)
    assert len(results.read()) == 2


def test_a_changed_cost_fails_its_checksum(study):
    study.run("gvns")
    part = first_part(study.out)
    content, costs = bytearray(part.read_bytes()), pq.read_metadata(part).row_group(0).column(4)
    content[costs.data_page_offset - 1] ^= 1
    part.write_bytes(content)
    assert study.run("gvns") == 2


def test_the_next_run_adds_the_lower_bounds_that_a_ctrl_c_has_lost(study):
    study.run("[g0]")
    bound = read_manifest(study.out).instances["random"].lower_bound
    study.edit_manifest(lambda manifest: manifest["instances"]["random"].update(lower_bound=None))
    assert study.run("[g0]") == 0
    assert read_manifest(study.out).instances["random"].lower_bound == bound > 0


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (["comparisons", "Mine"], {"algorithms": ["sa"]}),
        (["comparisons", "Mine"], {"algorithms": 1, "instances": [], "published": False, "per_instance": False}),
        (["labels", "sa", "planned_trials"], -1),
        (["labels", "sa", "definition", "algorithm"], "as"),
        (["labels", "sa", "definition", "max_evaluations"], "many"),
        (["labels", "sa", "setup", "evaluator"], "fast"),
        (["labels", "sa", "setup", "parameters"], {"heat": 1}),
        (["labels", "sa", "setup", "rules"], {"cores": "all"}),
        (["runs", 0, "config", "cache_mb"], "much"),
        (["runs", 0, "hardware"], {"laptop": "old"}),
    ],
)
def test_a_manifest_that_was_edited_by_hand_gives_a_message(study, keys, value):
    study.run("{sa: {max_evaluations: 50}}")
    study.edit_manifest(lambda manifest: reduce(getitem, keys[:-1], manifest).update({keys[-1]: value}))
    done = cli("run", study.out, "--out", study.folder / "again")
    assert done.exit_code == 2
    assert f"experiment.json is damaged ({keys[0] if keys[0] != 'runs' else ''}" in " ".join(done.stderr.split())
