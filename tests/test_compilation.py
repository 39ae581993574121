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


def evaluate(cache, folder=ROOT, **variables):
    environment = os.environ | {"BCP_CACHE": str(cache)} | variables
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, cwd=folder, capture_output=True, text=True)
    assert done.stdout == "19\n", done.stderr
    return "Compiling" in done.stderr


def test_the_cache_is_filled_once_and_survives_damage(tmp_path):
    assert [evaluate(tmp_path), evaluate(tmp_path)] == [True, False]
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert [evaluate(tmp_path), evaluate(tmp_path)] == [True, False]


def test_damaged_or_foreign_machine_code_is_never_run(tmp_path):
    evaluate(tmp_path)
    (file,) = tmp_path.rglob("*.nbc")
    code = file.read_bytes()
    start = code.index(b"\x7fELF") + 64 if b"\x7fELF" in code else len(code) // 4
    file.write_bytes(code[:start] + bytes(512) + code[start + 512 :])
    assert [evaluate(tmp_path), evaluate(tmp_path)] == [True, False]

    assert evaluate(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    (generic,) = set(tmp_path.rglob("*.nbc")) - {file}
    shutil.copy(file, generic)
    assert evaluate(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")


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
