"""Store the study of `format_v4` in today's format, once for each new version: python -m tests.promises.store_study"""

import shutil
import tempfile
from pathlib import Path

from runner.cli.upkeep import drop
from runner.planning.loading import load_plan
from runner.results import FORMAT_VERSION
from runner.results.address import Address
from runner.running.experiment import RunOptions, opened_place
from tests.runner.study import run_plan

ORIGINAL = Path(__file__).with_name("format_v4")
TARGET = Path(__file__).with_name(f"format_v{FORMAT_VERSION}")


def run(config, text, place, **options):
    config.write_text(text, encoding="utf-8")
    plan = load_plan(config, place)
    with opened_place(plan, RunOptions()):
        run_plan(plan, replay=True, **options)


def main():
    if TARGET.exists():
        raise SystemExit(f"{TARGET} is there already. A stored format is never made anew.")
    _, final = (ORIGINAL / "study.yaml").read_text(encoding="utf-8").split("\n", 1)
    first = final.replace("rounds: 3}", "rounds: 2}\n  sa:")
    with tempfile.TemporaryDirectory() as temporary:
        home = Path(temporary, "study")
        shutil.copytree(ORIGINAL, home, ignore=shutil.ignore_patterns("folder", "address", "__pycache__"))
        for place in (home / "folder", Address((home / "address").as_uri())):
            run(home / "study.yaml", first, place)
            run(home / "study.yaml", final, place, redo=["module"])
            drop(place, ["sa"])
        shutil.copytree(home, TARGET, ignore=shutil.ignore_patterns(".*", "__pycache__"))


if __name__ == "__main__":
    main()
