"""A folder of an older format is left alone by readers, and survives a kill at any write of its upgrade."""

import shutil
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

import runner
from runner.planning.loading import load_plan
from runner.results.storage.manifest_file import read_manifest
from tests.runner.running.faults import Fault, failing_disk
from tests.runner.study import run_plan
from tests.support import cli

pytestmark = [pytest.mark.filterwarnings("ignore::bcp.DataWarning"), pytest.mark.usefixtures("without_ray")]
FOLDERS = ["format_v1", "format_v2", "format_v3/folder", "format_v4/folder", "format_v5/folder"]
RESULT = ["instance", "algorithm", "trial", "seed", "cost", "evaluations"]


@pytest.mark.parametrize("name", FOLDERS)
def test_reading_writes_nothing(tmp_path, name):
    folder = shutil.copytree(Path(__file__).parent / name, tmp_path / "copy")
    with failing_disk(folder, Fault("kill", writes=0)) as disk:
        assert len(runner.load_results(folder)) > 0
        runner.load_failures(folder)
        assert [cli(command, folder).exit_code for command in ("report", "status")] == [0, 0]
    assert not disk.has_failed


@pytest.mark.runs
@pytest.mark.parametrize("name", FOLDERS)
def test_a_kill_at_any_write_of_the_upgrade_loses_nothing(tmp_path, name):
    stored = Path(__file__).parent / name
    before = runner.load_results(stored)[RESULT]
    (tmp_path / "c.yaml").write_text(
        f"instances: [{(stored.parent if '/' in name else Path(__file__).with_name('format_v1')) / 'random.txt'}]\n"
        f"seed: {read_manifest(stored).seed}\nalgorithms: {{added: {{algorithm: g0}}}}\n"
    )
    for writes in count():
        folder = shutil.copytree(stored, tmp_path / str(writes))
        with failing_disk(folder, Fault("kill", writes)) as disk:
            run_plan(load_plan(tmp_path / "c.yaml", folder))
        assert (
            runner.load_results(folder).query("algorithm != 'added'")[RESULT].values.tolist() == before.values.tolist()
        )

        run_plan(load_plan(tmp_path / "c.yaml", folder))
        assert len(pd.read_parquet(folder / "trials", columns=["run"]).dropna()) == len(before) + 1
        if not disk.has_failed:
            break
    assert writes > 5
