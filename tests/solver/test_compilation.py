import os
import shutil
import subprocess
import sys

from tests.support import ROOT

SCRIPT = """
import logging, bcp
logging.basicConfig(level="INFO")
print(bcp.evaluate(bcp.Instance([[1], [1]], [10, 19]), [0, 1]))
"""


def evaluate(cache, folder=ROOT):
    environment = os.environ | {"BCP_CACHE": str(cache)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, cwd=folder, capture_output=True, text=True)
    assert done.stdout == "19\n", done.stderr
    return "Compiling" in done.stderr


def test_the_cache_is_filled_once_and_survives_damage(tmp_path):
    assert [evaluate(tmp_path), evaluate(tmp_path)] == [True, False]
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert [evaluate(tmp_path), evaluate(tmp_path)] == [True, False]


def test_a_change_to_a_kernel_in_another_file_is_noticed(tmp_path):
    shutil.copytree(ROOT / "bcp", tmp_path / "bcp")
    assert evaluate(tmp_path / "cache", tmp_path)
    with (tmp_path / "bcp/evaluation/vectors.py").open("a") as file:
        file.write("# changed\n")
    assert evaluate(tmp_path / "cache", tmp_path)


def test_a_cache_folder_that_cannot_be_made_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    evaluate(tmp_path / "file" / "cache")
    assert list(tmp_path.iterdir()) == [tmp_path / "file"]
