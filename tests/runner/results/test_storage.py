import json
import shutil
import threading
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import bcp
import runner
from runner.results.definitions.manifest import new_run_id
from runner.results.storage.files import read_table, write_table
from runner.results.storage.schema import TRIALS
from runner.results.storage.stored_instances import stored_instance
from runner.results.storage.writer import TrialWriter
from tests.support import WINDOWS, cli

VERSION_1 = Path(__file__).parent.parent.parent / "promises/format_v1"  # written by release 1.0.0; never regenerate it
VERSION_2 = VERSION_1.with_name("format_v2")  # nor this one


@pytest.mark.parametrize("folder", [VERSION_1, VERSION_2], ids=lambda folder: folder.name)
def test_results_of_each_format_open_whole(tmp_path, folder):
    trials = runner.load_results(folder)
    assert list(trials.columns) == [name for name in TRIALS.names if name not in ("metrics", "generation", "run")]
    assert len(trials) == 12
    for row in trials.itertuples():
        assert float(bcp.evaluate(stored_instance(folder, row.instance), row.order)) == row.cost
    assert runner.load_tables(folder)["All algorithms"]["Algorithm"].tolist() == ["gvns", "sa"] * 2

    shutil.copytree(folder, tmp_path / "out")
    assert "Every trial was already stored" in cli("run", VERSION_1 / "config.yaml", "--out", tmp_path / "out").stderr


def test_a_later_format_is_refused_not_misread(tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    (tmp_path / "experiment.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(bcp.InputError, match=r"format version 99.*upgrade"):
        runner.load_results(tmp_path)


@pytest.mark.parametrize("column", ["order", "trace_cost", "seed", "cost"])
@pytest.mark.parametrize("rewritten", [False, True], ids=["format 2", "this format"])
def test_a_report_leaves_out_a_file_that_is_damaged_in_any_column(tmp_path, column, rewritten):
    shutil.copytree(VERSION_2, tmp_path, dirs_exist_ok=True)
    (part,) = (tmp_path / "trials").glob("part*")
    if rewritten:
        write_table(read_table(part, TRIALS), part)
    stored = pq.read_metadata(part).row_group(0).column(TRIALS.names.index(column))
    content = bytearray(part.read_bytes())
    content[stored.dictionary_page_offset + stored.total_compressed_size - 1] ^= 1
    part.write_bytes(content)
    assert f"{part.name} is damaged" in cli("report", tmp_path).stderr


@pytest.mark.slow
def test_pandas_can_read_at_any_moment_and_files_stay_few(tmp_path):
    (tmp_path / "trials").mkdir()
    sample = (
        read_table(VERSION_1 / "trials/part-00001.parquet", TRIALS).take([0] * 700).combine_chunks().to_batches()[0]
    )
    writer = TrialWriter(tmp_path, new_run_id())

    def write():
        for start in range(0, 42_000, 700):
            writer.add(sample.set_column(2, "trial", pa.array(range(start, start + 700))))
            writer.flush()

    writing, counts = threading.Thread(target=write), [len(pd.read_parquet(tmp_path / "trials"))]
    writing.start()
    while writing.is_alive() or counts[-1] < 42_000:
        try:
            numbers = pd.read_parquet(tmp_path / "trials", columns=["trial"])["trial"]
        except (PermissionError, FileNotFoundError):
            assert WINDOWS  # which lets nobody open a file while it is renamed
            continue
        assert numbers.is_unique
        counts.append(len(numbers))
        assert writing.is_alive() or len(counts) < 10_000
    assert counts[0] == 0
    assert counts[-1] == 42_000
    assert len(list((tmp_path / "trials").iterdir())) == 3 or WINDOWS  # where a file that is open is not replaced
